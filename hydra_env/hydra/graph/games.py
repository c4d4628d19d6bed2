"""A batch of Hydra games, each on a tree of its own. Tables are padded to one width.

The rules are those of `rules.py`: `on_tree` shows a kernel the batch as one row's tree sees it.
"""

from typing import NamedTuple

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.errors import InputError, check_cells
from hydra_env.hydra.rules import (
    ALIVE,
    ASLEEP,
    HydraArrays,
    HydraGames,
    HydraState,
    Index,
    kill_node,
)
from hydra_env.hydra.tree import Tree, TreeArrays, link_children, survey
from hydra_env.rows import FIRST


class GraphArrays(NamedTuple):
    """By row: the size and root of its tree, the arrays of a `Tree`, and those of `HydraGames`."""

    sizes: np.ndarray
    roots: np.ndarray
    present: np.ndarray
    parent: np.ndarray
    order: np.ndarray
    level: np.ndarray
    depth: np.ndarray
    child_start: np.ndarray
    child_list: np.ndarray
    leaf_count: np.ndarray
    status: np.ndarray
    rank: np.ndarray
    kills: np.ndarray
    steps: np.ndarray
    over: np.ndarray


class GraphGames:
    """Padding is asleep for ever, and has the parent −1."""

    def __init__(self, size: int, width: int) -> None:
        check_cells(4 * size * width, f"{size:,} games on trees of up to {width:,} nodes")

        def table(kind: type = np.int32, extra: int = 0) -> np.ndarray:
            return np.zeros((size, width + extra), kind)

        self.arrays = GraphArrays(
            *(np.zeros(size, np.int64), np.zeros(size, np.int64), table(np.int8)),
            *(table(), table(), table(), table(), table(extra=1), table(), table()),
            *(table(np.int8), table(), table(), np.zeros(size, np.int64), np.zeros(size, bool)),
        )
        self.status, self.steps, self.over = self.arrays.status, self.arrays.steps, self.arrays.over
        self.known = np.full(size, None, object)
        """Each row's `Tree`, or None until it is asked for: a fresh one is only arrays."""

    def plant(self, rows: np.ndarray, tree: Tree) -> None:
        """Begin new games on one tree."""
        if tree.size > self.status.shape[1]:
            raise too_wide(tree.name, tree.size, self.status.shape[1])
        _plant_all(self.arrays, rows, tree.parent)
        self.known[rows] = tree

    def tree(self, row: int) -> Tree:
        if self.known[row] is None:
            self.known[row] = Tree(self.arrays.parent[row, : self.arrays.sizes[row]])
        return self.known[row]

    def game(self, row: int) -> HydraGames:
        """One row as a batch of one, which follows it until its episode ends."""
        game = HydraGames.__new__(HydraGames)
        game.tree, own = self.tree(row), slice(row, row + 1)
        for name in HydraGames.per_row:
            table = getattr(self.arrays, name)[own]
            setattr(game, name, table[:, : game.tree.size] if table.ndim > 1 else table)
        return game

    def state(self, row: int) -> HydraState:
        return self.game(row).state()

    def kill(self, rows: np.ndarray, nodes: np.ndarray) -> None:
        _kill_all(self.arrays, rows, nodes)

    def check_alive(self, rows: np.ndarray, nodes: np.ndarray) -> None:
        for j in np.flatnonzero(self.status[rows, nodes] != ALIVE)[:1]:
            if nodes[j] >= (size := self.arrays.sizes[rows[j]]):
                raise InputError(f"node {nodes[j]} is padding: the tree has {size} nodes")
            self.game(rows[j]).check_alive(FIRST, nodes[j : j + 1])


def too_wide(name: str, size: int, width: int) -> InputError:
    return InputError(f"{name} does not fit: it needs {size:,} nodes, and max_nodes is {width:,}")


@inline
def on_tree(games: GraphArrays, row: Index) -> HydraArrays:
    """For the rules, in that row alone."""
    shape = games.parent[row, : games.sizes[row]], games.child_start[row], games.child_list[row]
    return HydraArrays(*shape, games.status, games.rank, games.kills, games.steps, games.over)


@inline
def tree_of(games: GraphArrays, row: Index) -> TreeArrays:
    size = games.sizes[row]
    return TreeArrays(
        games.parent[row, :size],
        games.order[row, :size],
        games.level[row, :size],
        games.depth[row, :size],
        games.child_start[row, : size + 1],
        games.child_list[row, : size - 1],
        games.leaf_count[row, :size],
        np.flatnonzero(games.level[row, :size] == 0),
    )


@kernel
def plant(games: GraphArrays, row: Index, parent: np.ndarray) -> None:
    """Begin a new game on these parents, which must be a tree that fits."""
    size, root = len(parent), int(parent.argmin())
    child_start, child_list = link_children(parent)
    order, depth, level, leaf_count = survey(parent, child_start, child_list, root)
    for node in range(games.status.shape[1]):
        games.status[row, node], games.present[row, node] = ASLEEP, node < size
        games.parent[row, node] = parent[node] if node < size else -1
    for node in range(size):
        games.order[row, node], games.depth[row, node] = order[node], depth[node]
        games.level[row, node] = level[node]
        games.child_start[row, node + 1] = child_start[node + 1]
        games.leaf_count[row, node] = games.rank[row, node] = leaf_count[node]
    for slot in range(size - 1):
        games.child_list[row, slot] = child_list[slot]
    games.sizes[row], games.roots[row], games.status[row, root] = size, root, ALIVE
    games.steps[row], games.over[row] = 0, size == 1


@kernel
def _plant_all(games: GraphArrays, rows: np.ndarray, parent: np.ndarray) -> None:
    for row in rows:
        plant(games, row, parent)


@kernel
def _kill_all(games: GraphArrays, rows: np.ndarray, nodes: np.ndarray) -> None:
    for move, row in enumerate(rows):
        kill_node(on_tree(games, row), row, nodes[move])
