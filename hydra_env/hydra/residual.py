"""The rules of HydraResidual-v0: an algorithm that only says where a killed leaf's mass goes.

Its distribution is on the leaves, and it stands on the alive node above its leaf, as HERC does.
A leaf's mass only grows until that leaf dies. So a whole game costs the same whenever the internal
nodes die. Leaves are numbered by their place in `tree.leaves`.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.envs.residual import weights_of
from hydra_env.errors import check_cells
from hydra_env.hydra.rules import ALIVE, HydraArrays, HydraGames, Index, kill_node
from hydra_env.hydra.tree import Tree
from hydra_env.rows import Rows

SCALE = 0.4
"""A leaf's share of the killed mass is in proportion to exp(SCALE × action)."""


class Leaves(NamedTuple):
    """What a kernel needs of a tree's leaves."""

    number: np.ndarray
    """By node: which leaf it is, or −1."""
    distances: np.ndarray
    """From each leaf, and in the last row from the root, to each leaf."""
    walk: np.ndarray
    """The leaves depth first. Those below node v are `walk[first[v]:end[v]]`."""
    first: np.ndarray
    end: np.ndarray


@lru_cache(maxsize=2)
def _leaves_of(tree: Tree) -> Leaves:
    count = len(tree.leaves)
    check_cells(4 * count * count, f"the distances between the leaves of {tree.name}")
    number = np.full(tree.size, -1)
    number[tree.leaves] = np.arange(count)
    distances = tree.distance(np.append(tree.leaves, tree.root)[:, None], tree.leaves)
    first = np.array(tree.first_leaf)
    walk = np.argsort(first[tree.leaves])
    return Leaves(number, distances, walk, first, first + tree.leaf_count * (number < 0))


class LeafArrays(NamedTuple):
    """What a kernel needs of a batch. `ResidualGames` says what each array holds."""

    left: np.ndarray
    mass: np.ndarray
    asleep: np.ndarray
    source: np.ndarray


class ResidualGames(Rows):
    """By leaf: whether it is `left`, its `mass`, and how many nodes of its root path are `asleep`.

    `source` is the leaf whose mass must move. If there is none it is the number of leaves, which at
    the start stands for the root.
    """

    per_row = ("games", *LeafArrays._fields)

    def __init__(self, games: HydraGames) -> None:
        self.games, self.leaves = games, _leaves_of(games.tree)
        shape = len(games.over), len(games.tree.leaves)
        self.left, self.mass = np.empty(shape, np.int8), np.empty(shape)
        self.asleep, self.source = np.empty(shape, np.int32), np.empty(shape[0], np.int64)
        self.reset(np.arange(shape[0]))

    def reset(self, rows: np.ndarray) -> None:
        self.games.reset(rows)
        self.left[rows], self.mass[rows], self.source[rows] = 1, 0, self.left.shape[1]
        self.asleep[rows] = self.leaves.distances[-1]

    def arrays(self) -> LeafArrays:
        return self._arrays

    @cached_property
    def _arrays(self) -> LeafArrays:
        return LeafArrays(self.left, self.mass, self.asleep, self.source)

    def kill(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The cost of each kill. That of a leaf is 0, until `share` moves its mass."""
        return _kill_all(self.games.arrays(), self.leaves, self.arrays(), rows, nodes)

    def share(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Move the mass of each row's source as its action says, and give the costs."""
        return _share_all(self.leaves, self.arrays(), rows, weights_of(actions, SCALE))

    def observe(self, rows: np.ndarray) -> np.ndarray:
        """Which leaves are left, each one's mass over the mean, and the source, one-hot."""
        shown = np.empty((len(rows), 3 * self.left.shape[1]), np.float32)
        _observe(self.arrays(), rows, shown)
        return shown

    def node_mass(self, rows: np.ndarray) -> np.ndarray:
        """The distribution on nodes. Mass that must move is still on its source."""
        tree = self.games.tree
        mass = np.zeros((len(rows), tree.size))
        mass[:, tree.leaves] = self.mass[rows]
        held = (self.games.status[rows] == ALIVE) | (mass > 0) & (self.games.status[rows] < 0)
        mass = held * tree.sum_below(mass)
        mass[self.games.steps[rows] == 0, tree.root] = 1
        return mass


@inline
def kill(games: HydraArrays, leaves: Leaves, held: LeafArrays, row: Index, node: Index) -> float:
    """A leaf becomes the source. Under any other node, all mass goes one edge down."""
    kill_node(games, row, np.uint64(node))
    cost, leaf = 0.0, leaves.number[node]
    if leaf >= 0:
        held.left[row, leaf], held.source[row] = 0, leaf
    for place in range(np.uint64(leaves.first[node]), np.uint64(leaves.end[node])):
        below = np.uint64(leaves.walk[place])
        cost += held.mass[row, below]
        held.asleep[row, below] -= 1
    return cost


@kernel
def _kill_all(
    games: HydraArrays, leaves: Leaves, held: LeafArrays, rows: np.ndarray, nodes: np.ndarray
) -> np.ndarray:
    costs = np.empty(len(rows))
    for j in range(len(rows)):
        costs[j] = kill(games, leaves, held, rows[j], nodes[j])
    return costs


@kernel
def _share_all(
    leaves: Leaves, held: LeafArrays, rows: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Spread each source's mass by its weights. It goes as far as the alive node above its leaf."""
    count, costs = np.uint64(held.left.shape[1]), np.empty(len(rows))
    for j in range(len(rows)):
        row, total, way = np.uint64(rows[j]), 0.0, 0.0
        source = np.uint64(held.source[row])
        for leaf in range(count):
            weight = np.float64(weights[j, leaf]) * held.left[row, leaf]
            total += weight
            way += weight * (leaves.distances[source, leaf] - held.asleep[row, leaf])
        unit = 1 / total
        if source < count:
            unit, held.mass[row, source] = held.mass[row, source] / total, 0
        for leaf in range(count):
            held.mass[row, leaf] += unit * weights[j, leaf] * held.left[row, leaf]
        costs[j], held.source[row] = unit * way, count
    return costs


@kernel
def _observe(held: LeafArrays, rows: np.ndarray, shown: np.ndarray) -> None:
    """The mean is over the leaves left and the source, so that HERC's masses are all shown as 1."""
    count = np.uint64(held.left.shape[1])
    for j in range(len(rows)):
        row, holding = np.uint64(rows[j]), np.int64(held.source[rows[j]] < held.left.shape[1])
        for leaf in range(count):
            holding += held.left[row, leaf]
        for leaf in range(count):
            shown[j, leaf] = held.left[row, leaf]
        for leaf in range(count):
            shown[j, count + leaf] = held.mass[row, leaf] * holding
        for leaf in range(count):
            shown[j, count + count + leaf] = leaf == np.uint64(held.source[row])
