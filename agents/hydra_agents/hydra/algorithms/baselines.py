"""Simple Hydra algorithms, to compare HERC with."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.declarations import lapses
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import ALIVE, HydraArrays, HydraState, kill_node
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.transport import flow_cost
from hydra_env.hydra.tree import Tree


def move_killed_mass(state: HydraState, mass: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Share the mass of the killed node out in proportion to `weights`."""
    after = mass + mass[state.killed] * weights / weights.sum()
    after[state.killed] = 0
    return after


class Uniform(HydraAlgorithm):
    """Killed mass spreads evenly over all alive nodes."""

    symmetric = lapses(True)
    trusted = lapses(True)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        return move_killed_mass(state, mass, state.alive)

    @lapses
    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return BaselineRun(self, tree, size, Rule.UNIFORM)


class Highest(HydraAlgorithm):
    """Killed mass spreads evenly over the alive nodes of the highest level."""

    symmetric = lapses(True)
    trusted = lapses(True)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        level = np.where(state.alive, state.tree.level, -1)
        return move_killed_mass(state, mass, level == level.max())

    @lapses
    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return BaselineRun(self, tree, size, Rule.HIGHEST)


class Nearest(HydraAlgorithm):
    """Goes to a nearest alive node, the one with the smallest number."""

    trusted = lapses(True)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        tree = state.tree
        on_path = tree.sum_below(np.arange(tree.size) == state.killed)
        # Up to a constant, the distance: a step down that root path nears, any other step leaves.
        distance = np.where(state.alive, tree.sum_above(1 - 2 * on_path), np.inf)
        return move_killed_mass(state, mass, np.arange(tree.size) == distance.argmin())

    @lapses
    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return BaselineRun(self, tree, size, Rule.NEAREST)


class DepthFirst(HydraAlgorithm):
    """Stands on the alive node that a depth-first walk meets first."""

    depends_on = lapses("state")
    trusted = lapses(True)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        first = np.where(state.alive, state.tree.first_leaf, state.tree.size).argmin()
        return np.arange(state.tree.size) == first

    @lapses
    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return BaselineRun(self, tree, size, Rule.DEPTH_FIRST)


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
