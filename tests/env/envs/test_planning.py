"""The kernels that plan episodes draw what their plain NumPy forms draw."""

import numpy as np
import pytest
from hypothesis import example, given

from hydra_agents.hydra.adversaries.simple import Random
from hydra_agents.kserver.adversaries import simple as adversaries
from hydra_env import Instance, make_tree
from hydra_env.envs.episodes import box_weights
from hydra_env.generators import Generators
from hydra_env.hydra.envs import HydraDistributionEnv
from hydra_env.hydra.symmetry import Symmetry
from hydra_env.hydra.transport import earth_movers_distance
from hydra_env.kserver.envs.symmetry import relabel
from hydra_env.kserver.instance import Budget
from support.cases import SEEDS, inputs, trees
from support.literal import relabelled, tree_symmetry

ROWS = np.array([1])


def twins(seed):
    return np.random.default_rng(seed), Generators([None, np.random.default_rng(seed)])


@given(trees(), SEEDS)
@example(make_tree("layered:20,2"), 0)
def test_random_orders_and_tree_symmetries(tree, seed):
    (rng, rngs), symmetry, out = twins(seed), Symmetry(tree), np.zeros((2, tree.size), np.int32)
    for _ in range(2):
        kills = Random().opening(tree, None, rng)
        symmetry.relabel(Random().openings(tree, ROWS, rngs), ROWS, rngs, out)
        image = tree_symmetry(tree, symmetry.shape, rng)
        assert out[1, :-1].tolist() == [image[node] for node in kills]


@pytest.mark.parametrize("adversary", [adversaries.Random(), adversaries.Planted(0.3)])
@given(case=inputs(most_n=20), seed=SEEDS)
def test_random_requests_and_instance_symmetries(adversary, case, seed):
    instance, budget = Instance(None, case["n"], case["start"]), Budget(8, 11)
    (rng, rngs), out = twins(seed), np.zeros((2, 12), np.int32)
    for _ in range(2):
        plain = relabelled(instance, adversary.plan(instance, None, budget, rng), rng)
        requests = adversary.plans(instance, budget, ROWS, rngs)
        relabel(instance.arrays, np.array(instance.start), requests, ROWS, rngs.compiled(), out)
        assert out[1].tolist() == [*instance.index(plain), -1]


@given(trees(), SEEDS)
def test_a_stated_distribution_costs_its_earth_movers_distance(tree, seed):
    env, rng = HydraDistributionEnv(tree, "random"), np.random.default_rng(seed)
    env.reset(seed=seed)
    mass = 1.0 * (np.arange(tree.size) == tree.root)
    for _ in range(tree.size - 1):
        action = rng.normal(-0.5, 1, tree.size)
        after, illegal = box_weights(action, env.action_masks())
        _, reward, _, _, info = env.step(action)
        assert (-reward, info["illegal_action"]) == (
            pytest.approx(earth_movers_distance(tree, mass, after)),
            illegal,
        )
        mass = after
