"""Exact worst cases for algorithms that declare nothing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hydra_agents
from hydra_agents import grade, worst_case
from hydra_agents.hydra.proofs.merging import costliest_by_merging
from hydra_agents.hydra.proofs.orders import costliest_of_all
from hydra_env import HydraAlgorithm, InputError, make_tree
from hydra_env.hydra.policy import make_algorithm

TASK = "hydra-algorithm-factorial3-v0"


def even(state, mass):
    return state.alive / state.alive.sum()


def flees_far(state, mass):
    """It reads its mass and the last kill, and stands on one node."""
    if mass[state.killed] == 0:
        return mass
    far = state.alive * (1 + state.tree.distance(state.killed, np.arange(len(mass))))
    return np.arange(len(mass)) == far.argmax()


def half_lazy(state, mass):
    kept = mass * state.alive / 2
    return kept + (1 - kept.sum()) * even(state, mass)


def spiteful(state, mass):
    """It plays badly after one opening alone."""
    return (
        flees_far(state, np.ones(len(mass)))
        if list(state.kills[:4]) == [0, 3, 9, 1]
        else even(state, mass)
    )


class Batched(HydraAlgorithm):
    def distributions(self, games, rows, mass):
        alive = games.status[rows] == 1
        return alive / alive.sum(axis=1, keepdims=True)


class Peeking(HydraAlgorithm):
    def distributions(self, games, rows, mass):
        weights = (games.status[rows] == 1) * (1 + games.kills[rows, 1:2] * games.rank[rows])
        return weights / weights.sum(axis=1, keepdims=True)


@given(st.lists(st.integers(0, 99), min_size=1, max_size=7), st.sampled_from([even, flees_far]))
def test_it_finds_what_trying_every_order_finds(draws, rule):
    tree = make_tree([-1, *(draw % (node + 1) for node, draw in enumerate(draws))])
    algorithm = make_algorithm(rule, tree)
    merged = costliest_by_merging(tree, algorithm, 10**5, lambda _: None)
    costs = (
        algorithm.start(tree).play(kills).sum()
        for kills in (merged, costliest_of_all(algorithm.start(tree), lambda _: None))
    )
    assert next(costs) == pytest.approx(next(costs))


def test_functions_classes_and_networks_are_exact_with_no_declaration():
    network = hydra_agents.lift("HydraDistribution", lambda shown, masks: np.ones(masks.shape))
    for algorithm in even, Batched, network:
        found = grade(algorithm, TASK)
        assert (found.kind, found.value) == ("exact", pytest.approx(43 / 3))
    assert worst_case("factorial:3", flees_far).exact


@pytest.mark.parametrize("algorithm", [spiteful, Peeking, half_lazy])
def test_nothing_is_proved_of_one_that_reads_its_history_or_never_merges(algorithm):
    assert not worst_case("factorial:3", algorithm, effort=1 / 64).exact


def test_it_gives_up_early_where_the_masses_do_not_merge():
    tree, calls = make_tree("factorial:3"), []
    algorithm = make_algorithm(lambda *asked: calls.append(1) or half_lazy(*asked), tree)
    assert costliest_by_merging(tree, algorithm, 10**5, lambda _: None) is None
    assert len(calls) < 20_000


def test_memory_that_shows_only_after_many_calls_is_still_caught():
    calls = []

    def tiring(state, mass):
        calls.append(1)
        weights = state.alive * (1 + (len(calls) > 2000) * (len(calls) % 3) * state.rank)
        return weights / weights.sum()

    with pytest.raises(InputError, match="memory of its own"):
        worst_case("factorial:3", tiring, effort=1 / 64)
