"""HERC (section 2 of the paper): each alive node holds mass in proportion to its rank."""

import heapq

import numpy as np

from hydra_agents.hydra.algorithms import herc_bracket
from hydra_env._jit import inline, kernel
from hydra_env.declarations import lapses
from hydra_env.hydra.graph.games import GraphArrays, GraphGames, on_tree
from hydra_env.hydra.graph.run import GraphRun
from hydra_env.hydra.protocol import HydraAlgorithm, Proved
from hydra_env.hydra.rules import (
    ALIVE,
    HydraArrays,
    HydraGames,
    HydraState,
    fill_masks,
    first_alive,
    kill_node,
)
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import harmonic_numbers
from hydra_env.rows import FIRST


class Herc(HydraAlgorithm):
    """The paper's algorithm. A node's rank is the number of leaves under it that are not dead."""

    depends_on = lapses("leaves")
    symmetric = lapses(True)
    trusted = lapses(True)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        return state.alive * state.rank / state.rank[state.tree.root]

    @lapses
    def proved_worst_case(self, tree: Tree) -> Proved | None:
        return herc_bracket.worst_case(tree)

    @lapses
    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return HercRun(tree, size)

    @lapses
    def start_graph(self, games: GraphGames) -> GraphRun | None:
        return HercGraphRun(games)

    @lapses
    def likeliest_kills(self, state: HydraState) -> np.ndarray | None:
        tree, alive = state.tree, np.flatnonzero(state.alive)
        count = tree.size - 1 - len(state.kills)
        return _by_rank(tree.child_start, tree.child_list, tree.leaf_count, alive, count)

    @staticmethod
    def potential(state: HydraState) -> float:
        """Φ = 4·height·H(rank(root)) + Σ mass·level. It drops by at least the cost of each kill."""
        tree, left = state.tree, state.rank[state.tree.root]
        levels = (state.alive * state.rank / left) @ tree.level
        return float(4 * tree.height * harmonic_numbers(left)[-1] + levels)


