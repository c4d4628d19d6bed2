"""The network "kill-scorer": an adversary for any k, where each server has two points.

It rates each supported corner, and kills the best. No input grows with k. A corner's *height* is
its work above OPT, and its *fair share* of the mass is in proportion to exp(−height).

Stored weights depend on these inputs. To change one, add a network under a new name.
"""

import numpy as np

from hydra_agents.kserver.playing.kills import distances_of, list_supported
from hydra_env._jit import kernel

_DECAYS = 0.2, 0.5
"""What lies at the distance d is near a corner by each of these to the power d."""
_AMOUNTS = 3
"""The mass, the fair share and the optima."""
INPUTS = 6 + _AMOUNTS * len(_DECAYS)
_HIGHEST = 2
"""Until OPT has reached its goal, no higher corner is killed. Else a network learns to collapse to
a cone before each rise, which gains less."""
_TIE = 1e-7
"""Taken off a rating for each step in the order of ties. It outweighs rounding."""
_FLOOR = 0.1
"""Added to what may be 0, so that its logarithm is finite."""


def nearness_of(k: int) -> np.ndarray:
    """By x XOR y, and by decay."""
    return np.power(_DECAYS, distances_of(k)[:, None])


@kernel
def best_kills(
    nearness: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
    mass: np.ndarray,
    tips: np.ndarray,
    goals: np.ndarray,
) -> np.ndarray:
    """The corner that each row's network rates best. Once OPT has reached the row's goal, the last
    optimum is spared, and −1 says that no other corner is left. Ties are broken as seen from the
    tip.

    `weights[row, unit]` holds a hidden unit's weights, its bias, and its weight in the rating.
    """
    size, kills = work.shape[1], np.full(len(work), -1)
    support, amounts, inputs = (
        np.empty(size + 1, np.int64),
        np.empty((size, _AMOUNTS)),
        np.empty(INPUTS),
    )
    for row in range(len(work)):
        count, least, top = list_supported(work[row], support), 2**62, -np.inf
        for corner in support[:count]:
            least = min(least, work[row, corner])
        total = optima = 0.0
        for place in range(count):
            height = work[row, support[place]] - least
            amounts[place, 0], amounts[place, 1] = mass[row, support[place]], np.exp(-height)
            amounts[place, 2] = height == 0
            total, optima = total + amounts[place, 1], optima + amounts[place, 2]
        inputs[0], inputs[1] = np.log(optima) / 2, np.log(count) / 2 - 1
        inputs[2] = ending = least >= goals[row]
        for place in range(count):
            corner, tip = support[place], tips[row]
            inputs[3], inputs[4] = work[row, corner] - least, amounts[place, 2] * (optima == 1)
            if not inputs[4] if ending else inputs[3] <= _HIGHEST:
                inputs[5] = np.log(amounts[place, 0] * total / amounts[place, 1] + _FLOOR)
                _look_around(nearness, support[:count], amounts, place, total, inputs[6:])
                rating = _rating(weights[row], inputs) - _TIE * (corner ^ tip)
                if rating > top:
                    kills[row], top = corner, rating
    return kills


@kernel
def _look_around(
    nearness: np.ndarray,
    support: np.ndarray,
    amounts: np.ndarray,
    place: int,
    total: float,
    inputs: np.ndarray,
) -> None:
    """At each scale: the mass nearby over the fair share nearby, that share over the corner's own,
    and the optima nearby."""
    for scale in range(len(_DECAYS)):
        mass = share = optima = 0.0
        for other in range(len(support)):
            weight = nearness[np.uint64(support[place] ^ support[other]), scale]
            mass += weight * amounts[other, 0]
            share += weight * amounts[other, 1]
            optima += weight * amounts[other, 2]
        inputs[_AMOUNTS * scale] = 2 * np.log(mass * total / share + _FLOOR)
        inputs[_AMOUNTS * scale + 1] = np.log(share / amounts[place, 1])
        inputs[_AMOUNTS * scale + 2] = np.log(optima + _FLOOR) / 2


@kernel
def _rating(weights: np.ndarray, inputs: np.ndarray) -> float:
    rating = 0.0
    for unit in range(len(weights)):
        hidden = weights[unit, INPUTS]
        for place in range(INPUTS):
            hidden += weights[unit, place] * inputs[place]
        rating += weights[unit, INPUTS + 1] * max(hidden, 0.0)
    return rating
