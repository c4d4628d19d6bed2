import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from hydra_env import InputError, TooLargeError, evaluate_hydra
from hydra_env.hydra.rules import ALIVE, ASLEEP, DEAD, HydraGames
from hydra_env.hydra.transport import carry, earth_movers_distance
from hydra_env.rows import FIRST
from support import literal
from support.cases import SEEDS, trees


@given(trees(), SEEDS)
def test_ancestors_of_alive_nodes_are_dead_and_descendants_asleep(tree, seed):
    games, rng, dead = HydraGames(tree), np.random.default_rng(seed), []
    while not games.over[0]:
        dead.append(rng.choice(literal.alive(tree, dead)))
        games.kill(FIRST, np.array(dead[-1:]))
        status = games.status[0]
        assert np.flatnonzero(status == ALIVE).tolist() == literal.alive(tree, dead)
        for node in range(tree.size):
            above = status[literal.path(tree, node)[1:]]
            assert (above == ALIVE).any() if status[node] == ASLEEP else (above == DEAD).all()
            assert games.rank[0, node] == literal.rank(tree, dead, node)
    assert (games.status != DEAD).sum() == (games.status == ALIVE).sum() == 1


@given(trees(8), SEEDS)
def test_cost_and_plan_are_optimal_transport(tree, seed):
    before, after = np.random.default_rng(seed).dirichlet([0.4] * tree.size, 2)
    nodes, same = np.arange(tree.size), np.eye(tree.size)
    distance = tree.distance(nodes[:, None], nodes)
    margins = np.vstack([np.repeat(same, tree.size, axis=1), np.tile(same, tree.size)])
    best = linprog(distance.ravel(), A_eq=margins, b_eq=[*before, *after]).fun
    plan = carry(tree, before, after, np.diag(before))
    assert earth_movers_distance(tree, before, after) == pytest.approx(best, abs=1e-6)
    assert (plan * distance).sum() == pytest.approx(best, abs=1e-6)
    assert plan.sum(axis=0) == pytest.approx(before)
    assert plan.sum(axis=1) == pytest.approx(after)


@pytest.mark.parametrize(
    ("kills", "cause"),
    [
        ([1], "step 1: node 1 is asleep"),
        ([0, 0], "step 2: node 0 is dead"),
        ([0, 9], "step 2: 9 is not a node"),
        ([0, -1], "step 2: -1 is not a node"),
        ([0, 1, 2, 3, 4], "step 5: the game ended"),
        (lambda state, mass, rng: 0, "step 2: node 0 is dead"),
        (lambda state, mass, rng: 99, "step 1: 99 is not a node"),
    ],
)
def test_illegal_kills_name_the_step(kills, cause):
    with pytest.raises(InputError, match=cause):
        evaluate_hydra("factorial:2", "herc", kills)


@pytest.mark.parametrize(
    ("distribution", "cause"),
    [
        (lambda state, mass: state.alive, "step 1: .* sums to 2"),
        (lambda state, mass: mass, "step 1: .* node 0, which is not alive"),
        (lambda state, mass: [0, 0.5, 0.5, 0, 0], "step 2: .* node 1, which is not alive"),
        (lambda state, mass: [0, 2, -1, 0, 0], "mass -1"),
        (lambda state, mass: [0, np.nan, 1, 0, 0], "mass nan"),
        (lambda state, mass: [1], "5 numbers"),
        (lambda state, mass: None, "5 numbers.* is None"),
        (lambda state, mass: np.nan * mass, "division of 0 by 0"),
    ],
)
def test_what_is_no_distribution_names_the_step(distribution, cause):
    with pytest.raises(InputError, match=cause):
        evaluate_hydra("factorial:2", distribution)


def test_a_short_list_plays_to_its_end():
    assert evaluate_hydra("factorial:2", "herc", [0, 1]).step_costs == [1, 0.5]


def test_quadratic_play_on_a_huge_tree_is_refused():
    with pytest.raises(TooLargeError, match="only exact herc"):
        evaluate_hydra("complete:2,17", "uniform")
