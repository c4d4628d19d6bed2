import numpy as np
import pytest
from hypothesis import given, settings

from hydra_agents import game_value, worst_case
from hydra_agents.hydra.baselines import Uniform
from hydra_agents.hydra.learned import TopDown
from hydra_agents.hydra.solvers.states import States
from hydra_env import InputError, TooLargeError, evaluate_hydra, make_tree
from support import literal
from support.cases import REFERENCE, even_trees, trees
from support.policies import ByNumber, Even, PlainHerc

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


@pytest.mark.parametrize("algorithm", ["herc", "dfs", "minimax", PlainHerc, Even, ByNumber, WILD])
@settings(max_examples=15)
@given(tree=trees(7).filter(lambda tree: len(tree.leaves) < 6))
def test_the_worst_case_equals_brute_force_over_every_legal_order(algorithm, tree):
    found = worst_case(tree, algorithm)
    costs = [evaluate_hydra(tree, algorithm, kills).cost for kills in literal.all_orders(tree)]
    assert found.exact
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
    ("tree", "algorithm"), [("factorial:3", "uniform"), ("random:60,1", "herc")]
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
    ],
)
def test_a_false_declaration_gets_no_certificate(base, claims):
    with pytest.raises(InputError, match="declares"):
        worst_case("factorial:3", type("Boastful", (base,), claims))


def test_a_large_game_is_not_solved():
    with pytest.raises(TooLargeError, match="7 leaves"):
        game_value("factorial:4")
