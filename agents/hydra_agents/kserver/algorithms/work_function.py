"""The work function algorithm."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.declarations import lapses
from hydra_env.kserver.protocol import OneServerAlgorithm
from hydra_env.kserver.rules import KServerArrays, KServerGames, repair
from hydra_env.kserver.run import KServerRun


class WorkFunction(OneServerAlgorithm):
    """Minimises work function + distance. One move attains that; the smallest index wins ties."""

    depends_on, trusted = lapses(("work function",)), lapses(True)

    def server_chances(
        self,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        repairs = games.instance.repairs(configurations, requests)
        work = games.work[rows[:, None], repairs].astype(np.int64)
        return np.eye(games.instance.k)[(work * games.instance.size + repairs).argmin(axis=1)]

    @lapses
    def start(self, games: KServerGames) -> KServerRun:
        return WorkFunctionRun(self, games)


class WorkFunctionRun(KServerRun):
    batched = is_mixture = True

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        return _work_function(self.games.arrays(), self.distribution, rows, missed)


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
