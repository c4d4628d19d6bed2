"""The learned adversary for any k."""

import math

import numpy as np
import pytest

from hydra_agents import competitive_ratio
from hydra_agents.kserver.learned.kill_adversary import shipped_cycle
from hydra_agents.kserver.learned.kill_scorer import INPUTS, best_kills, nearness_of
from hydra_agents.kserver.playing.kills import start_kills
from hydra_agents.networks.runs import SHIPPED
from hydra_env import InputError, Instance, evaluate_kserver
from hydra_env.kserver.policy import make_algorithm

GENERAL, TIES = SHIPPED / "kserver-adversary-general", "work-function:ties=random"


def literal_kill(weights, work, mass, goal):
    k = len(work).bit_length() - 1
    support = [x for x in range(2**k) if all(work[x ^ 1 << i] > work[x] for i in range(k))]
    height = {x: work[x] - work.min() for x in support}
    share, optima = (
        {x: math.exp(-height[x]) for x in support},
        [x for x in support if not height[x]],
    )
    ending, total, ratings = work.min() >= goal, sum(share.values()), {}
    for x in support:
        inputs = [math.log(len(optima)) / 2, math.log(len(support)) / 2 - 1, ending]
        inputs += [height[x], optima == [x], math.log(mass[x] * total / share[x] + 0.1)]
        for decay in 0.2, 0.5:
            near = {y: decay ** (x ^ y).bit_count() for y in support}
            held, fair = (sum(near[y] * table[y] for y in support) for table in (mass, share))
            inputs += [2 * math.log(held * total / fair + 0.1), math.log(fair / share[x])]
            inputs.append(math.log(sum(near[y] for y in optima) + 0.1) / 2)
        if optima != [x] if ending else height[x] <= 2:
            ratings[x] = np.maximum(weights[:, :-1] @ [*inputs, 1], 0) @ weights[:, -1] - 1e-7 * x
    return max(ratings, key=ratings.get, default=-1)


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_kills_as_its_definition_says(seed):
    instance, weights = Instance(5), np.random.default_rng(seed).normal(size=(1, 4, INPUTS + 2))
    games, tips = start_kills(make_algorithm(TIES, instance), instance, 1, True), np.zeros(1, int)
    for step in range(3 * 16 + 1):
        kills = best_kills(nearness_of(5), weights, games.work, games.mass, tips, np.array([3]))
        assert kills[0] == literal_kill(weights[0], games.work[0], games.mass[0], 3)
        assert (kills[0] < 0) == (step == 3 * 16)
        games.play(kills[:, None])


@pytest.mark.parametrize("k", [1, 2, 5, 6])
@pytest.mark.parametrize("budget", [1, 6])
def test_it_plays_any_k_up_to_the_budget(k, budget):
    match = evaluate_kserver(k, 2, "softmin", GENERAL, opt_budget=budget, start=(1,) * k)
    assert (match.opt, match.exact, match.cut_short) == (budget, True, False)


def test_it_is_pretrained_wherever_no_other_agent_is_shipped():
    own, general = (
        evaluate_kserver(6, 2, TIES, name, opt_budget=9) for name in ("pretrained", GENERAL)
    )
    assert (
        own.cost == general.cost > evaluate_kserver(6, 2, TIES, "confine", opt_budget=9).score * 9
    )
    with pytest.raises(InputError, match="no pretrained kserver-adversary"):
        evaluate_kserver(2, 4, TIES, "pretrained")
    with pytest.raises(InputError, match="two points for each server"):
        evaluate_kserver(2, 4, TIES, GENERAL)


@pytest.mark.slow
def test_its_cycle_closes_and_the_search_is_never_below_it():
    instance = Instance(6, start=(1, 0, 0, 1, 0, 1))
    cycle = shipped_cycle(instance, make_algorithm("pretrained", instance), (2, 3)).cycle
    match = evaluate_kserver(6, 2, "pretrained", [63 - x for x in cycle], start=instance.start)
    assert np.bincount(cycle).tolist() == [match.opt / 2] * 64
    assert 6 < match.ratio <= competitive_ratio("pretrained", 6, effort=1 / 4).lower
