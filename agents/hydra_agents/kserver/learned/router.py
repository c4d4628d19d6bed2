"""A network that says where missed mass goes, and sees its own distribution. It plays any k and n.

The mass of a configuration that misses the request is shared among the supported ones, by a
softmax of scores. A target's score is −(its work + its distance), plus what the network makes of
`FEATURES`. A target's *fair share* is what the softmin gives it. No feature tells one server or
point from another, so the rule has all symmetries of the problem.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.learned.router_inputs import (
    COMPANY,
    COUNT,
    DISTANCE,
    FEATURES,
    FLOOR,
    HEIGHT,
    MISSED,
    NEAR,
    NEARNESS,
    OWN,
    TOP_SHARE,
    UPHILL,
    Layers,
)
from hydra_agents.kserver.learned.router_kills import cube_of, play_kills
from hydra_agents.kserver.playing.kills import KillKernel
from hydra_agents.networks.ours import Mlp
from hydra_env._jit import kernel
from hydra_env.declarations import lapses
from hydra_env.errors import InputError
from hydra_env.kserver.distribution import DistributionRun
from hydra_env.kserver.instance import Instance, InstanceArrays
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames, KServerState, supported


class View(NamedTuple):
    """What the network sees after one request. The rest is by place among the `targets`."""

    targets: np.ndarray
    features: np.ndarray
    """By feature and target. `route` fills in those that depend on the source."""
    share: np.ndarray
    near_share: np.ndarray


class Router(KServerAlgorithm):
    needs_tables = True
    depends_on, trusted = lapses(("work function",)), lapses(True)

    def __init__(self, weights: dict[str, np.ndarray], instance: Instance | None = None) -> None:
        layers = Mlp(weights, len(FEATURES), 1).layers
        if len(layers) != 2:
            raise InputError(f"the weights are damaged: {len(layers)} layers where 2 belong")
        (first, bias), (second, _) = layers
        self.layers = Layers(first.T.copy(), bias, second.ravel())

    def distribution(self, state: KServerState, mass: np.ndarray) -> np.ndarray:
        missed = np.flatnonzero((state.instance.points != state.request).all(axis=1))
        work, mass = state.work_function.ravel().copy(), mass.ravel()
        return routed(state.instance.arrays, self.layers, work, mass, missed)[0].reshape(
            state.instance.n
        )

    @lapses
    def start(self, games: KServerGames) -> DistributionRun:
        return _RouterRun(self, games)

    @lapses
    def kill_kernel(self, instance: Instance) -> KillKernel:
        layers = Layers(*(part.astype(np.float32) for part in self.layers))
        return partial(play_kills, cube_of(instance.k), layers)


class _RouterRun(DistributionRun):
    batched = True

    def answers(self, rows: np.ndarray, missed: np.ndarray) -> np.ndarray:
        game = self.games.work, self.distribution, rows, missed
        return _route_all(self.instance.arrays, self.algorithm.layers, *game)


@kernel
def _route_all(
    instance: InstanceArrays,
    layers: Layers,
    work: np.ndarray,
    mass: np.ndarray,
    rows: np.ndarray,
    missed: np.ndarray,
) -> np.ndarray:
    after = np.empty((len(rows), mass.shape[1]))
    for move, row in enumerate(rows):
        after[move] = routed(instance, layers, work[row], mass[row], missed[move])[0]
    return after


@kernel
def routed(
    instance: InstanceArrays, layers: Layers, work: np.ndarray, mass: np.ndarray, missed: np.ndarray
) -> tuple[np.ndarray, float]:
    """The distribution once the `missed` mass has gone, and how far that went. `work` already
    counts the request."""
    after, cost = mass.copy(), 0.0
    if mass[missed].sum() > 0:
        view = survey(instance, work, mass, missed)
        for source in missed[mass[missed] > 0]:
            chances = route(instance, layers, view, work, source)[0]
            after[source] = 0
            for place, target in enumerate(view.targets):
                after[target] += mass[source] * chances[place]
                cost += mass[source] * chances[place] * 2 * view.features[DISTANCE, place]
    return after, cost


@kernel
def survey(
    instance: InstanceArrays, work: np.ndarray, mass: np.ndarray, missed: np.ndarray
) -> View:
    targets = np.flatnonzero(supported(instance, work))
    height = work[targets] - work.min()
    share = np.exp(-np.arange(len(instance.n) + 1.0))[height]
    top_share = 1 / share.sum()
    share *= top_share
    near = np.zeros((len(work), 2))
    for place, target in enumerate(targets):
        near[target, 0], near[target, 1] = mass[target], share[place]
    spread(instance, near)
    features, near_share = np.empty((len(FEATURES), len(targets))), near[:, 1][targets]
    for place, target in enumerate(targets):
        features[OWN, place] = np.log(mass[target] / share[place] + FLOOR)
        features[NEAR, place] = 2 * np.log(near[target, 0] / near_share[place] + FLOOR)
        features[HEIGHT, place] = height[place] / 2
        features[COMPANY, place] = np.log(near_share[place] / share[place]) / 2
    features[MISSED] = np.log(mass[missed].sum() / top_share + FLOOR)
    features[TOP_SHARE], features[COUNT] = np.log(top_share) / 2 + 1, np.log(len(targets)) / 2 - 1
    return View(targets, features, share, near_share)


@kernel
def route(
    instance: InstanceArrays, layers: Layers, view: View, work: np.ndarray, source: int
) -> tuple[np.ndarray, np.ndarray]:
    """The chance of each target for the mass of `source`, and the hidden units' values."""
    features, points = view.features, instance.points
    for place, target in enumerate(view.targets):
        distance = 0
        for server in range(points.shape[1]):
            distance += points[source, server] != points[target, server]
        features[DISTANCE, place] = distance / 2
        features[UPHILL, place] = (work[target] + distance - work[source]) / 2
    hidden = layers.first @ features
    for unit, bias in enumerate(layers.bias):
        for place in range(hidden.shape[1]):
            hidden[unit, place] = max(hidden[unit, place] + bias, 0.0)
    scores = layers.second @ hidden - 2 * features[UPHILL]
    chances = np.exp(scores - scores.max())
    return chances / chances.sum(), hidden


@kernel
def spread(instance: InstanceArrays, table: np.ndarray) -> None:
    """Each row of `table` becomes the sum of all rows, weighed by `NEARNESS` to the power of the
    distance. That weight is a product over the servers, so one pass for each does it."""
    flat, total = table.reshape(-1), np.empty(table.size)
    for server, stride in enumerate(instance.strides):
        width, count = np.uint64(stride * table.shape[1]), np.uint64(instance.n[server])
        for first in range(np.uint64(0), np.uint64(len(flat)), width * count):
            for place in range(width):
                total[place] = flat[first + place] + flat[first + width + place]
            for point in range(np.uint64(2), count):
                for place in range(width):
                    total[place] += flat[first + point * width + place]
            for point in range(count):
                for place in range(width):
                    here = first + point * width + place
                    flat[here] += NEARNESS * (total[place] - flat[here])
