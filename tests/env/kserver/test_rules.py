import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydra_env import InputError, Instance, TooLargeError, evaluate_kserver
from hydra_env.kserver.envs.observations import adversary_view, algorithm_view
from hydra_env.kserver.instance import Budget
from hydra_env.kserver.offline import optimum
from hydra_env.kserver.rules import KServerGames
from hydra_env.rows import FIRST
from support import literal
from support.cases import SEEDS, inputs
from support.policies import FirstServer


def phases_of(n, requests):
    return sum(not feasible for feasible in literal.feasible_sets(n, requests))


@given(inputs())
def test_opt_equals_brute_force_and_is_at_least_the_finished_phases(case):
    n, requests = case["n"], case["adversary"]
    for samples in None, 2:
        result = evaluate_kserver(algorithm="harmonic", samples=samples, **case)
        assert result.opt == literal.opt(n, case["start"], requests)
        assert result.opt >= result.phases == phases_of(n, requests)


@given(inputs(most_requests=60))
def test_the_bounds_hold_and_count_the_phases(case):
    n, start, requests = case["n"], case["start"], case["adversary"]
    known = optimum.bounds(Instance(None, n, start), np.array(requests))
    assert known.phases_exact
    assert known.phases[-1] == phases_of(n, requests)
    assert known.lower[-1] <= literal.opt(n, start, requests) <= known.upper[-1]


def test_a_phase_search_that_gives_up_stays_a_lower_bound():
    requests = np.random.default_rng(0).integers(2, size=(3000, 7))
    _, ended, complete = optimum._phase_guides(requests, 1)
    assert not complete
    assert ended.sum() <= optimum.offline(Instance(7), requests).phases[-1]


@given(st.integers(1, 3), st.lists(st.integers(1, 4), min_size=1, max_size=20))
def test_belady_equals_the_work_function_on_every_prefix(k, pages):
    instance, requests = Instance(k, 5), np.repeat(np.array(pages)[:, None], k, axis=1)
    known, games = optimum.offline(instance, requests), KServerGames(instance, Budget(None, None))
    for step, request in enumerate(instance.index(requests)[:, None], 1):
        games.serve(FIRST, request)
        assert (known.upper[step], known.phases[step]) == (games.opt[0], games.phases[0])


@given(inputs(most_requests=8), SEEDS)
def test_observations_hold_what_the_manual_says(case, seed):
    n, start, requests = case["n"], case["start"], case["adversary"]
    instance, everyone, k = Instance(None, n, start), literal.configurations(n), len(n)
    games = KServerGames(instance, Budget(50, 10))
    for request in requests:
        games.serve(FIRST, instance.index([request]))
    mass = np.random.default_rng(seed).dirichlet([1] * instance.size)
    work = np.array([literal.hamming(start, c) for c in everyone])
    for request in requests:
        covering = [
            (c, w) for c, w in zip(everyone, work, strict=True) if literal.covers(c, request)
        ]
        work = np.array([min(w + literal.hamming(b, c) for b, w in covering) for c in everyone])
    last = list(literal.feasible_sets(n, requests))[-1] or everyone
    tables = [*(work - work.min()) / k, *(float(c in last) for c in everyone)]
    miss = [mass @ [not literal.covers(c, r) for c in everyone] for r in everyone]
    left = [1 - work.min() / 50, 1 - len(requests) / 10]
    shown = adversary_view(games, FIRST, mass[None])[0]
    assert shown == pytest.approx([*mass, *tables, *miss, *left], abs=1e-6)
    hot = [p == c[i] for c in (start, requests[-1]) for i in range(k) for p in range(n[i])]
    shown = algorithm_view(games, FIRST, instance.index([start]))[0]
    assert shown == pytest.approx([*map(float, hot), *tables])


def test_the_budget_ends_play_with_the_request_that_reaches_it():
    result = evaluate_kserver(adversary="random", opt_budget=3)
    assert literal.opt(result.n, result.start, result.requests[:-1]) == 2
    assert (result.opt, result.score) == (3, result.cost / 3)
    assert evaluate_kserver(adversary="random", opt_budget=3, samples=2).requests == result.requests
    stalled = evaluate_kserver(adversary=lambda state, distribution, rng: (0, 0, 0))
    assert (len(stalled.requests), stalled.ratio) == (128, None)


def test_a_list_has_no_budget_unless_given_one():
    requests = [(1,), (0,)] * 100
    whole = evaluate_kserver(adversary=requests)
    assert (whole.opt, whole.score) == (200, None)
    assert evaluate_kserver(adversary=requests, max_requests=5).opt == 5


def test_a_users_algorithm_is_exact_and_also_plays_at_any_size():
    assert evaluate_kserver(2, 2, FirstServer, [(1, 1), (0, 1), (0, 1)]).step_costs == [1, 1, 0]
    large = evaluate_kserver(40, 2, FirstServer, [(1,) * 40] * 2)
    assert (large.cost, large.exact) == (1, False)


def test_an_exact_state_too_large_names_algorithms_that_fit():
    with pytest.raises(TooLargeError, match="marking"):
        evaluate_kserver(k=14)


def test_a_large_instance_says_what_is_not_exact():
    result = evaluate_kserver(6, 50, "reduction", "planted")
    assert (result.exact, result.opt, result.ratio) == (False, None, None)
    assert result.interval[0] < result.cost < result.interval[1]
    assert result.phases <= result.opt_bounds[0] < result.opt_bounds[1]
    assert all(word in " ".join(result.notes) for word in ("coins", "bounds"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n": 1}, "n must be a whole number of at least 2"),
        ({"k": 0}, "k must be"),
        ({"k": 2, "n": [2, 2, 2]}, "3 metrics"),
        ({"start": [0, 0, 2]}, "start: point 2 is out of range"),
        ({"opt_budget": 0}, "opt_budget"),
        ({"adversary": [(0, 0, 0), (0, 0)]}, "request 2: expected 3 points"),
        ({"adversary": [(0, 0, 2)]}, "request 1: point 2 is out of range"),
        ({"algorithm": lambda c, r, state: c}, "step 1: .* does not serve it"),
        ({"algorithm": lambda c, r, state: {r: 0.5}}, "step 1: .* sum to 1"),
        ({"algorithm": lambda c, r, state: (1, 7, 1)}, "step 1: .* out of range"),
    ],
)
def test_bad_input_names_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        evaluate_kserver(**arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"adversary": "likeliest"},
        {"adversary": "search"},
        {"adversary": "random"},
        {"adversary": "random", "algorithm": "repair"},
        {"adversary": "random", "algorithm": "harmonic", "exact": True},
    ],
)
def test_forty_servers_are_refused_with_an_algorithm_that_can(arguments):
    with pytest.raises(TooLargeError, match="harmonic"):
        evaluate_kserver(k=40, **arguments)
