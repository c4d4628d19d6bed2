"""A cycle for k servers gives one for k + 1."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydra_agents import competitive_ratio
from hydra_agents.kserver.adversaries.cycle import unrolled
from hydra_agents.kserver.attacks.ladder import lifted
from hydra_agents.kserver.playing.tracked import Cycle
from hydra_agents.kserver.ratio import if_it_plays
from hydra_env import Instance, evaluate_kserver
from hydra_env.kserver.policy import make_algorithm


def cubed(state, mass):
    weights = state.support * 3.0 ** (state.opt - state.work_function) * (0.1 + mass) ** -0.25
    return weights / weights.sum()


@given(st.lists(st.integers(0, 5), min_size=1, max_size=30), st.integers(2, 3))
def test_lifted_requests_cost_opt_no_more(requests, points):
    longer = lifted(requests, points, [*range(1, points), 0])
    opt = evaluate_kserver(None, (2, 3), "nearest", requests).opt
    assert evaluate_kserver(None, (2, 3, points), "nearest", longer).opt == opt


@pytest.mark.parametrize(("k", "n"), [(4, 2), (2, 3)])
@pytest.mark.slow
def test_a_users_figure_is_never_below_its_own_lifted_cycle(k, n):
    below, above = (competitive_ratio(cubed, one, n, effort=1 / 64) for one in (k, k + 1))
    prefix, cycle = (
        [(*request, point) for request in part for point in (1, 0)]
        for part in (below.prefix, below.cycle)
    )
    before, after = (evaluate_kserver(k + 1, n, cubed, prefix + c * cycle) for c in (11, 12))
    assert above.lower >= (after.cost - before.cost) / (after.opt - before.opt) - 1e-3
    assert above.lower > below.lower


def test_an_algorithm_of_one_size_is_attacked_at_that_size_alone():
    def four_only(state, mass):
        return cubed(state, mass) * np.ones((2, 2, 2, 2))

    assert if_it_plays(make_algorithm(four_only, Instance(4)), Instance(3)) is None
    assert if_it_plays(make_algorithm("pretrained", Instance(4)), Instance(3)) is None
    assert competitive_ratio(four_only, 4, effort=1 / 64).lower > 3.85


def test_a_fault_that_shows_only_with_fewer_servers_is_not_the_users():
    def picky(state, mass):
        if mass.ndim < 4 and state.opt > 2:
            raise ValueError("too few servers")
        return cubed(state, mass)

    picky.ignores_opt = True
    assert competitive_ratio(picky, 4, effort=1 / 64).lower > 3.85


SHORT = st.lists(st.integers(0, 2), max_size=4)


@given(SHORT, SHORT.filter(len), st.integers(0, 6))
def test_a_shortened_attack_is_the_same_endless_input(prefix, cycle, rounds):
    long = Cycle(prefix + rounds * cycle, cycle)
    short = long.shortened()
    assert np.array_equal(unrolled(*short[:2], 40), unrolled(*long[:2], 40))
    assert len(short.prefix) <= len(prefix) + len(cycle)
