from collections import Counter

import numpy as np
import pytest
from hypothesis import given

from hydra_agents.hydra.adversaries import balanced, confine
from hydra_agents.hydra.adversaries.simple import Random
from hydra_agents.hydra.algorithms import baselines
from hydra_env import evaluate_hydra, make_tree
from support import literal
from support.cases import REFERENCE, SEEDS, even_trees, trees
from support.policies import PlainHerc, unkernelled


@pytest.mark.parametrize("case", REFERENCE["herc_worst_case"][:-1], ids=lambda case: case["tree"])
def test_balanced_is_the_reference_worst_case(case):
    assert evaluate_hydra(case["tree"]).cost == pytest.approx(case["cost"], abs=1e-9)


def test_balanced_meets_the_closed_form():
    terms = (2 * sum(s - s // n for n in (3, 6, 30)) / (s * (s + 1)) for s in range(1, 30))
    assert evaluate_hydra("layered:3,2,5").cost == pytest.approx(3 + sum(terms))


@given(trees() | even_trees())
def test_each_survivor_is_the_farthest_from_those_before(tree):
    order = balanced.survivors(tree).tolist()
    assert sorted(order) == tree.leaves.tolist()
    for count in range(1, len(order)):
        far = [sum(literal.distance(tree, u, w) for w in order[:count]) for u in order[count:]]
        assert far[0] == max(far)


@pytest.mark.parametrize("algorithm", ["nearest", "dfs"])
@given(tree=trees())
def test_likeliest_makes_a_deterministic_algorithm_pay_for_every_node(algorithm, tree):
    assert evaluate_hydra(tree, algorithm, "likeliest").cost >= tree.size - 1


@given(trees(), SEEDS)
def test_nearest_goes_no_farther_than_it_must_and_dfs_walks_each_edge_twice_at_most(tree, seed):
    result = evaluate_hydra(tree, "nearest", "likeliest")
    for step, node in enumerate(result.kills):
        alive = literal.alive(tree, result.kills[: step + 1])
        assert result.step_costs[step] == min(literal.distance(tree, node, v) for v in alive)
    assert evaluate_hydra(tree, "dfs", "random", seed).cost <= 2 * (tree.size - 1)


def test_uniform_and_highest_by_hand():
    # The root has a leaf 1 and a node 2, which has the leaves 3 and 4.
    tree = [-1, 0, 0, 2, 2]
    assert evaluate_hydra(tree, "uniform", [0, 2]).step_costs == pytest.approx([1, 2 / 3])
    assert evaluate_hydra(tree, "highest", [0, 2]).step_costs == pytest.approx([1, 4 / 3])


@pytest.mark.parametrize("adversary", ["likeliest", "confine"])
@given(tree=trees(25))
def test_the_shortcut_against_herc_kills_the_same_nodes(adversary, tree):
    slow = evaluate_hydra(tree, PlainHerc, adversary)
    assert evaluate_hydra(tree, "herc", adversary).kills == slow.kills


@pytest.mark.parametrize("algorithm", ["herc", "uniform", "highest", "nearest"])
@given(tree=trees(25) | even_trees())
def test_confine_costs_mindist_times_harmonic(algorithm, tree):
    kept = confine.kept_leaves(tree).tolist()
    middle = np.flatnonzero(tree.level == tree.height // 2)
    assert [sum(v in literal.path(tree, leaf) for leaf in kept) for v in middle] == [1] * len(kept)
    apart = min((literal.distance(tree, u, w) for u in kept for w in kept if u < w), default=0)
    bound = apart * sum(1 / size for size in range(2, len(kept) + 1))
    assert confine.lower_bound(tree) == pytest.approx(bound)
    assert evaluate_hydra(tree, algorithm, "confine").cost >= bound - 1e-9


def test_random_is_uniform_over_the_alive_nodes():
    tree, rng = make_tree([-1, 0, 0, 1, 1]), np.random.default_rng(0)
    counts = Counter(tuple(Random().opening(tree, None, rng)) for _ in range(6000))
    for order in literal.all_orders(tree):
        chance = np.prod([1 / len(literal.alive(tree, order[:step])) for step in range(4)])
        assert counts[tuple(order)] / 6000 == pytest.approx(chance, abs=0.02)


@pytest.mark.parametrize(
    "kind", [baselines.Uniform, baselines.Highest, baselines.Nearest, baselines.DepthFirst]
)
@given(tree=trees(), seed=SEEDS)
def test_a_baselines_kernel_equals_its_plain_form(kind, tree, seed):
    plain = unkernelled(kind)
    quick, slow = (evaluate_hydra(tree, one, "random", seed).step_costs for one in (kind, plain))
    assert quick == pytest.approx(slow, abs=1e-12)
