"""Repair or resample: E[cost] ≤ (k + 1)·ln(2k)·OPT on every input, with no additive constant.

From Junho Hwang's 2026 preprint "Tight Bounds for Randomized Generalized k-Server on Uniform
Metrics", known here from its public Lean formalisation and not from its text.

A configuration that misses the request gives 1/(2k) of its weight to each of its k repairs, and
loses the rest. The algorithm, when not covered, tosses a fair coin: a uniformly random repair, or
a fresh draw from the new weights. Its distribution then equals the normalised weights.
"""

import math

import numpy as np

from hydra_env._jit import kernel
from hydra_env.declarations import lapses
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerArrays, KServerGames, repair
from hydra_env.kserver.run import KServerRun, start_run
from hydra_env.numerics import draw
from hydra_env.rows import FIRST


class Repair(KServerAlgorithm):
    needs_tables = True
    depends_on, trusted = lapses(()), lapses(True)

    @lapses
    def proved_bound(self, instance: Instance, paging: bool) -> tuple[float, str] | None:
        return (instance.k + 1) * math.log(2 * instance.k), "Hwang's bound"

    @lapses
    def start(self, games: KServerGames) -> KServerRun:
        return RepairRun(self, games)

    @lapses
    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        return _RepairCoins(self, instance, samples, rng)


class RepairRun(KServerRun):
    batched = True

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        return _repair(self.games.arrays(), self.distribution, rows, missed)


@kernel
def _repair(
    games: KServerArrays, weights: np.ndarray, rows: np.ndarray, missed: np.ndarray
) -> np.ndarray:
    """The weights sum to 1. `on_point[server, point]` is the chance that a fresh draw has that."""
    instance, points, k = games.instance, games.instance.points, len(games.instance.n)
    costs, mass = np.zeros(len(rows)), np.empty(missed.shape[1])
    on_point = np.empty((k, max(instance.n)))
    for move, row in enumerate(rows):
        for place in range(missed.shape[1]):
            here = missed[move, place]
            mass[place], weights[row, here] = weights[row, here], 0
            for server in range(k):
                target = repair(instance, here, games.request[row], server)
                weights[row, target] += mass[place] / (2 * k)
        total = 0.0
        for index in range(len(points)):
            total += weights[row, index]
        for server in range(k):
            for point in range(instance.n[server]):
                on_point[server, point] = 0
        for index in range(len(points)):
            weights[row, index] /= total
            for server in range(k):
                on_point[server, points[index, server]] += weights[row, index]
        for place in range(missed.shape[1]):
            distance = 1.0 * k
            for server in range(k):
                distance -= on_point[server, points[missed[move, place], server]]
            costs[move] += mass[place] * (1 + distance) / 2
    return costs


class _RepairCoins(KServerCoins):
    def __init__(
        self, algorithm: Repair, instance: Instance, samples: int, rng: np.random.Generator
    ) -> None:
        super().__init__(algorithm, instance, samples, rng)
        self.weights = start_run(algorithm, instance, Budget(None, None))

    def respond(self, request: np.ndarray, missed: np.ndarray) -> None:
        self.weights.serve(FIRST, self.instance.index(request[None]))
        heads = self.rng.random(len(missed)) < 0.5
        self.move_random_server(request, missed[heads])
        fresh = draw(self.weights.distribution[0], int((~heads).sum()), self.rng)
        self.positions[missed[~heads]] = self.instance.points[fresh]
