"""Annealing of leaf orders, against an algorithm that depends on nothing else.

All chains and their changes are played in one wide batch, where a network is quickest.
"""

from collections.abc import Iterable

import numpy as np

from hydra_agents.hydra.attacks.attack import RESTARTS, Round
from hydra_agents.hydra.playing.batches import opened, play_all
from hydra_env._jit import kernel
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree

_CHANGES = 4
"""Tried for each chain in a pass."""
_MOST_CHAINS, _PASSES_PER_LEAF = 64, 16
"""Work goes to more chains once each has so many passes."""
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.1, 0.003
"""As shares of a kill's mean cost."""


def attack(given: Round) -> np.ndarray:
    """Half of the chains go on from the costliest orders so far, and the others start afresh."""
    tree, rng, leaves = given.tree, given.rng, len(given.tree.leaves)
    games = given.kills / (leaves * _CHANGES)
    count = int(np.clip(games / (_PASSES_PER_LEAF * leaves), RESTARTS, _MOST_CHAINS))
    orders = rng.permuted(np.tile(tree.leaves, (count, 1)), axis=1)
    for order, kills in zip(orders, given.costliest(count // 2), strict=False):
        order[:] = *kills[tree.level[kills] == 0], *np.setdiff1d(tree.leaves, kills)
    temperatures = np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, int(games / count))
    _, best, costs = anneal(opened(tree, given.algorithm, True), orders, temperatures, rng)
    return whole(tree, best[np.argsort(costs)[-2 * RESTARTS :]])


def whole(tree: Tree, orders: np.ndarray) -> np.ndarray:
    """The kills of whole games. An order of leaves ends with the one that survives."""
    return np.column_stack([np.tile(tree.internal, (len(orders), 1)), orders[:, :-1]])


def anneal(
    run: HydraRun, orders: np.ndarray, temperatures: Iterable[float], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A pass at each temperature, from the one game of `run`, whose internal nodes are dead.

    Gives where each chain ends, the costliest order that it met, and what that adds to the game.
    """

    def priced(orders: np.ndarray) -> np.ndarray:
        return play_all(run[np.zeros(len(orders), np.int64)], orders[:, :-1]).sum(axis=1)

    orders, costs, rows = orders.copy(), priced(orders), np.arange(len(orders))
    best, top = orders.copy(), costs.copy()
    for temperature in temperatures if orders.shape[1] > 1 else ():
        trials = np.repeat(orders, _CHANGES, axis=0)
        _change_each(trials, rng.random((len(trials), 3)))
        tried = priced(trials)
        chosen = rows * _CHANGES + tried.reshape(-1, _CHANGES).argmax(axis=1)
        losses = temperature * costs.mean() / orders.shape[1] * rng.exponential(size=len(rows))
        taken = tried[chosen] >= costs - losses
        orders[taken], costs[taken] = trials[chosen[taken]], tried[chosen[taken]]
        gained = costs > top
        best[gained], top[gained] = orders[gained], costs[gained]
    return orders, best, top


@kernel
def _change_each(orders: np.ndarray, uniforms: np.ndarray) -> None:
    """Swap two leaves, or move one to the other's place. Late kills cost most, so one of the two
    is drawn log-uniformly from the end."""
    count = orders.shape[1]
    for row, order in enumerate(orders):
        one = count - int((count + 1) ** uniforms[row, 0])
        other = (one + 1 + int((count - 1) * uniforms[row, 1])) % count
        leaf, step = order[one], 1 if other > one else -1
        if uniforms[row, 2] < 0.5:
            order[one] = order[other]
        else:
            if uniforms[row, 2] < 0.75:
                one, other, leaf, step = other, one, order[other], -step
            for place in range(one, other, step):
                order[place] = order[place + step]
        order[other] = leaf
