"""The worst case of an algorithm that may remember anything, by trying every order."""

import math
from collections.abc import Callable

import numpy as np

from hydra_agents.hydra.playing.states import States
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree

_CHUNK = 2048
"""Games in one batch. More share the overhead of a call, and take memory."""


def count_orders(tree: Tree, leaves_only: bool) -> float:
    """How many legal orders there are, by the hook length formula; or how many of the leaves."""
    if leaves_only:
        logarithm = math.lgamma(len(tree.leaves) + 1)
    else:
        logarithm = math.lgamma(tree.size + 1) - np.log(tree.sum_below(np.ones(tree.size))).sum()
    return round(math.exp(logarithm)) if logarithm < 700 else math.inf


def costliest_of_all(run: HydraRun, advance: Callable[[float], None]) -> np.ndarray:
    """Try every way to finish the one game of `run`, depth first in batches that fit in memory.

    `advance` hears how many orders are complete.
    """
    tree = run.games.tree
    states, waiting = States(tree, symmetric=False), [(run, np.zeros(1))]
    best, kills = -1.0, np.zeros(0)
    while waiting:
        run, costs = waiting.pop()
        if run.games.over[0]:
            advance(len(costs))
            if costs.max() > best:
                best, kills = costs.max(), run.games.kills[costs.argmax(), : tree.size - 1]
            continue
        parents, nodes, _ = states.moves(run.games)
        for begin in range(0, len(nodes), _CHUNK):
            rows, chosen = parents[begin : begin + _CHUNK], nodes[begin : begin + _CHUNK]
            branch = run[rows]
            waiting.append((branch, costs[rows] + branch.kill(np.arange(len(rows)), chosen)))
    return kills.astype(np.int64)
