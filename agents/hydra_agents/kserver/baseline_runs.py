"""Exact play, compiled. `baselines.py` and `repair.py` say what each algorithm does."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.kserver.rules import KServerArrays, repair
from hydra_env.kserver.run import KServerRun


class NearestRun(KServerRun):
    batched = is_mixture = True

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        return _nearest(self.games.arrays(), self.distribution, rows, missed)


class WorkFunctionRun(KServerRun):
    batched = is_mixture = True

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        return _work_function(self.games.arrays(), self.distribution, rows, missed)


class RepairRun(KServerRun):
    batched = True

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        return _repair(self.games.arrays(), self.distribution, rows, missed)


@kernel
def _nearest(
    games: KServerArrays, distribution: np.ndarray, rows: np.ndarray, missed: np.ndarray
) -> np.ndarray:
    """All mass is on one configuration. If that misses the request, it moves."""
    points, costs = games.instance.points, np.zeros(len(rows))
    for move, row in enumerate(rows):
        for place in range(missed.shape[1]):
            here = missed[move, place]
            if distribution[row, here] == 0:
                continue
            least, target = points.shape[1] + 1, here
            for other in range(len(points)):
                distance, serves = 0, False
                for server in range(points.shape[1]):
                    distance += points[other, server] != points[here, server]
                    serves |= points[other, server] == points[games.request[row], server]
                if serves & games.feasible[row, other] & (distance < least):
                    least, target = distance, other
            distribution[row, here], distribution[row, target], costs[move] = 0, 1, least
    return costs


@kernel
def _work_function(
    games: KServerArrays, distribution: np.ndarray, rows: np.ndarray, missed: np.ndarray
) -> np.ndarray:
    """All mass is on one configuration. If that misses the request, it moves."""
    instance, costs, size = games.instance, np.zeros(len(rows)), games.work.shape[1]
    for move, row in enumerate(rows):
        for place in range(missed.shape[1]):
            here, least = missed[move, place], 2**62
            if distribution[row, here] == 0:
                continue
            for server in range(len(instance.n)):
                other = repair(instance, here, games.request[row], server)
                least = min(least, games.work[row, other] * size + other)
            distribution[row, here], distribution[row, least % size], costs[move] = 0, 1, 1
    return costs


@kernel
def _repair(
    games: KServerArrays, weights: np.ndarray, rows: np.ndarray, missed: np.ndarray
) -> np.ndarray:
    """The weights sum to 1. `on_point[server, point]` is the chance that a fresh draw has that."""
    instance, points, k = games.instance, games.instance.points, len(games.instance.n)
    costs, mass = np.zeros(len(rows)), np.empty(missed.shape[1])
    on_point = np.empty((k, instance.n.max()))
    for move, row in enumerate(rows):
        for place in range(missed.shape[1]):
            here = missed[move, place]
            mass[place], weights[row, here] = weights[row, here], 0
            for server in range(k):
                weights[row, repair(instance, here, games.request[row], server)] += mass[place] / (
                    2 * k
                )
        total = 0.0
        for index in range(len(points)):
            total += weights[row, index]
        on_point.fill(0)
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
