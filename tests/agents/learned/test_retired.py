"""Stored runs whose networks no learner trains. tests/release/ pins how they play."""

import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from hydra_agents import load_run
from hydra_agents.learned.retired import NETWORKS, node_features
from hydra_env import InputError, evaluate_hydra
from hydra_train import train
from support import literal
from support.cases import SEEDS, trees

STORED = [load_run(card.parent) for card in Path(__file__).parents[2].glob("release/*/*/card.json")]


@pytest.mark.parametrize(("role", "network"), NETWORKS)
def test_resuming_says_to_start_a_new_run_and_changes_nothing(role, network, tmp_path):
    run = next(r for r in STORED if (r.card["role"], r.card["network"]) == (role, network))
    folder = shutil.copytree(run.folder, tmp_path / "run")
    with pytest.raises(InputError, match=f"retired network {network}.*start a new run"):
        train(role, folder, resume=True, steps=10**6)
    assert {path.name for path in folder.iterdir()} == {"card.json", run.card["weights"]}
    assert load_run(folder).card == run.card


@given(trees(), SEEDS)
def test_node_features_equal_their_definition(tree, seed):
    run = gym.make("hydra_env/HydraAdversary-v0", tree=tree).unwrapped.episodes.run
    dead = evaluate_hydra(tree, adversary="random", seed=seed).kills[: tree.size // 2]
    run.play(np.array(dead, np.int64))
    places, features = node_features(tree, run.observe()[0])
    mass, height = literal.herc(tree, dead), max(tree.height, 1)
    crowd = {v: sum(literal.rank(tree, dead, u) for u in literal.path(tree, v)) for v in mass}
    top, low = max(crowd.values()), min(crowd.values())
    assert places.tolist() == list(mass)
    for v, row in zip(mass, features, strict=True):
        shape = [float(tree.level[v] == 0), tree.level[v] / height, tree.depth[v] / height]
        scaled = [(crowd[v] - top) / max(top - low, 1)] * 2  # under HERC, mass below is rank / R
        rest = [float(mass[v] / max(mass.values())), *scaled, float(tree.level[places].any())]
        assert row == pytest.approx([*shape, *rest], abs=0.01)
