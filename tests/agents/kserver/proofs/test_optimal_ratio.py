from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydra_agents import competitive_ratio, optimal_ratio, verify_certificate
from hydra_agents.kserver.playing.system import system_of
from hydra_agents.kserver.proofs.graph import work_graph
from hydra_agents.kserver.proofs.optimum.ascent import ascend
from hydra_agents.kserver.proofs.optimum.bounds import PROVED_BELOW
from hydra_agents.kserver.proofs.optimum.chain import proved_chain
from hydra_agents.kserver.proofs.optimum.descent import descend
from hydra_agents.kserver.proofs.optimum.table import rounded
from hydra_env import InputError, Instance, TooLargeError, evaluate_kserver


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        ({"k": 1, "n": 5}, "1"),
        ({"k": 2}, "2"),
        ({"k": 3}, "62/21"),
        ({"k": 2, "n": 3}, "43/20"),
        # Fiat et al.; McGeoch and Sleator.
        ({"k": 2, "n": 5, "paging": True}, "3/2"),
        ({"k": 3, "n": 5, "paging": True}, "11/6"),
        ({"k": 4, "n": 5, "paging": True}, "25/12"),
        # Karlin, Manasse, McGeoch and Owicki.
        ({"k": 2, "distances": [[0, 3, 4], [3, 0, 5], [4, 5, 0]]}, "1652/1069"),
        ({"k": 2, "distances": [[0, 1, 2], [1, 0, 2], [2, 2, 0]]}, "77/50"),
    ],
)
def test_exact_optima_are_verified_in_fractions(problem, expected):
    found = optimal_ratio(**problem)
    verdict = verify_certificate(found.certificate())
    assert found.exact
    assert found.fraction == verdict.lower == verdict.upper == Fraction(expected)


@pytest.mark.parametrize("kind", [float, np.float32, np.uint8, bool, object])
def test_distances_may_be_whole_values_of_any_type(kind):
    found = optimal_ratio(2, distances=(1 - np.eye(3)).astype(kind))
    assert found.fraction == verify_certificate(found.certificate()).lower == Fraction(3, 2)


@pytest.mark.slow
def test_four_servers_are_bracketed_within_two_percent():
    found = optimal_ratio(4, effort=0.1)
    verdict = verify_certificate(found.certificate())
    assert (float(verdict.lower), float(verdict.upper)) == (found.lower, found.upper)
    assert found.lower < found.upper < 1.02 * found.lower
    assert (found.exact, found.fraction) == (False, None)


def test_gradients_come_near_the_linear_program():
    graph = work_graph(system_of(Instance(3), False), 1)
    table = descend(graph, graph.allowed / 8, 500, lambda amount: None)
    chain = proved_chain(graph, ascend(graph, 1000, lambda amount: None), 200)
    assert 2.94 < chain.ratio <= Fraction(62, 21) <= table.ratio < 2.96


@settings(max_examples=20)
@given(st.sampled_from([(2, 2), (2, 2, 2), (2, 3)]), st.integers(0, 1), st.integers(0, 2**32))
def test_no_chain_passes_any_table(n, memory, seed):
    graph, rng = work_graph(system_of(Instance(n=n), False), memory), np.random.default_rng(seed)
    chain = proved_chain(graph, rng.random(len(graph.edges.source)) ** 3, 100)
    assert 0 < chain.ratio <= rounded(graph, rng.random(graph.allowed.shape)).ratio


@pytest.mark.parametrize(("k", "n", "paging"), [(3, 2, False), (2, 3, False), (3, 5, True)])
def test_minimax_pays_the_upper_bound_on_its_cycle_from_any_start(k, n, paging):
    upper = optimal_ratio(k, n, paging).upper
    assert competitive_ratio("minimax", k, n, paging).upper == upper
    start = [4, 0, 2] if paging else [1] * k
    game = k, n, f"minimax:paging={paging}", f"cycle:paging={paging}"
    played = evaluate_kserver(*game, 120, 10**4, start=start)
    assert played.cost == pytest.approx(120 * upper, abs=k)
    low, high = evaluate_kserver(*game, 20, 10**4, start=start, samples=400).interval
    exact = evaluate_kserver(*game, 20, 10**4, start=start).cost
    assert 2 * low - high < exact < 2 * high - low


@pytest.mark.parametrize(
    ("problem", "error", "cause"),
    [
        ({"k": 6}, TooLargeError, "limited to 36"),
        ({"k": 10**5}, TooLargeError, "limited to 1,024"),
        ({"k": 75, "n": 10**9, "paging": True}, TooLargeError, "sets of pages"),
        ({"k": 3, "n": 3, "paging": True}, InputError, "above k"),
        ({"k": 2, "effort": 0}, InputError, "effort"),
        ({"k": 2, "distances": [[0, 1, 5], [1, 0, 1], [5, 1, 0]]}, InputError, "metric"),
        ({"k": 2, "distances": [[0, 1], [1]]}, InputError, "metric"),
        ({"k": 2, "distances": 1.5 - 1.5 * np.eye(3)}, InputError, "whole numbers"),
        ({"k": 1, "distances": [[0, np.nan], [np.nan, 0]]}, InputError, "whole numbers"),
        ({"k": 1, "distances": [[0, np.inf], [np.inf, 0]]}, InputError, "up to 100"),
        ({"k": 1, "distances": [["0", "1"], ["1", "0"]]}, InputError, "whole numbers"),
    ],
)
def test_refusals(problem, error, cause):
    with pytest.raises(error, match=cause):
        optimal_ratio(**problem)


@pytest.mark.parametrize("k", [1, 2, 3, *(pytest.param(k, marks=pytest.mark.slow) for k in (4, 5))])
def test_the_bounds_that_attacks_are_held_to_are_proved(k):
    assert PROVED_BELOW[k] <= optimal_ratio(k).lower < PROVED_BELOW[k] + 1e-4
