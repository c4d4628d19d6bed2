"""Exact play of the simple algorithms, compiled. `baselines.py` says what each one does."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.hydra.rules import ALIVE, HydraArrays, kill_node
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.transport import flow_cost
from hydra_env.hydra.tree import Tree


class Rule(IntEnum):
    """Where the mass of the killed node goes."""

    UNIFORM = 0
    HIGHEST = 1
    NEAREST = 2
    DEPTH_FIRST = 3


class _Shape(NamedTuple):
    order: np.ndarray
    level: np.ndarray
    first_leaf: np.ndarray


class BaselineRun(HydraRun):
    effort = 0.1

    def __init__(self, algorithm: Any, tree: Tree, size: int, rule: Rule) -> None:
        super().__init__(algorithm, tree, size)
        self._rule, self._shape = int(rule), _Shape(tree.order, tree.level, tree.first_leaf)

    def kill(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        return _kill(self.games.arrays(), self._shape, self._rule, self._mass, rows, nodes)

    def play(self, kills: np.ndarray) -> np.ndarray:
        return self.kill(np.zeros(len(kills), np.int64), np.array(kills, np.int64))


@kernel
def _kill(
    games: HydraArrays,
    shape: _Shape,
    rule: int,
    mass: np.ndarray,
    rows: np.ndarray,
    nodes: np.ndarray,
) -> np.ndarray:
    """Only the killed node's mass moves. It is shared evenly by the alive nodes of least `key`."""
    size, costs = len(games.parent), np.zeros(len(rows))
    key, change = np.zeros(size, np.int64), np.empty(size)
    for move, row in enumerate(rows):
        killed = nodes[move]
        kill_node(games, row, killed)
        moving = mass[row, killed]
        if moving == 0:
            continue
        _fill_keys(games.parent, shape, rule, killed, key)
        least, count = 2**62, 0
        for node in range(size):
            least = min(least, key[node] if games.status[row, node] == ALIVE else 2**62)
        for node in range(size):
            chosen = (games.status[row, node] == ALIVE) & (key[node] == least)
            change[node], count = chosen, count + chosen
        share = moving / count
        for node in range(size):
            change[node] *= share
            mass[row, node] += change[node]
        change[killed], mass[row, killed] = -moving, 0
        costs[move] = flow_cost(games.parent, shape.order, change)
    return costs


@inline
def _fill_keys(parent: np.ndarray, shape: _Shape, rule: int, killed: int, key: np.ndarray) -> None:
    size = len(parent)
    if rule == Rule.HIGHEST:
        for node in range(size):
            key[node] = -shape.level[node]
    elif rule == Rule.DEPTH_FIRST:
        for node in range(size):
            key[node] = shape.first_leaf[node]
    elif rule == Rule.NEAREST:  # the distance, up to a constant; then the number
        key[:] = size
        above = killed
        while above >= 0:
            key[above], above = -size, parent[above]
        for node in shape.order[1:]:
            key[node] += key[parent[node]]
        for node in range(size):
            key[node] += node