class HercRun(HydraRun):
    """HERC's exact play, compiled. It stores no masses, so a kill takes O(height + children)."""

    per_row = ("games", "_awake_rank")
    effort = 0.1

    def __init__(self, tree: Tree, size: int) -> None:
        self.games = HydraGames(tree, size)
        self._awake_rank = np.zeros(size, np.int64)
        self._weight = tree.leaf_count.astype(np.float32)

    def reset(self, rows: np.ndarray) -> None:
        self.games.reset(rows)
        self._awake_rank[rows] = 0

    def mass(self, rows: np.ndarray = FIRST) -> np.ndarray:
        rank = self.games.rank[rows]
        return (self.games.status[rows] == ALIVE) * rank / rank[:, [self.games.tree.root]]

    def kill(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        return self.act(rows, nodes, np.empty(len(self._awake_rank), bool))

    def act(self, rows: np.ndarray, actions: np.ndarray, replaced: np.ndarray) -> np.ndarray:
        games, costs = self.games, np.empty(len(rows))
        _kill(games.arrays(), games.tree.root, self._awake_rank, rows, actions, replaced, costs)
        return costs

    def play(self, kills: np.ndarray) -> np.ndarray:
        return self.kill(np.zeros(len(kills), np.int64), np.array(kills, np.int64))

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        games = self.games
        size, nodes = games.status.shape
        shown, masks = np.empty((size, 2 * nodes), np.float32), np.empty((size, nodes), np.int8)
        _observe(games.status, games.rank, games.tree.root, self._weight, shown, masks)
        return shown, masks


class HercGraphRun(GraphRun):
    """The same, with a tree of its own in each row."""

    def __init__(self, games: GraphGames) -> None:
        self.games, self._awake_rank = games, np.zeros(len(games.over), np.int64)

    def reset(self, rows: np.ndarray) -> None:
        self._awake_rank[rows] = 0

    def act(self, rows: np.ndarray, actions: np.ndarray, replaced: np.ndarray) -> np.ndarray:
        costs = np.empty(len(rows))
        _kill_each(self.games.arrays, self._awake_rank, rows, actions, replaced, costs)
        return costs

    def mass(self, row: int) -> np.ndarray:
        return Herc().distribution(self.games.state(row), np.empty(0))

    def masses(self) -> np.ndarray:
        games = self.games.arrays
        return _masses(
            games.status, games.rank, games.roots, np.empty(games.rank.shape, np.float32)
        )


@inline
def _cost_of_kill(
    games: HydraArrays, root: int, awake_rank: np.ndarray, row: np.uint64, node: np.uint64
) -> float:
    """`awake_rank` is the sum of the ranks of the nodes that are not asleep, the root left out.

    With R leaves left, the mass below such a node is rank / R. When a leaf dies, that falls by
    (R − rank) / (R (R − 1)) on the leaf's root path, and rises by rank / (R (R − 1)) elsewhere.
    """
    rank, left = games.rank, np.int64(games.rank[row, root])
    if games.child_start[node] < games.child_start[node + np.uint64(1)]:
        cost = rank[row, node] / left
        awake_rank[row] += rank[row, node]
    else:
        change, depth, above = awake_rank[row], 0, node
        while above != np.uint64(root):
            change, depth = change + left - 2 * rank[row, above], depth + 1
            above = np.uint64(games.parent[above])
        awake_rank[row] -= depth
        cost = change / (left * (left - 1))
    return cost


@kernel
def _kill(
    games: HydraArrays,
    root: int,
    awake_rank: np.ndarray,
    rows: np.ndarray,
    nodes: np.ndarray,
    replaced: np.ndarray,
    costs: np.ndarray,
) -> None:
    for move in range(len(rows)):
        row = np.uint64(rows[move])
        node = np.uint64(first_alive(games.status, row, nodes[move]))
        replaced[row] = node != np.uint64(nodes[move])
        costs[move] = _cost_of_kill(games, root, awake_rank, row, node)
        kill_node(games, row, node)


@kernel
def _kill_each(
    games: GraphArrays,
    awake_rank: np.ndarray,
    rows: np.ndarray,
    nodes: np.ndarray,
    replaced: np.ndarray,
    costs: np.ndarray,
) -> None:
    for move in range(len(rows)):
        row = np.uint64(rows[move])
        own, node = on_tree(games, row), np.uint64(first_alive(games.status, row, nodes[move]))
        replaced[row] = node != np.uint64(nodes[move])
        costs[move] = _cost_of_kill(own, games.roots[row], awake_rank, row, node)
        kill_node(own, row, node)


@kernel
def _masses(status: np.ndarray, rank: np.ndarray, roots: np.ndarray, out: np.ndarray) -> np.ndarray:
    for row in range(len(status)):
        scale = np.float32(1) / np.float32(rank[row, roots[row]])
        for node in range(np.uint64(status.shape[1])):
            out[row, node] = np.float32(rank[row, node]) * scale * np.float32(status[row, node] > 0)
    return out


@kernel
def _observe(
    status: np.ndarray,
    rank: np.ndarray,
    root: int,
    leaf_count: np.ndarray,
    shown: np.ndarray,
    masks: np.ndarray,
) -> None:
    """No leaf under an alive node is dead, so its rank is its leaf count."""
    size, nodes = status.shape
    # Plain loops over unsigned indices are what the compiler turns into vector instructions.
    count = np.uint64(nodes)
    for row in range(size):
        scale = np.float32(1) / np.float32(rank[row, root])
        for node in range(count):
            state, mass = np.float32(status[row, node]), leaf_count[node] * scale
            shown[row, node] = state
            shown[row, count + node] = mass if state > 0 else np.float32(0)
    fill_masks(status, masks)


@kernel
def _by_rank(
    child_start: np.ndarray,
    child_list: np.ndarray,
    leaf_count: np.ndarray,
    alive: np.ndarray,
    count: int,
) -> np.ndarray:
    """The heap holds the alive nodes, most leaves first, then the smallest number."""
    size = len(leaf_count)
    heap = [node - size * leaf_count[node] for node in alive]
    heapq.heapify(heap)
    kills = np.empty(count, np.int64)
    for step in range(count):
        node = kills[step] = heapq.heappop(heap) % size
        for child in child_list[child_start[node] : child_start[node + 1]]:
            heapq.heappush(heap, child - size * leaf_count[child])
    return kills
