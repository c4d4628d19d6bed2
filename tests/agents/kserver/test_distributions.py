"""K-server algorithms that state their distribution, and the attack by kills."""

import math
import random

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hydra_env
from hydra_agents import competitive_ratio, grade
from hydra_agents.kserver.learned.router import FEATURES, Router
from hydra_env import InputError, Instance, KServerAlgorithm, evaluate_kserver
from hydra_env.kserver.instance import Budget
from hydra_env.kserver.run import start_run
from hydra_env.kserver.transport import cheapest_moves, earth_movers
from hydra_env.rows import FIRST
from support import literal
from support.cases import SEEDS, inputs
from support.policies import FirstServer

SIZES = st.sampled_from([(2, 2), (2, 2, 2), (3, 3), (2, 3, 2), (2, 2, 2, 2)])


def softmin(state, mass):
    work = state.work_function
    weights = np.exp(work.min() - work) * state.support
    return weights / weights.sum()


class Method(KServerAlgorithm):
    def distribution(self, state, mass):
        return softmin(state, mass)


class NoBase:
    distribution = staticmethod(softmin)


def harmonic(state, mass):
    """With n = 2. It keeps mass off the support."""
    missed = tuple(1 - point for point in state.request)
    for server, point in enumerate(state.request):
        mass[(*missed[:server], point, *missed[server + 1 :])] += mass[missed] / mass.ndim
    mass[missed] = 0
    return mass


def random_weights(seed):
    rng = np.random.default_rng(seed)
    shapes = {"0.weight": (5, len(FEATURES)), "0.bias": 5, "1.weight": (1, 5), "1.bias": 1}
    return {name: 0.4 * rng.normal(size=shape) for name, shape in shapes.items()}


@given(SIZES, SEEDS, st.sampled_from([0.05, 0.3, 1.0]), st.booleans())
def test_costs_and_plans_are_those_of_the_linear_program(n, seed, density, one_source):
    rng, points = np.random.default_rng(seed), Instance(n=n).points
    before, after = rng.dirichlet(np.full(len(points), density), 2)
    if one_source:
        source = before.argmax()
        after = before + before[source] * after
        after[source] -= before[source]
    cost, plan = earth_movers(points, before, after), np.diag(before)
    for source, (targets, chances) in cheapest_moves(points, before, after).items():
        plan[source] = np.bincount(targets, before[source] * chances, len(points))
    assert cost == pytest.approx(literal.cheapest_transport(points, before, after), abs=1e-6)
    assert plan.sum(axis=0) == pytest.approx(after, abs=1e-12)
    assert (plan * (points[:, None] != points).sum(axis=2)).sum() == pytest.approx(cost)


@given(inputs(), SEEDS)
def test_the_support_and_the_network_equal_their_definitions(case, seed):
    instance, weights = Instance(None, case["n"], case["start"]), random_weights(seed)
    run = start_run(Router(weights), instance, Budget(None, None))
    for request in case["adversary"]:
        before = run.distribution[0].copy()
        run.serve(FIRST, instance.index([request]))
        state, work = run.games.state(), run.games.work[0]
        assert state.request == tuple(request)
        assert np.array_equal(state.support.ravel(), literal.support(instance.points, work))
        expected = literal.router(weights, instance.points, work, before, request)
        assert run.distribution[0] == pytest.approx(expected, abs=1e-12)


@settings(max_examples=10)
@given(inputs())
def test_every_form_pays_what_the_reference_softmin_pays(case):
    expected = evaluate_kserver(algorithm="softmin", **case).step_costs
    for form in softmin, Method, NoBase():
        assert evaluate_kserver(algorithm=form, **case).step_costs == pytest.approx(expected)


@pytest.mark.parametrize("n", [2, 3])
def test_coins_follow_a_cheapest_plan(n):
    exact, sampled = (evaluate_kserver(3, n, softmin, "random", samples=s) for s in (None, 3000))
    assert sampled.cost == pytest.approx(exact.cost, abs=2 * np.ptp(sampled.interval))


def test_it_plays_in_both_environments():
    envs = gym.make_vec("hydra_env/KServerAdversary-v0", 2, algorithm=softmin)
    envs.reset(seed=0)
    rewards = [envs.step([request, 0])[1][0] for request in (7, 1, 6, 2)]
    assert rewards == pytest.approx(evaluate_kserver(3, 2, softmin, [7, 1, 6, 2]).step_costs)
    env = gym.make("hydra_env/KServerAlgorithm-v0", reference=softmin, adversary="likeliest")
    actor = hydra_env.make_actor(env, softmin)
    env.reset(seed=0)
    while not (step := env.step(actor.act()))[2]:
        pass
    assert step[4]["total_cost"] >= step[4]["opt"] > 0


@pytest.mark.parametrize("form", [softmin, "softmin"])
@pytest.mark.parametrize("case", [(2, 2), (3, 3.20455)])
def test_the_ratio_is_exact_where_its_states_end(form, case):
    found = competitive_ratio(form, case[0])
    assert (found.exact, found.lower) == (True, pytest.approx(case[1], abs=1e-5))
    assert grade(form, f"kserver-algorithm-k{case[0]}-v0").value == found.lower


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda state, mass: mass, r"mass 1 on \(0, 0\), which misses the request \(1, 1\)"),
        (lambda state, mass: np.nan * mass, "mass nan.*subtract its minimum"),
        (lambda state, mass: softmin(state, mass).ravel(), r"shape \(2, 2\)"),
        (lambda state, mass: None, "NoneType"),
        (lambda state, mass: 1.0 * state.support, "sums to 2"),
        (lambda state, mass: np.array([[0, 2], [-1, 0]]), "mass -1"),
    ],
)
def test_a_faulty_distribution_is_named_with_its_step(answer, cause):
    def faulty(state, mass):
        return answer(state, mass) if state.request == (1, 1) else softmin(state, mass)

    for options in {}, {"samples": 2}:
        with pytest.raises(InputError, match=f"step 2: .*{cause}"):
            evaluate_kserver(2, 2, faulty, [(0, 0), (1, 1)], **options)
    with pytest.raises(InputError, match=cause):
        competitive_ratio(faulty, 2)


def test_hidden_randomness_is_one_sample():
    def noisy(state, mass):
        weights = state.support * (1 + random.random()) ** np.arange(8).reshape(mass.shape)
        return weights / weights.sum()

    assert evaluate_kserver(3, 2, noisy, "random").samples == 1
    with pytest.raises(InputError, match="two answers"):
        competitive_ratio(noisy, 3)


def test_an_answer_wins_over_a_helper_that_is_called_distribution():
    own = type("Own", (FirstServer, KServerAlgorithm), {"distribution": lambda self: None})
    assert evaluate_kserver(2, 2, own, "random") == evaluate_kserver(2, 2, FirstServer, "random")


@pytest.mark.slow
def test_the_attack_does_not_trust_that_mass_stays_on_the_support():
    assert competitive_ratio(harmonic, 3, effort=0.02).lower > 6.9


@pytest.mark.slow
def test_nor_that_it_stays_put_on_a_request_that_misses_nothing():
    def restless(state, mass):
        weights = state.support * np.where(mass > mass[state.support].mean(), 1, 1.2)
        weights[np.unravel_index((state.support * (1 + mass)).argmax(), mass.shape)] *= 0.9
        return weights / weights.sum()

    assert competitive_ratio(restless, 5, effort=0.02).lower == math.inf


def test_more_effort_never_finds_less():
    found = [competitive_ratio(Router(random_weights(1)), 5, effort=e) for e in (0.02, 0.07)]
    assert found[0].lower <= found[1].lower
