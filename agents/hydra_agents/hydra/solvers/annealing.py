"""Simulated annealing of kill orders, by moving one kill at a time."""

from collections.abc import Callable

import numpy as np

from hydra_env._jit import kernel
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree

_FIRST_HEAT, _LAST_HEAT = 0.1, 0.004
"""The temperature, as a share of the mean cost of a kill."""
_REACH = 12
"""The mean distance that a kill is moved."""


def anneal(
    tree: Tree,
    algorithm: HydraAlgorithm,
    orders: np.ndarray,
    work: float,
    rng: np.random.Generator,
    advance: Callable[[float], None],
) -> np.ndarray:
    """The costliest order met, from a chain for each row of `orders`, in about `work` kills.

    The chains sweep the steps side by side. At each step a change is tried from there on, so the
    play before it is shared. The survivor stands last in each order, and may trade places too.
    """
    count, steps = orders.shape
    chains = _with_survivors(tree, orders)
    rows, run = np.arange(count), algorithm.start(tree, count)
    costs = play_all(run[rows], chains[:, :-1])
    best, kills, done = costs.sum(axis=1).max(), orders[costs.sum(axis=1).argmax()], 0
    while done < work:
        step = int(run.games.steps[0])
        heat = best / steps * _FIRST_HEAT * (_LAST_HEAT / _FIRST_HEAT) ** (done / work)
        trials = chains.copy()
        reach, coins = rng.geometric(1 / _REACH, len(rows)), rng.random(len(rows))
        _move_one(tree.parent, trials, np.full(len(rows), step), reach, coins)
        tried = play_all(run[rows], trials[:, step:-1])
        taken = tried.sum(axis=1) - costs[:, step:].sum(axis=1) >= -heat * rng.exponential(
            size=count
        )
        chains[taken], costs[taken, step:] = trials[taken], tried[taken]
        if (totals := costs.sum(axis=1)).max() > best:
            best, kills = totals.max(), chains[totals.argmax(), :-1].copy()
        run.kill(rows, chains[:, step].copy())
        if run.games.over[0]:
            run.reset(rows)
        done += tried.size + count
        advance(tried.size + count)
    return kills


def mutants(tree: Tree, orders: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each order with one kill moved."""
    count, moved = len(orders), _with_survivors(tree, orders)
    steps = rng.integers(tree.size, size=count)
    _move_one(tree.parent, moved, steps, rng.geometric(1 / _REACH, count), rng.random(count))
    return moved[:, :-1]


def play_all(run: HydraRun, orders: np.ndarray) -> np.ndarray:
    """The cost of each kill, with a row of `orders` for each game of `run`."""
    rows, costs = np.arange(len(orders)), np.empty(orders.shape)
    for step, nodes in enumerate(np.ascontiguousarray(orders.T)):
        costs[:, step] = run.kill(rows, nodes)
    return costs


def _with_survivors(tree: Tree, orders: np.ndarray) -> np.ndarray:
    return np.column_stack([orders, tree.size * (tree.size - 1) // 2 - orders.sum(axis=1)])


@kernel
def _move_one(
    parent: np.ndarray, orders: np.ndarray, steps: np.ndarray, reach: np.ndarray, coins: np.ndarray
) -> None:
    """In each order, put the kill at its step off by `reach`, or bring the one that far on there.

    Descendants go back with a kill and ancestors come forward with it, so the order stays legal.
    """
    for row, order in enumerate(orders):
        window = order[steps[row] : steps[row] + reach[row] + 1]
        moved = np.zeros(len(order), np.bool_)
        if coins[row] < 0.5:
            moved[window[0]] = True
            for node in window[1:]:
                moved[node] = moved[parent[node]]
        else:
            moved[window[-1]] = True
            for node in window[::-1]:
                if moved[node] and parent[node] >= 0:
                    moved[parent[node]] = True
        first = moved[window] ^ (coins[row] < 0.5)
        window[:] = np.concatenate((window[first], window[~first]))
