"""Simulated annealing of kill orders, by moving one kill at a time."""

from collections.abc import Callable

import numpy as np

from hydra_env._jit import kernel
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree

_FIRST_HEAT, _LAST_HEAT = 0.05, 0.002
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
    chains = np.column_stack([orders, tree.size * steps // 2 - orders.sum(axis=1)])
    rows, run = np.arange(count), algorithm.start(tree, count)
    costs = _play(run[rows], chains[:, :-1])
    best, kills, done = costs.sum(axis=1).max(), orders[costs.sum(axis=1).argmax()], 0
    while done < work:
        step = int(run.games.steps[0])
        heat = best / steps * _FIRST_HEAT * (_LAST_HEAT / _FIRST_HEAT) ** (done / work)
        trials = chains.copy()
        _move_one(tree.parent, trials, step, rng.geometric(1 / _REACH, count), rng.random(count))
        tried = _play(run[rows], trials[:, step:-1])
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


def _play(run: HydraRun, orders: np.ndarray) -> np.ndarray:
    rows = np.arange(len(orders))
    return np.column_stack([run.kill(rows, nodes) for nodes in np.ascontiguousarray(orders.T)])


@kernel
def _move_one(
    parent: np.ndarray, orders: np.ndarray, step: int, reach: np.ndarray, coins: np.ndarray
) -> None:
    """In each order, put the kill at `step` off by `reach`, or bring the one so far on to `step`.

    Descendants go back with a kill and ancestors come forward with it, so the order stays legal.
    """
    for row, order in enumerate(orders):
        window = order[step : step + reach[row] + 1]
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
