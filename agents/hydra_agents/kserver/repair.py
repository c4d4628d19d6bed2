"""Repair or resample: E[cost] ≤ (k + 1)·ln(2k)·OPT on every input, with no additive constant.

From Junho Hwang's 2026 preprint "Tight Bounds for Randomized Generalized k-Server on Uniform
Metrics", known here from its public Lean formalisation and not from its text.

A configuration that misses the request gives 1/(2k) of its weight to each of its k repairs, and
loses the rest. The algorithm, when not covered, tosses a fair coin: a uniformly random repair, or
a fresh draw from the new weights. Its distribution then equals the normalised weights.
"""

import math

import numpy as np

from hydra_agents.kserver.baseline_runs import RepairRun
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.policy import start_run
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames, move_one_server
from hydra_env.kserver.run import KServerRun
from hydra_env.numerics import draw, normalised
from hydra_env.rows import FIRST


def guarantee(k: int) -> float:
    return (k + 1) * math.log(2 * k)


class Repair(KServerAlgorithm):
    needs_tables = True

    def start(self, games: KServerGames) -> KServerRun:
        return (RepairRun if type(self) is Repair else _PlainRun)(self, games)

    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        return _RepairCoins(self, instance, samples, rng)


class _PlainRun(KServerRun):
    """The weights in NumPy. `RepairRun` is the same, compiled."""

    batched = True

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        instance, count = self.instance, missed.shape[1]
        mass = self.distribution[rows[:, None], missed]
        asked = np.repeat(rows, count), missed.ravel(), np.repeat(requests, count)
        shares = np.full((missed.size, instance.k), 1 / (2 * instance.k))
        move_one_server(instance.arrays, self.distribution, *asked, shares)
        self.distribution[rows] = weights = normalised(self.distribution[rows])

        # A fresh draw moves a server unless it has that server on the same point.
        distance, each = np.full(missed.shape, float(instance.k)), np.arange(len(rows))[:, None]
        for server, points in enumerate(instance.n):
            table = weights.reshape(len(rows), -1, points, instance.strides[server])
            distance -= np.einsum("rapb->rp", table)[each, instance.points[missed, server]]
        return (mass * (1 + distance) / 2).sum(axis=1)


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
