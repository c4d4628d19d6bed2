import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydra_agents import competitive_ratio, lift, optimal_ratio, verify_certificate
from hydra_env import InputError, KServerPlayer, TooLargeError, evaluate_kserver, policy_names
from hydra_env.kserver.protocol import repairs

QUICK = 0.1


def replayed(algorithm, found, k, n, paging=False):
    """The cost for each increase of OPT, in the second round of the cycle."""
    start = list(range(k)) if paging else None
    once, twice = (
        evaluate_kserver(k, n, algorithm, found.prefix + rounds * found.cycle, start=start)
        for rounds in (1, 2)
    )
    return (twice.cost - once.cost) / (twice.opt - once.opt) if twice.opt > once.opt else math.inf


def least_work(configuration, request, state):
    return min(repairs(configuration, request), key=lambda to: state.work_function[to] - state.opt)


def first_server(configuration, request, state):
    return repairs(configuration, request)[0]


@pytest.mark.parametrize(
    ("algorithm", "k", "n", "paging", "expected"),
    [
        *(("work-function", k, 2, False, 2**k - 1) for k in (2, 3, 4)),
        *((name, k, k + 1, True, k) for name in ("lru", "fifo") for k in (2, 3)),
        ("nearest", 3, 2, False, 8),
        ("marking", 3, 2, False, Fraction(3581, 630)),
        ("reduction", 2, 2, False, 3),
        (least_work, 3, 2, False, 7),
    ],
)
def test_finitely_many_states_give_an_exact_ratio(algorithm, k, n, paging, expected):
    found = competitive_ratio(algorithm, k, n, paging)
    assert (found.exact, found.fraction) == (True, expected)
    assert replayed(algorithm, found, k, n, paging) == pytest.approx(expected)
    assert verify_certificate(found.certificate())[2:] == (expected, expected)


@pytest.mark.parametrize(
    ("algorithm", "k", "n", "paging", "least", "most"),
    [
        ("harmonic", 2, 2, False, 2.99, 3.02),
        ("harmonic", 3, 2, False, 6.95, 7.05),
        ("harmonic", 2, (2, 3), False, 3.98, 4.03),
        ("harmonic", 2, 3, True, 1.99, 2.02),
        ("repair", 3, 2, False, 3.4, 4 * math.log(6)),
        ("random-mark", 2, 3, True, 1.5, 1.5),
        ("random-mark", 2, 4, True, 2, 2),
    ],
)
@pytest.mark.slow
def test_brackets(algorithm, k, n, paging, least, most):
    found = competitive_ratio(algorithm, k, n, paging, effort=QUICK)
    assert least - 1e-9 <= found.lower <= found.upper <= most + 1e-9
    assert not found.measured
    assert replayed(algorithm, found, k, n, paging) == pytest.approx(found.lower)
    if algorithm == "harmonic":
        verdict = verify_certificate(found.certificate())
        assert not found.exact
        assert found.lower - 1e-3 < verdict.lower <= found.lower
        assert float(verdict.upper) == found.upper


@settings(max_examples=3)
@given(st.integers(0, 2**32))
@pytest.mark.slow
def test_no_algorithm_beats_the_optimum_and_no_lower_bound_passes_an_upper(seed):
    chances = np.random.default_rng(seed).uniform(0.3, 0.7, (2, 2))

    def lopsided(configuration, request, state):
        chance = chances[configuration]
        return dict(zip(repairs(configuration, request), (chance, 1 - chance), strict=True))

    found = competitive_ratio(lopsided, 2, effort=QUICK)
    assert optimal_ratio(2).lower <= found.lower <= found.upper < 1.1 * found.lower
    assert float(verify_certificate(found.certificate()).upper) == found.upper


@pytest.mark.parametrize("name", policy_names("kserver-algorithm"))
@pytest.mark.slow
def test_every_reference_algorithm_is_bounded_on_both_sides(name):
    found = competitive_ratio(name, 2, effort=0.05)
    assert not found.measured
    assert optimal_ratio(2).lower - 1e-9 <= found.lower <= found.upper


class Restless:
    lazy = False

    def answer(self, configuration, request, state):
        return request


def two_of_three(configuration, request, state):
    return dict.fromkeys(repairs(configuration, request)[:2], 0.5)


