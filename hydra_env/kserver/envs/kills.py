"""The rules of KServerResidual-v0: an algorithm that only says where a killed corner's mass goes.

With two points for each server, the configurations are the corners of a cube, and a request misses
one. The algorithm keeps its mass on the support, so it pays only when that corner is supported.
The agent sees the cube reflected so that the killed corner is 0: index i stands for i XOR corner.
"""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from hydra_env._jit import inline, kernel
from hydra_env.errors import InputError
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.rules import KServerGames

_Index = int | np.uint64
SCALE, BETA = 0.5, 1.5
"""A corner's share is in proportion to exp(SCALE × action − BETA × (work + distance))."""


class Cube(NamedTuple):
    k: int
    distance: np.ndarray
    """By corner, from corner 0."""
    weight: np.ndarray
    """exp(−BETA × i), for i from 0 to 2k."""


def cube_of(instance: Instance) -> Cube:
    if max(instance.n) > 2:
        raise InputError(f"KServerResidual-v0 needs n = 2, not {instance}: use KServerAlgorithm-v0")
    distance = instance.points.sum(axis=1).astype(np.int64)
    return Cube(instance.k, distance, np.exp(-BETA * np.arange(2 * instance.k + 1)))


def residual_space(instance: Instance) -> spaces.Box:
    high = np.repeat(np.array([1, 1, instance.size], np.float32), instance.size)
    return spaces.Box(np.zeros_like(high), high)


def observe(
    games: KServerGames, rows: np.ndarray, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The work above the least over k, the support, and the mass times the size of the support;
    and the support again, as a mask. The request is counted in, and no mass has moved yet."""
    size = games.instance.size
    shown, masks = np.empty((len(rows), 3 * size), np.float32), np.empty((len(rows), size), np.int8)
    _observe(games.instance.k, games.work, games.opt, games.request, mass, rows, shown, masks)
    return shown, masks


@inline
def is_supported(k: int, work: np.ndarray, row: _Index, corner: int) -> bool:
    least = own = work[row, np.uint64(corner)]
    for server in range(k):
        least = min(least, work[row, np.uint64(corner ^ 1 << server)])
    return bool(least == own)


@inline
def rule_weight(cube: Cube, work: np.ndarray, row: _Index, killed: int, index: int) -> float:
    """Under action 0, the weight of the corner with that index as the agent sees it."""
    uphill = (
        work[row, np.uint64(index ^ killed)] + cube.distance[index] - work[row, np.uint64(killed)]
    )
    return float(cube.weight[np.uint64(uphill)] * is_supported(cube.k, work, row, index ^ killed))


@kernel
def share(
    cube: Cube,
    work: np.ndarray,
    mass: np.ndarray,
    rows: np.ndarray,
    killed: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Move the mass of each row's killed corner, and give the costs. `weights` are the actions'."""
    costs, own = np.empty(len(rows)), np.empty(work.shape[1])
    for j in range(len(rows)):
        row, corner, total, way = np.uint64(rows[j]), killed[j], 0.0, 0.0
        for index in range(len(own)):
            own[index] = weights[j, index] * rule_weight(cube, work, row, corner, index)
            total, way = total + own[index], way + own[index] * cube.distance[index]
        unit, mass[row, corner] = mass[row, corner] / total, 0
        for index in range(len(own)):
            mass[row, np.uint64(index ^ corner)] += unit * own[index]
        costs[j] = unit * way
    return costs


@kernel
def _observe(
    k: int,
    work: np.ndarray,
    opt: np.ndarray,
    requests: np.ndarray,
    mass: np.ndarray,
    rows: np.ndarray,
    shown: np.ndarray,
    masks: np.ndarray,
) -> None:
    size, scale = work.shape[1], 1 / k
    for j in range(len(rows)):
        row, count = np.uint64(rows[j]), 0
        killed = (size - 1 - requests[row]) & (size - 1)
        for index in range(size):
            masks[j, index] = is_supported(k, work, row, index ^ killed)
            count += masks[j, index]
        for index in range(size):
            corner = np.uint64(index ^ killed)
            shown[j, index] = (work[row, corner] - opt[row]) * scale
            shown[j, np.uint64(size + index)] = masks[j, index]
            shown[j, np.uint64(2 * size + index)] = mass[row, corner] * count
