from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings

from hydra_agents import game_value, worst_case
from hydra_agents.hydra.algorithms import herc_bracket
from hydra_agents.hydra.algorithms.baselines import Nearest, Uniform
from hydra_agents.hydra.attacks.annealing import anneal
from hydra_agents.hydra.playing.states import States
from hydra_agents.hydra.proofs.orders import count_orders
from hydra_agents.learned.retired import TopDown
from hydra_env import InputError, TooLargeError, evaluate_hydra, make_tree
from hydra_env.hydra.policy import make_algorithm
from support import literal, policies
from support.cases import REFERENCE, SEEDS, even_trees, trees
from support.policies import ByNumber, Even, HercPlayer, PlainHerc, sticky

_RNG = np.random.default_rng(0)
WILD = TopDown({"0.weight": _RNG.normal(size=(1, 12)), "0.bias": np.zeros(1)}, None)


@pytest.mark.parametrize("case", REFERENCE["herc_worst_case"])
def test_reference_worst_cases(case):
    found = worst_case(case["tree"], "herc")
    assert found.exact
    assert found.cost == pytest.approx(case["cost"], abs=1e-9)


@pytest.mark.parametrize("case", REFERENCE["game_value"])
def test_reference_game_values_and_minimax_attains_them(case):
    found = worst_case(case["tree"], "minimax")
    assert found.exact
    assert [game_value(case["tree"]).cost, found.cost] == pytest.approx(
        [case["cost"]] * 2, abs=1e-7
    )


@pytest.mark.parametrize(
    "algorithm",
    ["herc", "dfs", "minimax", PlainHerc, Even, ByNumber, WILD, "uniform", sticky, HercPlayer],
)
@settings(max_examples=15)
@given(tree=trees(7).filter(lambda tree: len(tree.leaves) < 6))
def test_the_worst_case_equals_brute_force_over_every_legal_order(algorithm, tree):
    found, made = worst_case(tree, algorithm), make_algorithm(algorithm, tree)
    costs = [
        made.start(tree).play(np.array(kills, int)).sum() for kills in literal.all_orders(tree)
    ]
    assert (found.exact, found.upper) == (True, found.cost)
    assert found.cost == pytest.approx(max(costs))
    assert evaluate_hydra(tree, algorithm, found.kills).cost == found.cost
    assert game_value(tree).cost <= found.cost + 1e-7


@settings(max_examples=20)
@given(even_trees() | trees(16))
def test_hercs_shortcuts_equal_the_general_program(tree):
    assert worst_case(tree).cost == pytest.approx(worst_case(tree, PlainHerc).cost)


def test_twenty_leaves_at_any_depths_are_exact():
    tree = make_tree([-1, *range(10), *range(10), *range(9)])
    found = worst_case(tree)
    assert (len(tree.leaves), found.exact) == (20, True)
    assert found.cost >= evaluate_hydra(tree).cost


def test_factorial_4_has_714_sets_of_leaves():
    assert States(make_tree("factorial:4"), symmetric=True).count(leaves_only=True) == 714


@pytest.mark.parametrize(
    ("tree", "algorithm"), [("factorial:3", "uniform"), ("random:100,1", "herc")]
)
def test_anything_else_is_a_search_no_weaker_than_the_references(tree, algorithm):
    found = worst_case(tree, algorithm)
    assert not found.exact
    assert evaluate_hydra(tree, algorithm, "search").cost == found.cost
    for rival in "likeliest", "confine", "balanced":
        assert found.cost >= evaluate_hydra(tree, algorithm, rival).cost


@pytest.mark.parametrize(
    ("base", "claims"),
    [
        (Uniform, {"depends_on": "state"}),
        (ByNumber, {"symmetric": True}),
        (Even, {"depends_on": "leaves"}),
        (Nearest, {"depends_on": "state"}),
        (Uniform, {"depends_on": "leaf order"}),
    ],
)
def test_a_false_declaration_gets_no_certificate(base, claims):
    with pytest.raises(InputError, match="declares"):
        worst_case("factorial:3", type("Boastful", (base,), claims))


def test_a_large_game_is_not_solved():
    with pytest.raises(TooLargeError, match="7 leaves"):
        game_value("factorial:4")


