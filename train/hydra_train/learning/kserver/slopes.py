"""The exact cost of a cycle of requests to a `Router`, and its gradient.

A cycle has hundreds of small steps, each of which depends on the last. Torch would spend its time
between them, so the chain rule is written out as a kernel. A test compares it with differences.
"""

import numpy as np

from hydra_agents.kserver.learned.router import (
    DISTANCE,
    FLOOR,
    MISSED,
    NEAR,
    OWN,
    TOP_SHARE,
    Layers,
    route,
    routed,
    spread,
    survey,
)
from hydra_env._jit import kernel
from hydra_env.kserver.instance import InstanceArrays


@kernel
def play(
    instance: InstanceArrays,
    layers: Layers,
    works: np.ndarray,
    missed: np.ndarray,
    mass: np.ndarray,
) -> tuple[np.ndarray, float]:
    """One round of a cycle, given the work function after each request and what that misses: the
    distribution before each request and at the end, and the cost."""
    masses, total = np.empty((len(works) + 1, len(mass))), 0.0
    masses[0] = mass
    for step, work in enumerate(works):
        masses[step + 1], cost = routed(instance, layers, work, masses[step], missed[step])
        total += cost
    return masses, total


@kernel
def add_slopes(
    instance: InstanceArrays,
    layers: Layers,
    works: np.ndarray,
    missed: np.ndarray,
    masses: np.ndarray,
    worth: np.ndarray,
    slopes: Layers,
) -> None:
    """Add to `slopes` the gradient of that round's cost, plus `worth` times its last distribution.
    `worth` becomes the gradient of the same in its first distribution."""
    for step in range(len(works) - 1, -1, -1):
        work, mass, sources = works[step], masses[step], missed[step]
        if not mass[sources].sum() > 0:
            continue
        view = survey(instance, work, mass, sources)
        features, pull = view.features, np.zeros_like(view.features)
        for source in sources[mass[sources] > 0]:
            chances, hidden = route(instance, layers, view, work, source)
            prices = worth[view.targets] + 2 * features[DISTANCE]
            worth[source] = chances @ prices
            by_score = mass[source] * chances * (prices - worth[source])
            by_unit = np.outer(layers.second, by_score) * (hidden > 0)
            slopes.second[:] += hidden @ by_score
            slopes.first[:] += by_unit @ features.T
            slopes.bias[:] += by_unit.sum(axis=1)
            pull += layers.first.T @ by_unit
        # The network reads the distribution through three logarithms.
        top_share = np.exp(2 * features[TOP_SHARE, 0] - 2)
        worth[sources] += pull[MISSED].sum() / (mass[sources].sum() + FLOOR * top_share)
        near = np.zeros((len(mass), 1))
        near[view.targets, 0] = 2 * pull[NEAR] / np.exp(features[NEAR] / 2) / view.near_share
        spread(instance, near)
        own = pull[OWN] / (mass[view.targets] + FLOOR * view.share)
        worth[view.targets] += own + near[view.targets, 0]
