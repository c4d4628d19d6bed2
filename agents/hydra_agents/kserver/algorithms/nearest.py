"""A deterministic algorithm that stays phase-feasible as cheaply as it can."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.declarations import lapses
from hydra_env.kserver.instance import Points
from hydra_env.kserver.protocol import Answer, KServerAlgorithm
from hydra_env.kserver.rules import KServerArrays, KServerGames, KServerState
from hydra_env.kserver.run import KServerRun


class Nearest(KServerAlgorithm):
    """Goes to a nearest phase-feasible configuration, the one with the smallest index."""

    needs_tables = True
    depends_on, trusted = lapses(("phase",)), lapses(True)

    def answer(self, configuration: Points, request: Points, state: KServerState) -> Answer:
        points = state.instance.points
        # After the request that ends a phase all are feasible, but only some serve it.
        allowed = state.feasible.ravel() & (points == request).any(axis=1)
        distance = np.where(allowed, (points != configuration).sum(axis=1), np.inf)
        return state.instance.configuration(int(distance.argmin()))

    @lapses
    def start(self, games: KServerGames) -> KServerRun:
        return NearestRun(self, games)


class NearestRun(KServerRun):
    batched = is_mixture = True

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        return _nearest(self.games.arrays(), self.distribution, rows, missed)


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
