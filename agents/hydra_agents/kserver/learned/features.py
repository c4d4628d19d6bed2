"""The inputs of the networks that score each request, or each server's move, alike.

Stored weights depend on these. To change one, add a network under a new name.
"""

from functools import reduce

import numpy as np

from hydra_env._jit import kernel
from hydra_env.kserver.envs.observations import (
    AdversaryView,
    split_adversary_view,
    split_algorithm_view,
)
from hydra_env.kserver.free import TOLERANCE
from hydra_env.kserver.instance import Instance, InstanceArrays
from hydra_env.kserver.rules import miss_probabilities, supports

_CHANNELS = 5
_TOTALS = 4
GROUP_FEATURES = 4
"""Of `server_features`, for each of its 2k groups of configurations."""


def request_feature_count(k: int) -> int:
    return (k + 1) * _CHANNELS + _TOTALS


def request_features(instance: Instance, observations: np.ndarray) -> np.ndarray:
    """For each observation and request, what lies around that request.

    Configurations are grouped by how many servers are off the request; those with k miss it. Each
    group gives its mass, its mass times the work function's excess, and its means of whether the
    excess is 0, of the excess over k, and of phase-feasibility. Then come the miss probability
    over the largest, the shares left of the two budgets, and the ratio of those shares.
    """
    shown = split_adversary_view(instance, observations)
    scale = np.outer(2 / _members(instance), np.ones(_CHANNELS))
    scale[:, :2] = 4
    return _around_requests(instance, shown, shown.distribution * shown.excess * instance.k, scale)


def hit_features(instance: Instance, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which requests are worth making once the free ones are played, and the features of all.

    Those are as above, with three changes. Local minima stand for the mass times the excess, which
    is then 0. They and the optima are few, so they are not averaged away. And the logarithm of the
    miss probability stands for the budgets, so that the policy suits a match of any length.
    """
    shown, members = split_adversary_view(instance, observations), _members(instance)
    minima = supports(instance.arrays, np.ascontiguousarray(shown.excess)).astype(np.float32)
    scale = np.column_stack([4 + 0 * members, *[3 / members**0.5] * 2, *[2 / members] * 2])
    features = _around_requests(instance, shown, minima, scale)
    features[..., -3:] = 0
    features[..., -1] = np.log(shown.miss + 1e-4) / 2 + 2
    return (miss_probabilities(instance, minima) > 0) | (
        shown.miss > 2 * TOLERANCE / instance.size
    ), features


def _members(instance: Instance) -> np.ndarray:
    """How many configurations lie at each distance from any one."""
    return reduce(np.convolve, ([1.0, points - 1] for points in instance.n), np.ones(1))


def _around_requests(
    instance: Instance, shown: AdversaryView, second: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    features = np.empty((*second.shape, request_feature_count(instance.k)), np.float32)
    _fill_requests(instance.arrays, scale.ravel().astype(np.float32), shown, second, features)
    return features


@kernel
def _fill_requests(
    instance: InstanceArrays,
    scale: np.ndarray,
    shown: AdversaryView,
    second: np.ndarray,
    features: np.ndarray,
) -> None:
    """After each server, `sums[x]` groups all that differ from x in the servers so far alone."""
    n, strides, points = instance.n, instance.strides, instance.points
    k, size, width = len(n), len(points), (len(n) + 1) * _CHANNELS
    sums, line = np.empty((size, width), np.float32), np.empty(width, np.float32)
    for row in range(len(features)):
        sums[:] = 0
        top_miss = 1e-9
        for x in range(size):
            mass, excess = shown.distribution[row, x], shown.excess[row, x]
            sums[x, 0], sums[x, 1], sums[x, 2] = mass, second[row, x], excess == 0
            sums[x, 3], sums[x, 4] = excess, shown.feasible[row, x]
            top_miss = max(top_miss, shown.miss[row, x])
        for server in range(k):
            filled, stride = (server + 1) * _CHANNELS, strides[server]
            for first in range(size):
                if points[first, server] == 0:
                    line[:] = 0
                    for point in range(n[server]):
                        for column in range(filled):
                            line[column] += sums[first + point * stride, column]
                    for point in range(n[server]):
                        x = first + point * stride
                        for column in range(filled - 1, -1, -1):
                            sums[x, column + _CHANNELS] += line[column] - sums[x, column]
        opt_left, requests_left = shown.opt_left[row], shown.requests_left[row]
        for x in range(size):
            for column in range(width):
                features[row, x, column] = sums[x, column] * scale[column] - 1
            features[row, x, width] = 2 * shown.miss[row, x] / top_miss - 1
            features[row, x, width + 1] = 2 * opt_left - 1
            features[row, x, width + 2] = 2 * requests_left - 1
            balance = requests_left / max(opt_left + requests_left, 1e-9)
            features[row, x, width + 3] = 4 * balance - 2


def server_features(
    instance: Instance, excess: np.ndarray, configurations: np.ndarray, requests: np.ndarray
) -> np.ndarray:
    """For each query and server, what lies around the configuration that its move would give.

    All configurations are grouped by whether they have that server on the request, and by how
    many other servers differ. Each group gives its mean of four things: whether the work function
    is least, whether it is locally least, its excess over k, and 2^−excess. Phases are left out:
    an adversary can put them out of step with the work function, and so fool a policy.
    """
    k = instance.k
    features = np.zeros((len(excess), k, 2, k, GROUP_FEATURES))
    _fill_repairs(instance.arrays, excess, configurations, requests, features)
    return 2 * features.reshape(len(excess), k, 2 * k * GROUP_FEATURES) - 1


def observed_server_features(instance: Instance, observations: np.ndarray) -> np.ndarray:
    """The same from observations of KServerAlgorithm-v0."""
    position, request, excess, _ = split_algorithm_view(instance, observations)
    worth = np.concatenate([np.arange(n) for n in instance.n]) * np.repeat(
        instance.strides, instance.n
    )
    asked = ((one_hot @ worth).astype(np.int64) for one_hot in (position, request))
    return server_features(instance, np.rint(excess * instance.k).astype(np.int32), *asked)


@kernel
def _fill_repairs(
    instance: InstanceArrays,
    excess: np.ndarray,
    configurations: np.ndarray,
    requests: np.ndarray,
    features: np.ndarray,
) -> None:
    """No group is empty, since every metric has two points."""
    points, k = instance.points, len(instance.n)
    members = np.empty((k, 2, k))
    minima = supports(instance, excess)
    for query, here in enumerate(configurations):
        members[:] = 0
        for other in range(len(points)):
            height, distance = excess[query, other], 0
            for server in range(k):
                distance += points[other, server] != points[here, server]
            values = 1.0 * (height == 0), 1.0 * minima[query, other], height / k, 1 / (1 << height)
            for server in range(k):
                side = 1 * (points[other, server] == points[requests[query], server])
                shell = distance - (points[other, server] != points[here, server])
                members[server, side, shell] += 1
                for channel, value in enumerate(values):
                    features[query, server, side, shell, channel] += value
        for server, side, shell, channel in np.ndindex(features.shape[1:]):
            features[query, server, side, shell, channel] /= members[server, side, shell]
