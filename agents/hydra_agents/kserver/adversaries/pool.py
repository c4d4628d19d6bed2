"""The attack pool of generalized k-server: cycles of requests, each repeated for an episode."""

from contextlib import suppress
from typing import Any

import numpy as np

from hydra_agents.kserver.ratios.ratio import Ratio, ratio_of
from hydra_agents.pools import AttackPool
from hydra_env.errors import InputError, TooLargeError, check_cells, entry_point
from hydra_env.generators import Generators
from hydra_env.kserver.instance import Budget, Instance, PointCounts, PointsLike
from hydra_env.kserver.policy import make_algorithm, start_run
from hydra_env.kserver.protocol import KServerAdversary, KServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.rows import FIRST

_HORIZON = 384
"""How many requests of each attack are kept, and priced."""
_MUTANTS, _RANDOM = 48, 16
_SEARCH_EVERY, _SEARCH_EFFORT = 4, 0.05


class CyclePool(AttackPool, KServerAdversary):
    """Each attack adds random cycles and small changes to its own, and now and then a search's.

    An attack is a prefix, and then a cycle for ever. A row of `attacks` holds the length of the
    prefix, the requests of both by index, and then −1.
    """

    most, softness = 64, 0.05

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
        self.attacks = np.zeros((0, 1 + _HORIZON), np.int64)
        self.attack("harmonic")

    def _attack(self, policy: Any) -> float:
        instance, rng = self.instance, self._rng
        algorithm, self._turn = make_algorithm(policy, instance), self._turn + 1
        lengths = rng.integers(2, min(4 * instance.size, _HORIZON), _RANDOM)
        found = [np.append(0, rng.integers(instance.size, size=length)) for length in lengths]
        if len(self.attacks):
            found += [self._mutant(row[row >= 0]) for row in self.drawn(rng.random(_MUTANTS))]
        if self._turn % _SEARCH_EVERY == 2:
            with suppress(TooLargeError):
                found.append(
                    self.row_of(ratio_of(algorithm, instance, False, _SEARCH_EFFORT, upper=False))
                )
        return self.add(algorithm, found)

    def row_of(self, found: Ratio) -> np.ndarray:
        """A solver's attack. Its prefix loses each stretch that returns to a work function."""
        games = KServerGames(self.instance, Budget(None, None))
        ways = {games.work_above_minimum(FIRST).tobytes(): list[int]()}
        prefix: list[int] = []
        for request in map(self.instance.index, found.prefix):
            games.serve(FIRST, np.array([request]))
            prefix = ways.setdefault(games.work_above_minimum(FIRST).tobytes(), [*prefix, request])
        prefix = prefix[: _HORIZON // 2]
        return np.array([len(prefix), *prefix, *self.instance.index(found.cycle)])

    def add(self, algorithm: KServerAlgorithm, rows: list[np.ndarray]) -> float:
        """Take in more attacks, and price all afresh."""
        new = np.full((len(rows), 1 + _HORIZON), -1)
        for padded, row in zip(new, rows, strict=True):
            padded[: len(row)] = row[: len(padded)]
        attacks = np.concatenate([self.attacks, new])
        return self.keep(attacks, self._ratios(algorithm, attacks))

    def _mutant(self, row: np.ndarray) -> np.ndarray:
        """One request of the cycle is put in, taken out or replaced."""
        rng, first = self._rng, 1 + row[0]
        place, request = rng.integers(first, len(row)), rng.integers(self.instance.size)
        taken, given = ((0, 1), (1, 0), (1, 1))[rng.integers(3 if len(row) > first + 1 else 1)]
        return np.concatenate([row[:place], np.full(given, request), row[place + taken :]])

    def _ratios(self, algorithm: KServerAlgorithm, attacks: np.ndarray) -> np.ndarray:
        """The cost of the later whole rounds, over the rise of the work function's mean in them."""
        rows = np.arange(len(attacks))
        run = start_run(algorithm, self.instance, Budget(None, None), len(attacks))
        costs, work = np.zeros((2, _HORIZON + 1, len(attacks)))
        work[0] = run.games.work.mean(axis=1)
        for step, requests in enumerate(_unrolled(attacks, _HORIZON).T.copy(), 1):
            costs[step] = costs[step - 1] + run.serve(rows, requests)
            work[step] = run.games.work.mean(axis=1)
        prefix, cycle = _lengths(attacks)
        rounds = (_HORIZON - prefix) // cycle
        first, last = prefix + rounds // 3 * cycle, prefix + rounds * cycle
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
        return instance.points[_unrolled(self.drawn(uniforms), count)]


def _lengths(attacks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each prefix and each cycle."""
    return attacks[:, 0], (attacks[:, 1:] >= 0).sum(axis=1) - attacks[:, 0]


def _unrolled(attacks: np.ndarray, count: int) -> np.ndarray:
    """The first `count` requests of each."""
    steps, (prefix, cycle) = np.arange(count), (part[:, None] for part in _lengths(attacks))
    places = np.where(steps < prefix, steps, prefix + (steps - prefix) % cycle)
    return np.take_along_axis(attacks, 1 + places, axis=1)
