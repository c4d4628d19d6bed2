"""Simulated annealing of kill orders, by moving one kill at a time."""

from collections.abc import Callable

import numpy as np

from hydra_env._jit import kernel
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree

_FIRST_HEAT, _LAST_HEAT = 0.1, 0.002
"""As shares of a kill's mean cost. A hotter start forgets a good order; a colder end polishes."""
_REACH = 12
"""The mean distance that a kill is moved in a mutant. A longer move seldom gains."""
_TAIL = 0.6
"""A trial moves a kill r places or more with the chance r^−_TAIL. Long moves take long to price."""


def anneal(
    start: HydraRun,
    orders: np.ndarray,
    forgetful: bool,
    work: float,
    rng: np.random.Generator,
    advance: Callable[[float], None],
) -> np.ndarray:
    """The costliest order that each chain meets, from a row of `orders`, in about `work` kills.

    All orders begin as the one game of `start` has. The chains sweep the later steps side by side,
    so the play before a change is shared, and stay longest where kills cost most. If the algorithm
    is `forgetful`, a change is played only until it has killed the same nodes as before. The
    survivor stands last in each order, and may trade places too.
    """
    tree, rows, first = start.games.tree, np.arange(len(orders)), int(start.games.steps[0])
    chains, run, steps = _with_survivors(tree, orders), start[0 * rows], tree.size - 1
    costs = np.zeros(orders.shape)
    costs[:, first:] = play_all(run[rows], chains[:, first:-1])
    best, kills, done = costs.sum(axis=1), orders.copy(), 0
    while done < work and best.max() > 0:
        step, mean = int(run.games.steps[0]), costs[:, first:].mean()
        heat, before = mean * _FIRST_HEAT * (_LAST_HEAT / _FIRST_HEAT) ** (done / work), done
        for _ in range(rng.poisson(costs[:, step].mean() / mean + 0.2)):
            trials, reach = chains.copy(), min(int((1 - rng.random()) ** (-1 / _TAIL)), steps)
            reaches = (
                np.full(len(rows), reach) if forgetful else rng.geometric(1 / _REACH, len(rows))
            )
            _move_one(tree.parent, trials, np.full(len(rows), step), reaches, rng.random(len(rows)))
            end = min(step + reach + 1, steps) if forgetful else steps
            tried = play_all(run[rows], trials[:, step:end])
            taken = (tried - costs[:, step:end]).sum(axis=1) >= -heat * rng.exponential(
                size=len(rows)
            )
            chains[taken], costs[taken, step:end] = trials[taken], tried[taken]
            gained = costs.sum(axis=1) > best
            best[gained], kills[gained] = costs[gained].sum(axis=1), chains[gained, :-1]
            done += tried.size + 2 * len(rows)
        run.kill(rows, chains[:, step].copy())
        run, done = start[0 * rows] if run.games.over[0] else run, done + len(rows)
        advance(done - before)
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