# From an independent dynamic program over multisets of subtree states.
TRUE = {
    "factorial:3": {"even": 14.333333333, "root_rank": 12.738074606, "deep": 23.442857143},
    "layered:3,3,2": {"even": 31.966666667, "root_rank": 23.186697511, "deep": 46.727525416},
    "factorial:4": {"even": 52.823809524, "root_rank": 36.304594009, "deep": 115.295475646},
}


@pytest.mark.parametrize("name", TRUE["factorial:3"])
@pytest.mark.parametrize("tree", TRUE)
@pytest.mark.slow
def test_a_search_comes_close_without_any_declaration(tree, name):
    found = worst_case(tree, getattr(policies, name), exact=False, width=32)
    assert (found.exact, found.upper) == (False, None)
    assert 0.97 <= found.cost / TRUE[tree][name] <= 1 + 1e-9


def test_exact_takes_the_time_for_a_proof_or_refuses():
    found = worst_case("layered:3,3,2", Even, exact=True)
    assert (found.exact, found.cost) == (True, pytest.approx(TRUE["layered:3,3,2"]["even"]))
    assert States(make_tree("factorial:4"), symmetric=True).count(leaves_only=False) > 2_300_000
    with pytest.raises(TooLargeError, match="declare depends_on"):
        worst_case("factorial:4", policies.even, exact=True)
    with pytest.raises(TooLargeError, match=r"between 47\.01"):
        worst_case("random:100,1", exact=True)


@given(trees(8))
def test_orders_are_counted(tree):
    assert count_orders(tree, leaves_only=False) == len(list(literal.all_orders(tree)))


def test_annealing_finds_the_worst_order_from_a_poor_one():
    tree, algorithm = make_tree("complete:2,2"), Uniform()
    start = np.tile(tree.order[:-1].astype(np.int64), (8, 1))
    rng = np.random.default_rng(0)
    kills = anneal(algorithm.start(tree), start, 5000, rng)[0]
    best = worst_case(tree, algorithm).cost
    assert evaluate_hydra(tree, algorithm, start[0]).cost < best - 0.1
    assert evaluate_hydra(tree, algorithm, kills).cost == pytest.approx(best)


@given(trees(15).filter(lambda tree: len(tree.leaves) > 1))
def test_hercs_upper_bound_takes_each_widest_set_and_holds_the_worst_case(tree):
    leaves = tree.leaves.tolist()
    distance = tree.distance(np.arange(tree.size)[:, None], np.arange(tree.size))
    widest = [0.0] + [
        max(distance[np.ix_(some, some)].sum() / 2 for some in combinations(leaves, size))
        for size in range(2, len(leaves) + 1)
    ]
    sizes = np.arange(2, len(leaves) + 1)
    bound = tree.depth[leaves].mean() + (np.diff(widest) / (sizes * (sizes - 1))).sum()
    kills, upper = herc_bracket.bracket(tree)
    assert upper == pytest.approx(bound)
    assert evaluate_hydra(tree, "herc", kills).cost - 1e-9 <= worst_case(tree).cost <= upper + 1e-9


@given(SEEDS)
def test_no_order_exceeds_the_upper_bound_and_the_bracket_is_narrow(seed):
    tree = make_tree(f"random:{50 + seed % 300},{seed}")
    found = worst_case(tree)
    assert found.cost <= found.upper <= 1.001 * found.cost
    for rival in "random", "balanced", "confine":
        assert evaluate_hydra(tree, "herc", rival, seed).cost <= found.upper + 1e-9


def test_hercs_bracket_on_reference_and_tall_trees_and_past_its_work_limit(monkeypatch):
    assert worst_case("random:400,1").upper == pytest.approx(84.119, abs=1e-4)
    tall = worst_case([-1, *range(3000), *range(3000)])
    assert tall.upper <= 1.001 * tall.cost
    monkeypatch.setattr(herc_bracket, "_BOUND_WORK", 400 * 50)
    assert 84.119 < worst_case("random:400,1").upper < 100


def test_a_deterministic_algorithm_with_memory_is_not_taken_for_a_forgetful_one():
    assert worst_case("factorial:4", "nearest", width=32).cost >= 146
