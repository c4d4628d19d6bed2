"""What each side of generalized k-server sees."""

from typing import Any, NamedTuple

import numpy as np

from hydra_env._jit import kernel
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.rules import KServerArrays, KServerGames, miss_probabilities


class AdversaryView(NamedTuple):
    """The parts of the adversary's observations, in order, as views of an array or a tensor."""

    distribution: Any
    excess: Any
    """The work function above its minimum, over k."""
    feasible: Any
    miss: Any
    """Each request's probability of being missed."""
    opt_left: Any
    requests_left: Any
    """Shares of the two budgets."""


class AlgorithmView(NamedTuple):
    """The same for the algorithm. With no budget in it, a policy is an online algorithm."""

    position: Any
    request: Any
    """Both are one-hot for each server."""
    excess: Any
    feasible: Any


def adversary_size(instance: Instance) -> int:
    return 4 * instance.size + 2


def split_adversary_view(instance: Instance, shown: Any) -> AdversaryView:
    starts = range(0, 4 * instance.size, instance.size)
    tables = [shown[:, start : start + instance.size] for start in starts]
    return AdversaryView._make([*tables, shown[:, -2], shown[:, -1]])


def split_algorithm_view(instance: Instance, shown: np.ndarray) -> AlgorithmView:
    widths = sum(instance.n), sum(instance.n), instance.size
    return AlgorithmView(*np.split(shown, np.cumsum(widths), axis=1))


def adversary_view(games: KServerGames, rows: np.ndarray, distribution: np.ndarray) -> np.ndarray:
    shown = np.empty((len(rows), adversary_size(games.instance)), np.float32)
    miss = np.ascontiguousarray(miss_probabilities(games.instance, distribution))
    _fill(games.arrays(), rows, distribution, miss, shown)
    return shown


def algorithm_size(instance: Instance) -> int:
    return 2 * sum(instance.n) + 2 * instance.size


def algorithm_view(games: KServerGames, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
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
        shown[j, 4 * size + 1] = 1 - (games.steps[row] - games.uncounted[row]) / games.max_requests
