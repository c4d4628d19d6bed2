"""Whether some mixture of vectors lies above another vector: a small matrix game."""

import numpy as np

from hydra_env._jit import inline, kernel

WEIGHT_UNIT = 2**30
_WANTED_MARGIN, _NEEDED_MARGIN, _PIVOT = 1e-6, 1e-9, 1e-10
"""The game asks for more than the check needs, so that rounding its weights seldom undoes it."""


@kernel
def dominated(
    vectors: np.ndarray, wanted: np.ndarray, parts: np.ndarray, weights: np.ndarray
) -> bool:
    """If True, the rows `parts`, in the whole proportions `weights`, are nowhere below `wanted`.

    The mixture is checked afterwards, with a margin in proportion to each difference, so rounding
    can cause a wrong False but never a wrong True.
    """
    parts[:], weights[:] = 0, 0
    for row in range(len(vectors)):
        above = True
        for state in range(len(wanted)):
            above &= vectors[row, state] >= wanted[state]
        if above:
            parts[0], weights[0] = row, 1
            return True
    if len(vectors) < 2 or not _play(vectors, wanted, parts, weights):
        return False
    for state in range(len(wanted)):
        total = 0.0
        for place, row in enumerate(parts):
            gap = vectors[row, state] - wanted[state]
            total += weights[place] * (gap - _NEEDED_MARGIN * abs(gap))
        if total < 0:
            return False
    return weights.sum() > 0


@inline
def _play(vectors: np.ndarray, wanted: np.ndarray, parts: np.ndarray, weights: np.ndarray) -> bool:
    """The simplex method, for the player who looks for a distribution on which `wanted` is best.

    With the gaps scaled into (0, 2), it maximises Σμ under gaps·μ ≤ 1, and has won past Σμ = 1.
    `table[state]` is the column of one unknown outside the basis, and ends with its reduced cost.
    """
    count, size = vectors.shape
    table, reach = np.full((size + 1, count + 1), -1.0), 0.0
    for state in range(size):
        for row in range(count):
            gap = vectors[row, state] - wanted[state]
            table[state, row] = gap - _WANTED_MARGIN * abs(gap)
            reach = max(reach, abs(gap))
    table[:size, :count] = 1 + table[:size, :count] * (0.9 / reach)
    table[size], table[size, count] = 1, 0
    basic, outside = np.arange(count), np.full(size, -1)
    for _ in range(10 * size):
        entering = table[:size, count].argmin()
        if table[entering, count] > -_PIVOT:
            break
        leaving, step = -1, np.inf
        for row in range(count):
            if table[entering, row] > _PIVOT and table[size, row] < step * table[entering, row]:
                leaving, step = row, table[size, row] / table[entering, row]
        if leaving < 0:
            return False
        pivot = table[entering, leaving]
        for column in range(size + 1):
            if column != entering:
                factor = table[column, leaving] / pivot
                for row in range(count + 1):
                    table[column, row] -= factor * table[entering, row]
                table[column, leaving] = factor
        for row in range(count + 1):
            table[entering, row] /= -pivot
        table[entering, leaving] = 1 / pivot
        basic[leaving], outside[entering] = outside[entering], basic[leaving]
        if table[size, count] > 1 + _PIVOT:
            return False
    for place, row in enumerate(outside):
        if row >= 0:
            parts[place], weights[place] = row, round(max(table[place, count], 0) * WEIGHT_UNIT)
    return True
