"""The inputs of the network that scores each server's move. It respects every symmetry.

Stored weights depend on these. To change one, add a network under a new name.
"""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.kserver.rules import KServerGames

_CHANNELS = 5


def feature_count(k: int) -> int:
    return 2 * k * _CHANNELS


def repair_features(
    games: KServerGames, rows: np.ndarray, configurations: np.ndarray, requests: np.ndarray
) -> np.ndarray:
    """For each query and server, what lies around the configuration that its move would give.

    All configurations are grouped by whether they have that server on the request, and by how
    many other servers differ. Each group gives its mean of five things: whether the work function
    is least, whether it is locally least, its excess over k, 2^−excess, and phase-feasibility.
    """
    k = games.instance.k
    features = np.zeros((len(rows), k, 2, k, _CHANNELS))
    excess, feasible = games.work_above_minimum(rows), games.feasible[rows]
    _fill(games.instance.arrays, excess, feasible, configurations, requests, features)
    return 2 * features.reshape(len(rows), k, feature_count(k)) - 1


@kernel
def _fill(
    arrays: tuple[np.ndarray, ...],
    excess: np.ndarray,
    feasible: np.ndarray,
    configurations: np.ndarray,
    requests: np.ndarray,
    features: np.ndarray,
) -> None:
    """No group is empty, since every metric has two points."""
    n, strides, points = arrays
    k = len(n)
    members = np.empty((k, 2, k))
    for query, here in enumerate(configurations):
        members[:] = 0
        for other in range(len(points)):
            height, distance, local = excess[query, other], 0, True
            for server in range(k):
                distance += points[other, server] != points[here, server]
                line = other - points[other, server] * strides[server]
                for point in range(n[server]):
                    local &= excess[query, line + point * strides[server]] >= height
            values = (
                1.0 * (height == 0),
                1.0 * local,
                height / k,
                1 / (1 << height),
                1.0 * feasible[query, other],
            )
            for server in range(k):
                side = 1 * (points[other, server] == points[requests[query], server])
                shell = distance - (points[other, server] != points[here, server])
                members[server, side, shell] += 1
                for channel, value in enumerate(values):
                    features[query, server, side, shell, channel] += value
        for server, side, shell, channel in np.ndindex(features.shape[1:]):
            features[query, server, side, shell, channel] /= members[server, side, shell]