@pytest.mark.parametrize(("algorithm", "k"), [(first_server, 2), (Restless, 2), (two_of_three, 3)])
def test_an_unbounded_ratio_has_a_cycle_that_opt_gets_free(algorithm, k):
    found = competitive_ratio(algorithm, k, effort=QUICK)
    assert (found.lower, found.upper, found.exact) == (math.inf, math.inf, True)
    long, longer = (
        evaluate_kserver(k, 2, algorithm, found.prefix + rounds * found.cycle) for rounds in (5, 25)
    )
    assert longer.opt == long.opt
    assert longer.cost > long.cost + 10


def tires_by_step(configuration, request, state):
    return (least_work if state.step < 10**9 else first_server)(configuration, request, state)


def tires_by_opt(configuration, request, state):
    return (least_work if state.opt < 10**9 else first_server)(configuration, request, state)


def tires_by_work(configuration, request, state):
    fresh = state.work_function.max() < 10**9
    return (least_work if fresh else first_server)(configuration, request, state)


@pytest.mark.parametrize("algorithm", [tires_by_step, tires_by_opt, tires_by_work])
@pytest.mark.slow
def test_what_reads_a_growing_number_is_only_measured(algorithm):
    found = competitive_ratio(algorithm, 2, effort=QUICK)
    assert (found.lower, found.upper, found.exact, found.measured) == (3, None, False, True)
    assert "grow" in found.notes[0]
    with pytest.raises(InputError, match="no certificate"):
        found.certificate()


def test_ignores_opt_is_believed_only_if_play_agrees():
    def honest(configuration, request, state):
        return min(repairs(configuration, request), key=lambda to: int(state.work_function[to]))

    def false(configuration, request, state):
        return (honest if state.opt < 9 else first_server)(configuration, request, state)

    honest.ignores_opt = false.ignores_opt = True
    assert competitive_ratio(honest, 2).fraction == 3
    assert not competitive_ratio(false, 2, effort=QUICK / 5).exact


def test_chances_that_only_converge_are_not_finitely_many():
    def nearly_sure(configuration, request, state):
        best = least_work(configuration, request, state)
        return dict.fromkeys(repairs(configuration, request), 1e-4) | {best: 1 - 1e-4}

    found = competitive_ratio(nearly_sure, 2, effort=QUICK)
    assert not found.exact
    assert 2.99 < found.lower <= found.upper < 3.1


class Cautious(KServerPlayer):
    def move(self, configuration, request, state, coins):
        if any(a == b for a, b in zip(configuration, request, strict=True)):
            return configuration
        work = {to: state.work_function[to] for to in repairs(configuration, request)}
        return coins.choice([to for to in work if work[to] == min(work.values())])


def test_a_player_with_coins_that_reads_the_work_function():
    found = competitive_ratio(Cautious, 2, effort=QUICK)
    assert 2 - 1e-9 <= found.lower <= found.upper < 2.01
    assert replayed(Cautious, found, 2, 2) == pytest.approx(found.lower)


class Fickle(KServerPlayer):
    """Seldom moves the server that it moved last."""

    last = 0

    def move(self, configuration, request, state, coins):
        if any(a == b for a, b in zip(configuration, request, strict=True)):
            return configuration
        self.last = coins.choice([self.last, 1 - self.last], [0.3, 0.7])
        return repairs(configuration, request)[self.last]


def test_a_player_with_coins_and_memory_is_bracketed():
    found = competitive_ratio(Fickle, 2, effort=QUICK)
    assert 2 < found.lower <= found.upper < 1.05 * found.lower


def test_a_fault_in_the_algorithm_is_named_and_a_large_instance_refused():
    with pytest.raises(InputError, match="does not serve"):
        competitive_ratio(lambda configuration, request, state: configuration, 2)
    with pytest.raises(TooLargeError, match="squeeze"):
        competitive_ratio("harmonic", 11)


def test_a_lifted_network_gets_the_bounds_of_the_algorithm_that_it_is():
    coin = lift("KServerAlgorithm-v0", lambda shown, masks: masks / 2)
    found, known = (competitive_ratio(own, 2, effort=QUICK) for own in (coin, "harmonic"))
    assert (found.lower, found.upper) == pytest.approx((known.lower, known.upper), rel=0.01)
    assert not found.measured
    assert float(verify_certificate(found.certificate()).upper) == found.upper
    first = lift("KServerAlgorithm-v0", lambda shown, masks: masks * [1.0, 0.0])
    assert competitive_ratio(first, 2, effort=QUICK).upper == math.inf


def test_a_missing_upper_bound_is_explained():
    def biased(configuration, request, state):
        return dict(zip(repairs(configuration, request), (0.3, 0.7), strict=True))

    found = competitive_ratio(biased, 2, 3, effort=1e-6)
    assert found.upper is None
    assert "more effort" in found.notes[0]
