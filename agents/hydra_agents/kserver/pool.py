"""The attack pool of generalized k-server: cycles of requests, each repeated for an episode."""

from contextlib import suppress
from typing import Any

import numpy as np

from hydra_agents.kserver.solvers.ratio import ratio_of
from hydra_agents.pools import AttackPool
from hydra_env.errors import InputError, TooLargeError, check_cells, entry_point
from hydra_env.generators import Generators
from hydra_env.kserver.instance import Budget, Instance, PointCounts, PointsLike
from hydra_env.kserver.policy import make_algorithm, start_run
from hydra_env.kserver.protocol import KServerAdversary, KServerAlgorithm

_LONGEST, _PRICED_REQUESTS = 128, 384
_MUTANTS, _RANDOM = 48, 16
_SEARCH_EVERY, _SEARCH_EFFORT = 8, 0.05


class CyclePool(AttackPool, KServerAdversary):
    """Each attack adds random cycles and small changes to its own, and now and then a search's.

    A row of `attacks` holds a cycle's requests by index, and then −1.
    """

    most, softness = 64, 0.03

    @entry_point
    def __init__(
        self,
        env_id: str,
        k: int | None = None,
        n: PointCounts = 2,
        start: PointsLike | None = None,
        opt_budget: int | None = None,
        max_requests: int | None = None,
    ) -> None:
        """A cycle suits any budget, so the last two are taken only to match the environment."""
        self.instance, self._rng, self._turn = Instance(k, n, start), np.random.default_rng(0), 0
        self.attacks = np.zeros((0, _LONGEST), np.int64)
        self.attack("harmonic")

    @entry_point
    def attack(self, policy: Any) -> float:
        instance, rng = self.instance, self._rng
        algorithm, self._turn = make_algorithm(policy, instance), self._turn + 1
        found = [
            rng.integers(instance.size, size=rng.integers(2, 4 * instance.size))
            for _ in range(_RANDOM)
        ]
        if len(self.attacks):
            found += [self._mutant(cycle[cycle >= 0]) for cycle in self.drawn(rng.random(_MUTANTS))]
        if self._turn % _SEARCH_EVERY == 2:
            with suppress(TooLargeError):
                found.append(
                    instance.index(
                        ratio_of(algorithm, instance, False, _SEARCH_EFFORT, upper=False).cycle
                    )
                )
        return self.add(algorithm, found)

    def add(self, algorithm: KServerAlgorithm, cycles: list[np.ndarray]) -> float:
        """Take in cycles of requests by index, and price all afresh."""
        new = np.full((len(cycles), _LONGEST), -1)
        for row, cycle in zip(new, cycles, strict=True):
            row[: len(cycle)] = cycle[:_LONGEST]
        attacks = np.concatenate([self.attacks, new])
        return self.keep(attacks, self._ratios(algorithm, attacks))

    def _mutant(self, cycle: np.ndarray) -> np.ndarray:
        """The cycle with one request put in, taken out or replaced."""
        place, request = self._rng.integers(len(cycle)), self._rng.integers(self.instance.size)
        taken, given = ((0, 1), (1, 0), (1, 1))[self._rng.integers(3 if len(cycle) > 1 else 1)]
        return np.concatenate([cycle[:place], np.full(given, request), cycle[place + taken :]])

    def _ratios(self, algorithm: KServerAlgorithm, cycles: np.ndarray) -> np.ndarray:
        """The cost of the later whole rounds, over the rise of the work function's mean in them."""
        rows, lengths = np.arange(len(cycles)), (cycles >= 0).sum(axis=1)
        run = start_run(algorithm, self.instance, Budget(None, None), len(cycles))
        costs, work = np.zeros((2, _PRICED_REQUESTS + 1, len(cycles)))
        for step, requests in enumerate(_repeated(cycles, _PRICED_REQUESTS).T.copy(), 1):
            costs[step] = costs[step - 1] + run.serve(rows, requests)
            work[step] = run.games.work.mean(axis=1)
        first, last = _LONGEST // lengths * lengths, _PRICED_REQUESTS // lengths * lengths
        return (costs[last, rows] - costs[first, rows]) / np.maximum(
            work[last, rows] - work[first, rows], 1
        )

    def plan(
        self,
        instance: Instance,
        algorithm: KServerAlgorithm,
        budget: Budget,
        rng: np.random.Generator,
    ) -> np.ndarray:
        return self._requests(instance, budget, rng.random(1))[0].astype(np.int64)

    def plans(
        self, instance: Instance, budget: Budget, rows: np.ndarray, rngs: Generators
    ) -> np.ndarray:
        return self._requests(instance, budget, rngs.uniforms(rows))

    def _requests(self, instance: Instance, budget: Budget, uniforms: np.ndarray) -> np.ndarray:
        if (instance.n, instance.start) != (self.instance.n, self.instance.start):
            raise InputError(
                f"this pool was made for {self.instance} and its start, not {instance}"
            )
        count = budget.limits[1]
        check_cells(len(uniforms) * count * instance.k, f"{count:,} requests in each episode")
        return instance.points[_repeated(self.drawn(uniforms), count)]


def _repeated(cycles: np.ndarray, count: int) -> np.ndarray:
    places = np.arange(count) % (cycles >= 0).sum(axis=1, keepdims=True)
    return np.take_along_axis(cycles, places, axis=1)
