"""Learning a k-server rule by the gradient of its costliest cycles."""

import numpy as np
import pytest

from hydra_agents import competitive_ratio
from hydra_agents.kserver.learned.router import FEATURES, Layers
from hydra_env import Instance, evaluate_kserver
from hydra_env.kserver.instance import Budget
from hydra_env.kserver.rules import KServerGames
from hydra_env.rows import FIRST
from hydra_train import train
from hydra_train.learning.kserver.slopes import add_slopes, play


@pytest.mark.parametrize("n", [(2, 2, 2, 2), (3, 2, 3)])
def test_the_slopes_are_the_differences_of_the_cost(n):
    instance, rng = Instance(n=n), np.random.default_rng(0)
    games, works, missed = KServerGames(instance, Budget(None, None)), [], []
    for request in rng.integers(instance.size, size=(150, 1)):
        missed.append(games.serve(FIRST, request)[0])
        works.append(games.work[0].copy())
    steps, start = (np.array(works), np.array(missed)), np.eye(instance.size)[0]
    layers, turn = (
        Layers(*(0.4 * rng.normal(size=shape) for shape in [(6, len(FEATURES)), 6, 6]))
        for _ in range(2)
    )
    slopes, masses = (
        Layers(*map(np.zeros_like, layers)),
        play(instance.arrays, layers, *steps, start)[0],
    )
    add_slopes(instance.arrays, layers, *steps, masses, np.zeros(instance.size), slopes)

    def cost(size):
        moved = Layers(*(own + size * step for own, step in zip(layers, turn, strict=True)))
        return play(instance.arrays, moved, *steps, start)[1]

    along = sum((slope * step).sum() for slope, step in zip(slopes, turn, strict=True))
    assert (cost(1e-7) - cost(-1e-7)) / 2e-7 == pytest.approx(along, rel=1e-5)


@pytest.mark.slow
def test_it_beats_random_ties_and_plays_any_size(tmp_path):
    run = train("kserver-algorithm", tmp_path, k=4, steps=240)
    assert (run.card["network"], run.card["settings"]["method"]) == ("router", "gradient")
    assert 3.85 < run.card["score"]["value"] < 4.2  # random ties has 4.26
    assert competitive_ratio(run, 5, effort=0.1).lower < 5.68
    assert evaluate_kserver(None, (3, 2, 4), run, "likeliest").exact
