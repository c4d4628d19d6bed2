"""The states of a Hydra game, with or without symmetry: how many there are, and the moves between.

A state is the set of dead nodes. Each node gets a 64-bit key from whether it is dead and from the
sum of its children's keys, so states that mirror each other agree in the root's. Keys could
collide, so a solver that claims exactness must check that it met `count` states.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.hydra.rules import ALIVE, DEAD, HydraGames
from hydra_env.hydra.symmetry import Symmetry
from hydra_env.hydra.tree import Tree

MOST_COUNTED = 10**12
_DEATH = np.uint64(0x9E3779B97F4A7C15)


class Shape(NamedTuple):
    """What the kernels need of a tree. Nodes may swap if their `salt` and their subtrees agree."""

    parent: np.ndarray
    order: np.ndarray
    child_start: np.ndarray
    child_list: np.ndarray
    salt: np.ndarray


class Moves(NamedTuple):
    """Move j kills `nodes[j]` in game `rows[j]`, and leads to the state `keys[j]`."""

    rows: np.ndarray
    nodes: np.ndarray
    keys: np.ndarray


class States:
    def __init__(self, tree: Tree, symmetric: bool) -> None:
        self.tree, self.symmetric = tree, symmetric
        salt = np.random.default_rng(0).integers(2**63, size=tree.size, dtype=np.uint64)
        salt[:] = salt[0] if symmetric else salt
        self.shape = Shape(tree.parent, tree.order, tree.child_start, tree.child_list, salt)

    def count(self, leaves_only: bool) -> int:
        """How many states there are, or sets of leaves; any number past MOST_COUNTED if more."""
        tree, counts = self.tree, dict[int, int]()
        shape = Symmetry(tree).shape if self.symmetric else np.arange(tree.size)
        for node in tree.order[::-1]:
            alike = Counter(shape[tree.children(node)].tolist())
            ways = math.prod(math.comb(counts[kind] + m - 1, m) for kind, m in alike.items())
            counts[int(shape[node])] = ways + (not alike or not leaves_only)
            if ways > MOST_COUNTED + 1:
                return ways
        return counts[int(shape[tree.root])] - 1

    def keys(self, games: HydraGames) -> np.ndarray:
        """By game and node, the key of the subtree."""
        return _keys(self.shape, games.status)

    def moves(self, games: HydraGames, keys: np.ndarray | None = None) -> Moves:
        """The kills of each game; of those that mirror each other, one."""
        keys = self.keys(games) if keys is None else keys
        return Moves(*_moves(self.shape, games.status, keys, self.symmetric))


@inline
def _mixed(key: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64: one to one, and far from linear."""
    key = (key ^ key >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ key >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return key ^ key >> np.uint64(31)


@kernel
def _keys(shape: Shape, status: np.ndarray) -> np.ndarray:
    """A node's key is complete before it is added to its parent's."""
    keys = np.empty(status.shape, np.uint64)
    for row in range(len(status)):
        for node in range(status.shape[1]):
            keys[row, node] = shape.salt[node] + _DEATH * np.uint64(status[row, node] == DEAD)
        for node in shape.order[:0:-1]:
            keys[row, shape.parent[node]] += _mixed(keys[row, node])
    return keys


@inline
def rekey(parent: np.ndarray, before: np.ndarray, node: int, after: np.ndarray) -> None:
    """Write to `after` the keys that change when `node` dies: those of its root path."""
    after[node] = before[node] + _DEATH
    while parent[node] >= 0:
        after[parent[node]] = before[parent[node]] + _mixed(after[node]) - _mixed(before[node])
        node = parent[node]


@kernel
def _moves(
    shape: Shape, status: np.ndarray, keys: np.ndarray, symmetric: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A walk from the root, which enters only the first of the siblings that have one key."""
    most, found, root = np.sum(status == ALIVE), 0, shape.order[0]
    rows, nodes, reached = (
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty(most, np.uint64),
    )
    queue, after = np.full(status.shape[1], root), np.empty(status.shape[1], np.uint64)
    for row in range(len(status)):
        done, queued = 0, 1
        while done < queued:
            node, done = queue[done], done + 1
            if status[row, node] == ALIVE:
                rekey(shape.parent, keys[row], node, after)
                rows[found], nodes[found], reached[found] = row, node, after[root]
                found += 1
                continue
            first = shape.child_start[node]
            for slot in range(first, shape.child_start[node + 1]):
                child, twin = shape.child_list[slot], slot - 1 if symmetric else -1
                while twin >= first and keys[row, shape.child_list[twin]] != keys[row, child]:
                    twin -= 1
                if twin < first:
                    queue[queued], queued = child, queued + 1
    return rows[:found], nodes[:found], reached[:found]
