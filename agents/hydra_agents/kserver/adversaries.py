"""Simple adversaries of generalized k-server."""

import numpy as np

from hydra_env.errors import InputError, check_cells
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAdversary, KServerAlgorithm
from hydra_env.kserver.rules import KServerState, miss_probabilities
from hydra_env.numerics import likeliest


class Random(KServerAdversary):
    """Uniform requests."""

    def plan(
        self,
        instance: Instance,
        algorithm: KServerAlgorithm,
        budget: Budget,
        rng: np.random.Generator,
    ) -> np.ndarray:
        count = budget.limits[1]
        check_cells(count * instance.k, f"{count:,} requests for {instance.k} servers")
        return rng.integers(instance.n, size=(count, instance.k))


class Planted(Random):
    """Random requests that a hidden configuration covers, drawn anew with probability `change`."""

    def __init__(self, change: float = 0.1) -> None:
        if not isinstance(change, int | float) or not 0 <= change <= 1:
            raise InputError(f"change is a probability, not {change!r}")
        self.change = change

    def plan(
        self,
        instance: Instance,
        algorithm: KServerAlgorithm,
        budget: Budget,
        rng: np.random.Generator,
    ) -> np.ndarray:
        requests = super().plan(instance, algorithm, budget, rng)
        era = np.cumsum(rng.random(len(requests)) < self.change)
        hidden = rng.integers(instance.n, size=(era[-1] + 1, instance.k))[era]
        missed = np.flatnonzero((requests != hidden).all(axis=1))
        servers = rng.integers(instance.k, size=len(missed))
        requests[missed, servers] = hidden[missed, servers]
        return requests


class Likeliest(KServerAdversary):
    """The request most likely to be missed: against a deterministic algorithm, the warm-up."""

    deterministic = True

    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator
    ) -> int:
        return int(likeliest(miss_probabilities(state.instance, distribution.reshape(1, -1))[0]))
