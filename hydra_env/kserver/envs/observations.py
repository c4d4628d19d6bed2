"""What each side of generalized k-server sees."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.rules import KServerArrays, KServerGames, miss_probabilities


def adversary_size(instance: Instance) -> int:
    return 4 * instance.size + 2


def adversary_view(games: KServerGames, rows: np.ndarray, distribution: np.ndarray) -> np.ndarray:
    """Four tables, and the shares left of the OPT budget and of the requests.

    The tables: the distribution, the work function above its minimum over k, the phase-feasible
    set, and each request's miss probability.
    """
    instance = games.instance
    shown = np.empty((len(rows), adversary_size(instance)), np.float32)
    miss = np.ascontiguousarray(miss_probabilities(instance, distribution))
    _fill(games.arrays(), rows, distribution, miss, shown)
    return shown


def algorithm_size(instance: Instance) -> int:
    return 2 * sum(instance.n) + 2 * instance.size


def algorithm_view(games: KServerGames, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The position and the request, one-hot by server; then the work function and feasible set.

    It shows no budget, so a policy that reads it is an online algorithm for inputs of any length.
    """
    shown = np.zeros((len(rows), algorithm_size(games.instance)), np.float32)
    _fill_positions(games.arrays(), rows, positions, shown)
    return shown


@kernel
def _fill_positions(
    games: KServerArrays, rows: np.ndarray, positions: np.ndarray, shown: np.ndarray
) -> None:
    """`shown` starts as zeros."""
    n, points = games.instance.n, games.instance.points
    total, size = n.sum(), len(points)
    for j, row in enumerate(rows):
        first = 0
        for server in range(len(n)):
            shown[j, first + points[positions[j], server]] = 1
            shown[j, total + first + points[games.request[row], server]] = 1
            first += n[server]
        for index in range(size):
            shown[j, 2 * total + index] = (games.work[row, index] - games.opt[row]) / len(n)
            shown[j, 2 * total + size + index] = games.feasible[row, index]


@kernel
def _fill(
    games: KServerArrays,
    rows: np.ndarray,
    distribution: np.ndarray,
    miss: np.ndarray,
    shown: np.ndarray,
) -> None:
    """Every entry lands in [0, 1]: single precision absorbs a sum's overshoot."""
    size, scale = games.work.shape[1], 1 / len(games.instance.n)
    for j in range(len(rows)):
        row = rows[j]
        for index in range(size):
            shown[j, index] = distribution[j, index]
            shown[j, size + index] = (games.work[row, index] - games.opt[row]) * scale
            shown[j, 2 * size + index] = games.feasible[row, index]
            shown[j, 3 * size + index] = miss[j, index]
        shown[j, 4 * size] = 1 - games.opt[row] / games.opt_budget
        shown[j, 4 * size + 1] = 1 - games.steps[row] / games.max_requests
