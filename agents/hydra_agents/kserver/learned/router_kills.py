"""The play of kills by the rule of `router.py`, in one kernel and in single precision.

It keeps the support as a list that each kill updates, and allocates nothing on the way.
"""

from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.learned import router_inputs as inputs
from hydra_agents.kserver.playing.kills import (
    distances_of,
    is_supported,
    keep_trail,
    list_supported,
)
from hydra_env._jit import kernel

_LANES = 8
"""Targets that the processor rates at once. Their number is rounded up to this."""
_KILL_WORK, _TARGET_WORK, _PAIR_WORK = 0.3, 0.04, 0.0009
"""Microseconds: for each kill, for each of its targets, and for each pair of those."""
_FEATURES = len(inputs.FEATURES)


class Cube(NamedTuple):
    """By x XOR y: the distance of two corners, and the weight of one's mass near the other."""

    distance: np.ndarray
    nearness: np.ndarray
    shares: np.ndarray
    """By height: exp(−height)."""


def cube_of(k: int) -> Cube:
    distance = distances_of(k)
    tables = distance, inputs.NEARNESS**distance, np.exp(-np.arange(k + 1.0))
    return Cube(*(np.array(table, np.float32) for table in tables))


@kernel
def play_kills(
    cube: Cube,
    layers: inputs.Layers,
    work: np.ndarray,
    mass: np.ndarray,
    corners: np.ndarray,
    trail: np.ndarray,
) -> tuple[np.ndarray, float]:
    """A `KillKernel`. All mass is on the support, so free requests cost nothing."""
    costs, size, spent = np.zeros(corners.shape), work.shape[1], 0.0
    targets, scores = np.empty(size + 1, np.int64), np.empty(size + _LANES, np.float32)
    features = np.zeros((_FEATURES, size + _LANES), np.float32)
    for row in range(len(corners)):
        own_work, own_mass = work[row], mass[row]
        count = list_supported(own_work, targets)
        for step in range(corners.shape[1]):
            killed = corners[row, step]
            if killed >= 0:
                count = _kill(own_work, targets, count, killed)
                _survey(cube, own_work, own_mass, targets[:count], killed, features)
                _rate(layers, features, (count + _LANES - 1) // _LANES * _LANES, scores)
                costs[row, step] = _share(cube, own_mass, targets[:count], killed, scores)
                spent += _KILL_WORK + count * (_TARGET_WORK + count * _PAIR_WORK)
            keep_trail(own_mass, trail, row, step)
    return costs, spent


@kernel
def _kill(work: np.ndarray, support: np.ndarray, count: int, killed: int) -> int:
    """Only its neighbours can join the support."""
    place, bit = 0, 1
    while place < count - 1 and support[place] != killed:
        place += 1
    support[place], count = support[count - 1], count - 1
    work[killed] += 2
    while bit < len(work):
        support[count] = killed ^ bit
        count, bit = count + is_supported(work, killed ^ bit), 2 * bit
    return count


@kernel
def _survey(
    cube: Cube,
    work: np.ndarray,
    mass: np.ndarray,
    targets: np.ndarray,
    killed: int,
    features: np.ndarray,
) -> None:
    """Two rows of `features` hold each target's mass and share, until the last loop."""
    least, total, floor = work[killed], np.float32(0), np.float32(inputs.FLOOR)
    for target in targets:
        least = min(least, work[target])
    held, shares = features[inputs.MISSED], features[inputs.TOP_SHARE]
    for place, target in enumerate(targets):
        held[place], shares[place] = mass[target], cube.shares[work[target] - least]
        total += shares[place]
    for place, target in enumerate(targets):
        near_mass = near_share = np.float32(0)
        for other in range(len(targets)):
            nearness = cube.nearness[np.uint64(target ^ targets[other])]
            near_mass += nearness * held[other]
            near_share += nearness * shares[other]
        distance = cube.distance[target ^ killed]
        features[inputs.OWN, place] = np.log(held[place] * total / shares[place] + floor)
        features[inputs.NEAR, place] = 2 * np.log(near_mass * total / near_share + floor)
        features[inputs.COMPANY, place] = np.log(near_share / shares[place]) / 2
        features[inputs.HEIGHT, place] = (work[target] - least) / 2
        features[inputs.DISTANCE, place] = distance / 2
        features[inputs.UPHILL, place] = (work[target] + distance - work[killed]) / 2
    missed, top_share = np.log(mass[killed] * total + floor), 1 - np.log(total) / 2
    count = np.log(len(targets)) / 2 - 1
    for place in range(len(targets)):
        held[place], shares[place], features[inputs.COUNT, place] = missed, top_share, count


@kernel
def _rate(layers: inputs.Layers, features: np.ndarray, count: int, scores: np.ndarray) -> None:
    """The loop over the targets is the one that vectorises."""
    for place in range(count):
        scores[place] = -2 * features[inputs.UPHILL, place]
    for unit in range(len(layers.bias)):
        weights, bias, second = layers.first[unit], layers.bias[unit], layers.second[unit]
        for place in range(np.uint64(count)):
            hidden = bias
            for feature in range(_FEATURES):
                hidden += weights[feature] * features[feature, place]
            scores[place] += second * max(hidden, np.float32(0))


@kernel
def _share(
    cube: Cube, mass: np.ndarray, targets: np.ndarray, killed: int, scores: np.ndarray
) -> float:
    top, total, cost = scores[0], 0.0, 0.0
    for place in range(len(targets)):
        top = max(top, scores[place])
    for place in range(len(targets)):
        scores[place] = np.exp(scores[place] - top)
        total += scores[place]
    unit, mass[killed] = mass[killed] / total, 0
    for place, target in enumerate(targets):
        mass[target] += unit * scores[place]
        cost += unit * scores[place] * cube.distance[target ^ killed]
    return cost
