"""A policy with memory or randomness of its own is never called exact."""

import random
import sys

import gymnasium as gym
import numpy as np
import pytest

from hydra_agents import Reduction, worst_case
from hydra_env import HydraAlgorithm, InputError, KServerAlgorithm, evaluate_hydra, evaluate_kserver
from support.policies import even


def samples_itself(state, mass):
    return np.arange(len(mass)) == random.choice(np.flatnonzero(state.alive))


def rarely_explores(state, mass):
    return samples_itself(state, mass) if random.random() < 0.01 else even(state, mass)


class Weights(HydraAlgorithm):
    weights = None

    def distribution(self, state, mass):
        self.weights = np.ones(len(mass)) if self.weights is None else self.weights
        self.weights[state.alive] *= 1 + state.tree.depth[state.alive]
        return state.alive * self.weights / self.weights[state.alive].sum()


class SeededOnSelf(HydraAlgorithm):
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def distribution(self, state, mass):
        return np.arange(len(mass)) == self.rng.choice(np.flatnonzero(state.alive))


class Caching(HydraAlgorithm):
    def __init__(self):
        self.cache = {}

    def distribution(self, state, mass):
        return self.cache.setdefault(state.status.tobytes(), even(state, mass))


class Fifo(KServerAlgorithm):
    turn = 0

    def answer(self, configuration, request, state):
        server, self.turn = self.turn, (self.turn + 1) % len(request)
        return (*configuration[:server], request[server], *configuration[server + 1 :])


def fifo_in_a_closure():
    return lambda *question, inner=Fifo(): inner.answer(*question)  # noqa: B008


@pytest.mark.parametrize("algorithm", [samples_itself, rarely_explores, Weights, SeededOnSelf])
def test_an_unsteady_hydra_algorithm_plays_one_sample_and_nothing_more(algorithm):
    random.seed(0)
    result = evaluate_hydra("factorial:3", algorithm)
    assert (result.exact, result.samples, result.interval) == (False, 1, None)
    assert "one sample" in result.notes[0]
    for many in (
        lambda: evaluate_hydra("factorial:3", algorithm, samples=100),
        lambda: evaluate_hydra("factorial:3", algorithm, "search"),
        lambda: worst_case("factorial:3", algorithm),
        lambda: gym.make_vec("hydra_env/HydraAdversary-v0", 8, algorithm=algorithm),
        lambda: evaluate_kserver(algorithm=Reduction(algorithm)),
    ):
        with pytest.raises(InputError, match="HydraPlayer"):
            many()
    with pytest.warns(UserWarning, match="rewards are samples"):
        gym.make("hydra_env/HydraAdversary-v0", algorithm=algorithm)


@pytest.mark.parametrize("make", [Fifo, lambda: Fifo().answer, fifo_in_a_closure])
def test_fifo_with_its_own_memory_pays_what_fifo_pays(make):
    for match in {"adversary": "likeliest"}, {"k": 30, "n": 900, "adversary": "random"}:
        own, ours = (evaluate_kserver(algorithm=one, **match) for one in (make(), "fifo"))
        assert (own.exact, own.samples, own.step_costs) == (False, 1, ours.step_costs)
    for options in {"adversary": "search"}, {"samples": 5}, {"exact": True}:
        with pytest.raises(InputError, match="KServerPlayer"):
            evaluate_kserver(algorithm=make(), **options)


def test_a_cache_passes():
    assert evaluate_hydra("factorial:3", Caching) == evaluate_hydra("factorial:3", even)
    assert worst_case("complete:2,2", Caching).exact


def test_other_threads_keep_their_output_and_their_draws():
    def meanwhile(state, mass):
        """Stands for another thread that runs while a policy is being checked."""
        streams.add(sys.stdout)
        draws.append((random.random(), np.random.random()))  # noqa: NPY002
        return even(state, mass)

    # A list would be copied for the check, and so hide what happens during it.
    streams, draws = (
        type("Kept", (kind,), {"__deepcopy__": lambda s, _: s})() for kind in (set, list)
    )
    worst_case("factorial:2", meanwhile)
    assert (streams, len(draws) > 100) == ({sys.stdout}, True)
    draws.append((random.random(), np.random.random()))  # noqa: NPY002
    assert len(set(np.ravel(draws))) == 2 * len(draws)


def test_the_check_leaves_the_policy_as_it_was():
    policy = Caching()
    evaluate_hydra("factorial:3", policy, [0])
    assert len(policy.cache) == 1
