"""HERC (section 2 of the paper): each alive node holds mass in proportion to its rank."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.hydra.policy import HydraAlgorithm
from hydra_env.hydra.rules import ALIVE, HydraGames, HydraState, first_alive, kill_node
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import harmonic_numbers
from hydra_env.rows import FIRST

_STRETCH, _CLIMB = 64, 6


class Herc(HydraAlgorithm):
    depends_on = "leaves"
    symmetric = True

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        return state.alive * state.rank / state.rank[state.tree.root]

    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return _HercRun(tree, size) if is_herc(self) else super().start(tree, size)

    @staticmethod
    def potential(state: HydraState) -> float:
        """Φ = 4·height·H(rank(root)) + Σ mass·level. It drops by at least the cost of each kill."""
        tree, left = state.tree, state.rank[state.tree.root]
        levels = (state.alive * state.rank / left) @ tree.level
        return float(4 * tree.height * harmonic_numbers(left)[-1] + levels)


def is_herc(algorithm: HydraAlgorithm) -> bool:
    """Whether what is known of HERC holds: a subclass may have changed the distribution."""
    return type(algorithm) is Herc


def outlook(tree: Tree, rank: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """What HERC has yet to pay if the leaves die in a uniformly random order. Rows are a batch.

    All mass still descends to the leaves; and with R left, the kills add H(R) − 1 times the mean
    distance between two of them.
    """
    left = rank[:, tree.root].astype(np.int64)
    pairs = (rank * (left[:, None] - rank)).sum(axis=1) / np.maximum(left * (left - 1) / 2, 1)
    descent = tree.sum_below(tree.leaf_count) / tree.leaf_count - 1
    return (harmonic_numbers(len(tree.leaves))[left] - 1) * pairs + mass @ descent


class _HercRun(HydraRun):
    """Stores no masses, so a kill takes O(height + children)."""

    per_row = ("games", "_awake_rank")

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
        games, kills = self.games, np.array(kills, np.int64)
        return _play(games.arrays(), games.tree.root, self._awake_rank, kills)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        games = self.games
        size, nodes = games.status.shape
        shown, masks = np.empty((size, 2 * nodes), np.float32), np.empty((size, nodes), np.int8)
        _observe(games.status, games.rank, games.tree.root, self._weight, shown, masks)
        return shown, masks


@kernel
def _kill(
    arrays: tuple[np.ndarray, ...],
    root: int,
    awake_rank: np.ndarray,
    rows: np.ndarray,
    nodes: np.ndarray,
    replaced: np.ndarray,
    costs: np.ndarray,
) -> None:
    """`awake_rank` is the sum of the ranks of the nodes that are not asleep, the root left out.

    With R leaves left, the mass below such a node is rank / R. When a leaf dies, that falls by
    (R − rank) / (R (R − 1)) on the leaf's root path, and rises by rank / (R (R − 1)) elsewhere.
    """
    parent, child_start, _, status, rank, _, _, _ = arrays
    for move in range(len(rows)):
        row = np.uint64(rows[move])
        node = np.uint64(first_alive(status, row, nodes[move]))
        replaced[row] = node != np.uint64(nodes[move])
        left = np.int64(rank[row, root])
        if child_start[node] < child_start[node + np.uint64(1)]:
            costs[move] = rank[row, node] / left
            awake_rank[row] += rank[row, node]
        else:
            change, depth, above = awake_rank[row], 0, node
            while above != np.uint64(root):
                change, depth = change + left - 2 * rank[row, above], depth + 1
                above = np.uint64(parent[above])
            awake_rank[row] -= depth
            costs[move] = change / (left * (left - 1))
        kill_node(arrays, row, node)


@kernel
def _play(
    arrays: tuple[np.ndarray, ...], root: int, awake_rank: np.ndarray, kills: np.ndarray
) -> np.ndarray:
    """`_kill` in the first game, a stretch at a time.

    On a large tree each step up a root path misses the cache. Climbing all paths of a stretch side
    by side first lets those waits overlap.
    """
    parent, child_start, _, status, rank, _, _, _ = arrays
    costs, rows, replaced = (
        np.empty(len(kills)),
        np.zeros(_STRETCH, np.int64),
        np.empty(1, np.bool_),
    )
    for begin in range(0, len(kills), _STRETCH):
        nodes, stretch_costs = kills[begin : begin + _STRETCH], costs[begin : begin + _STRETCH]
        above = nodes.copy()
        for j, node in enumerate(nodes):
            stretch_costs[j] = child_start[node] + status[0, node]
        for _ in range(_CLIMB):
            for j, node in enumerate(above):
                stretch_costs[j], above[j] = rank[0, node], max(parent[node], 0)
        _kill(arrays, root, awake_rank, rows[: len(nodes)], nodes, replaced, stretch_costs)
    return costs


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
    flat_status, flat_masks = status.ravel(), masks.ravel()
    for place in range(size * nodes):
        flat_masks[place] = flat_status[place] == ALIVE
