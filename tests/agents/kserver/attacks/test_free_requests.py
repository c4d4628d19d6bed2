"""No mass is too small: the free requests count in their limit."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydra_agents import competitive_ratio, grade, tasks, verify_certificate
from hydra_agents.kserver.attacks.standstill import way_home
from hydra_agents.kserver.playing.draining import at_rest
from hydra_agents.kserver.playing.system import system_of
from hydra_agents.kserver.playing.tracing import Reads
from hydra_agents.kserver.playing.tracked import DRAIN, Subject, TrackedRun
from hydra_env import Instance, evaluate_kserver
from hydra_env.kserver.policy import make_algorithm
from hydra_env.kserver.protocol import OneServerAlgorithm
from support.cases import SEEDS

QUICK, TIES = 1 / 64, "work-function:ties=random"
K3 = tasks()["kserver-algorithm-k3-v0"]


def network(seed, scale, instance):
    """A policy of KServerAlgorithm-v0, which reads the phase too."""
    from hydra_agents import lift
    from hydra_env.kserver.envs.observations import algorithm_size

    weights = scale * np.random.default_rng(seed).normal(
        size=(algorithm_size(instance), instance.k)
    )

    def policy(observations, masks):
        logits = observations @ weights
        chances = np.exp(logits - logits.max(axis=1, keepdims=True))
        return chances / chances.sum(axis=1, keepdims=True)

    return lift("KServerAlgorithm-v0", policy)


def covering(state):
    shape = state.work_function.shape
    return (np.indices(shape) == np.reshape(state.request, (-1,) + (1,) * len(shape))).any(axis=0)


def above(state):
    return state.work_function - state.work_function.min()


def fair(state):
    weights = state.support * 3.0 ** -above(state)
    return weights / weights.sum()


@settings(max_examples=8)
@given(st.sampled_from([(2, 2), (2, 2, 2), (3, 2), (3, 3)]), SEEDS)
def test_a_drain_is_what_ever_more_sweeps_cost(n, seed):
    instance = Instance(n=n)
    algorithm = make_algorithm(network(seed, 0.1, instance), instance)
    plays = TrackedRun(Subject(algorithm, instance, system_of(instance, False)), Reads(algorithm))
    plays.play(np.random.default_rng(seed).integers(instance.size, size=seed % 12).tolist())
    sweep = plays.system.sweep(plays.work[0]).tolist()
    plays.play(2 * sweep)  # these end the phase, if any free requests do
    literal = plays[np.zeros(1, int)]
    cost, increase = literal.play(150 * sweep).sum(axis=0)
    assert plays.play([DRAIN])[0].tolist() == pytest.approx([cost, increase], abs=1e-6)
    assert plays.run.distribution == pytest.approx(literal.run.distribution, abs=1e-6)


@pytest.mark.parametrize("chance", [0.5, 1e-9, 1e-200])
def test_the_limit_keeps_a_chance_that_a_subtraction_would_lose(chance):
    chain = np.array([[0, 1 - chance, chance, 1], [1, 0, 0, 1]])
    ends = at_rest(chain, np.arange(2), np.eye(4)[:1])
    assert ends[0] == pytest.approx([0, 0, 1, 2 / chance - 1])


def test_only_mass_that_reaches_a_trap_pays_for_ever():
    chain = np.array([[0, 1.0, 0, 0, 1], [1, 0, 0, 0, 1], [0, 0, 0, 1, 1]])
    masses = np.array([[1e-300, 0, 1, 0, 0], [0, 0, 1, 0, 0]])
    assert at_rest(chain, np.arange(3), masses)[:, -1].tolist() == [math.inf, 1]


@given(st.sampled_from([(2, 2, 2), (3, 2), (3, 3, 2)]), st.lists(st.integers(0, 5), max_size=20))
def test_the_way_home_ends_in_the_first_work_function(n, requests):
    system = system_of(Instance(n=n), False)
    work = system.distance[:1].astype(np.int16)
    for request in requests:
        work = system.serve(work, np.array([request]))
    for request in way_home(system, work[0], 0):
        work = system.serve(work, np.array([request]))
    assert (work[0] - work.min()).tolist() == system.distance[0].tolist()


@pytest.mark.parametrize(("k", "beta"), [(3, 10), (3, 40), (2, 200), (4, 25)])
def test_a_cold_softmin_is_unbounded(k, beta):
    def cold(state, mass):
        weights = np.exp(-beta * above(state)) * covering(state)
        return weights / weights.sum()

    found = competitive_ratio(cold, k, effort=QUICK)
    assert (found.lower, found.kind) == (math.inf, "exact")


def test_a_slight_cost_is_found_beneath_a_larger_one_that_dies_away():
    def lagging(state, mass):
        kept = 0.9 * mass * covering(state)
        weights = np.exp(-25 * above(state)) * covering(state)
        return kept + (1 - kept.sum()) * weights / weights.sum()

    assert grade(lagging, K3, effort=QUICK).score == -1


@pytest.mark.parametrize("noise", ["single precision", "subtraction"])
def test_rounding_is_no_cost_that_recurs(noise):
    def noisy(state, mass):
        shares, shift = fair(state), 0.1 * (1 + sum(state.request))
        if noise == "subtraction":
            return shares + np.abs(shift + 0.7 - 0.7 - shift) * covering(state) * ~state.support
        return (shares * shift).astype(np.float32) / np.float32(shift)

    true = competitive_ratio(lambda state, mass: fair(state), 3)
    assert competitive_ratio(noisy, 3, effort=QUICK).lower <= true.lower + 1e-4


class Wandering(OneServerAlgorithm):
    """Downhill, but for a tiny chance. Two steps from the optimum it hardly finds its way."""

    depends_on = ("work function",)

    def server_chances(self, games, rows, configurations, requests):
        moves = games.instance.repairs(configurations, requests)
        heights = np.take_along_axis(games.work_above_minimum(rows), moves, axis=1)
        low, high = heights.min(axis=1, keepdims=True), heights.max(axis=1, keepdims=True)
        astray = np.where(heights == 3, 1, 1e-18)
        weights = np.where((low == 1) & (high == 3), astray, np.where(heights == low, 1, 1e-7))
        return weights / weights.sum(axis=1, keepdims=True)


@pytest.mark.slow
def test_a_tiny_mass_that_wanders_long_counts_in_full():
    found = grade(Wandering, K3, effort=QUICK)
    assert 1000 < found.value < math.inf
    assert "a replay of the cycle costs" in found.notes[-1]
    assert competitive_ratio(Wandering, 3, effort=QUICK, seed=1, known=found).lower >= found.value


def test_the_limit_of_harmonic_is_its_ratio_and_its_cycle_comes_close():
    found = grade("harmonic", K3, effort=QUICK)
    prefix, cycle = found.attack["prefix"], found.attack["cycle"]
    short, long = (evaluate_kserver(3, 2, "harmonic", prefix + n * cycle) for n in (1, 2))
    assert found.value == pytest.approx(7, abs=1e-9)
    assert (long.cost - short.cost) / (long.opt - short.opt) == pytest.approx(7, abs=1e-6)


def test_effort_bounds_the_work_on_a_sharp_network():
    sharp, asked = network(0, 5, Instance(3)), []
    chances = sharp.agent.chances
    sharp.agent.chances = lambda *batch: asked.append(1) or chances(*batch)
    found = grade(sharp, K3, effort=QUICK)
    assert (found.score, 1e6 < found.value < math.inf) == (-1, True)
    assert (len(asked) < 5000, len(found.attack["cycle"]) < 5000) == (True, True)


@pytest.mark.slow
def test_what_stays_unpriced_gives_no_credit():
    def leaking(state, mass):
        """A tiny mass stays off the support, and takes a million requests to drain."""
        stray = mass[~state.support].sum() * (1 - 1e-6) if state.opt else 1e-8
        outside = covering(state) & ~state.support
        spread = outside / max(outside.sum(), 1)
        return (1 - stray * outside.any()) * fair(state) + stray * spread

    honest = grade(lambda state, mass: fair(state), K3)
    assert honest.score > 0.5
    assert grade(leaking, K3, effort=QUICK).score <= 0


@pytest.mark.slow
def test_simple_fractions_survive_the_rounding_of_transport():
    found = competitive_ratio(lambda state, mass: fair(state), 4)
    assert verify_certificate(found.certificate()).upper == found.fraction
    assert float(found.fraction) == found.lower
