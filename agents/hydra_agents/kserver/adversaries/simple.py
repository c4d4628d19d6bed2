"""Simple adversaries of generalized k-server."""

import math
from typing import Any

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.declarations import lapses
from hydra_env.errors import MAX_CELLS, InputError, check_cells
from hydra_env.generators import Generators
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

    def plans(
        self, instance: Instance, budget: Budget, rows: np.ndarray, rngs: Generators
    ) -> np.ndarray | None:
        shape = len(rows), budget.limits[1], instance.k
        if type(self) not in (Random, Planted) or math.prod(shape) > MAX_CELLS:
            return None
        change = getattr(self, "change", -1.0)
        _draw(
            instance.arrays.n,
            1.0 * change,
            rows,
            rngs.compiled(),
            requests := np.empty(shape, np.int32),
        )
        return requests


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

    deterministic = lapses(True)

    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator
    ) -> int:
        return int(likeliest(miss_probabilities(state.instance, distribution.reshape(1, -1))[0]))


@inline
def _uniform(rng: np.random.Generator, n: np.ndarray, count: int) -> np.ndarray:
    """`rng.integers(n, size=(count, k))`. Where the metrics are alike, one call draws them all."""
    if n.min() == n.max():
        return rng.integers(0, n[0], count * len(n)).reshape(count, len(n))  # flat is quicker
    points = np.empty((count, len(n)), np.int64)
    for step, server in np.ndindex(points.shape):
        points[step, server] = rng.integers(0, n[server])
    return points


@kernel
def _draw(n: np.ndarray, change: float, rows: np.ndarray, rngs: Any, out: np.ndarray) -> None:
    """`Planted.plan` for each row, with the same draws; for a negative `change`, `Random.plan`."""
    count, k = out.shape[1:]
    era, missed = np.empty(count, np.uint64), np.empty(count, np.uint64)
    for j, row in enumerate(rows):
        rng = rngs[row]
        requests = _uniform(rng, n, count)
        if change >= 0:
            eras = misses = 0
            for step in range(count):
                eras += rng.random() < change
                era[step] = eras
            hidden = _uniform(rng, n, eras + 1)
            for step in range(count):
                covered = False
                for server in range(k):
                    covered |= requests[step, server] == hidden[era[step], server]
                missed[misses] = step
                misses += not covered
            for place, server in enumerate(rng.integers(0, k, misses)):
                requests[missed[place], server] = hidden[era[missed[place]], server]
        drawn, kept = requests.ravel(), out[j].ravel()
        for place in range(count * k):
            kept[place] = drawn[place]
