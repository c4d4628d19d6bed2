"""Simulated annealing of kill orders, against an algorithm that may remember anything."""

import numpy as np

from hydra_agents.hydra.attacks.attack import RESTARTS, Round
from hydra_agents.hydra.playing.batches import play_all
from hydra_env._jit import inline, kernel
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree

_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.25, 0.003
"""As shares of a kill's mean cost. A hotter start forgets a good order; a colder end polishes."""
_REACH = 12
"""The mean distance that a kill is moved. A longer move seldom gains."""


def attack(given: Round) -> np.ndarray:
    return anneal(given.algorithm.start(given.tree), starts(given), given.kills, given.rng)


def starts(given: Round) -> np.ndarray:
    """Orders for the chains to begin with: the costliest so far, and then the latest."""
    best, latest = given.costliest(3), [order.kills for order in given.found[-RESTARTS:]]
    return np.array([best[0], *best, *latest])


def temperature(done: float) -> float:
    """When that share of the work is done."""
    return _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** done


def anneal(
    start: HydraRun, orders: np.ndarray, work: float, rng: np.random.Generator
) -> np.ndarray:
    """The costliest order that each chain meets, from a row of `orders`, in about `work` kills.

    The chains pass over the steps side by side, so the play before a change is shared. They stay
    longest where kills cost most.
    """
    tree, rows = start.games.tree, np.arange(len(orders))
    chains, run, costs = with_survivors(tree, orders), start[0 * rows], np.zeros(orders.shape)
    costs[:] = play_all(run[rows], orders)
    best, kills, done = costs.sum(axis=1), orders.copy(), 0
    while done < work and best.max() > 0:
        step, mean = int(run.games.steps[0]), costs.mean()
        for _ in range(rng.poisson(costs[:, step].mean() / mean + 0.2)):
            trials = _mutated(tree, chains, np.full(len(rows), step), rng)
            tried = play_all(run[rows], trials[:, step:-1])
            losses = mean * temperature(done / work) * rng.exponential(size=len(rows))
            taken = (tried - costs[:, step:]).sum(axis=1) >= -losses
            chains[taken], costs[taken, step:] = trials[taken], tried[taken]
            gained = costs.sum(axis=1) > best
            best[gained], kills[gained] = costs[gained].sum(axis=1), chains[gained, :-1]
            done += tried.size + 2 * len(rows)
        run.kill(rows, chains[:, step].copy())
        run, done = start[0 * rows] if run.games.over[0] else run, done + len(rows)
    return kills


def mutants(tree: Tree, orders: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each order with one kill moved, or two swapped."""
    steps = rng.integers(tree.size, size=len(orders))
    return _mutated(tree, with_survivors(tree, orders), steps, rng)[:, :-1]


def with_survivors(tree: Tree, orders: np.ndarray) -> np.ndarray:
    """The node that is never killed stands last in each order, so that it can trade places too."""
    return np.column_stack([orders, tree.size * (tree.size - 1) // 2 - orders.sum(axis=1)])


def _mutated(
    tree: Tree, orders: np.ndarray, steps: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    changed, count = orders.copy(), len(orders)
    _change_each(tree.parent, changed, steps, rng.geometric(1 / _REACH, count), rng.random(count))
    return changed


@kernel
def _change_each(
    parent: np.ndarray, orders: np.ndarray, steps: np.ndarray, reach: np.ndarray, coins: np.ndarray
) -> None:
    for row, order in enumerate(orders):
        change(parent, order[steps[row] : steps[row] + reach[row] + 1], coins[row])


@kernel
def change(parent: np.ndarray, window: np.ndarray, coin: float) -> None:
    """Reorder a part of an order, so that it stays legal. `coin` is uniform from 0 to 1."""
    swappable = coin > 2 / 3
    for node in window:
        swappable &= (parent[node] != window[0]) & (node != parent[window[-1]])
    if swappable:
        window[0], window[-1] = window[-1], window[0]
    else:
        _move_one(parent, window, 3 * coin % 1 < 0.5)


@inline
def _move_one(parent: np.ndarray, window: np.ndarray, put_off: bool) -> None:
    """Put the first kill off to the end, or bring the last to the front.

    Descendants go back with a kill and ancestors come forward with it, so the order stays legal.
    """
    moved = np.zeros(len(parent) + 1, np.bool_)  # the last entry is the root's parent
    if put_off:
        moved[window[0]] = True
        for node in window[1:]:
            moved[node] = moved[parent[node]]
    else:
        moved[window[-1]] = True
        for node in window[::-1]:
            moved[parent[node]] |= moved[node]
    first = moved[window] ^ put_off
    window[:] = np.concatenate((window[first], window[~first]))
