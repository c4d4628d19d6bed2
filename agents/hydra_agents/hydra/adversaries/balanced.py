"""HERC's worst case when all leaves have one depth. docs/explanations/mathematics.md proves it."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.declarations import lapses, overrides
from hydra_env.errors import TooLargeError
from hydra_env.generators import Generators
from hydra_env.hydra.graph.games import GraphArrays, GraphGames, tree_of
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.tree import Tree, TreeArrays, first_leaves

MAX_UNEVEN_WORK = 10**10


class Balanced(HydraAdversary):
    """Internal nodes first, then the leaves, so that the survivors stay evenly spread."""

    deterministic = lapses(True)

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        return balanced_order(tree)

    def graph_openings(
        self, games: GraphGames, rows: np.ndarray, rngs: Generators
    ) -> np.ndarray | None:
        changed = overrides(self, Balanced, "opening", "choose", "choices")
        quick = games.status.shape[1] ** 2 <= MAX_UNEVEN_WORK
        return _balanced_orders(games.arrays, rows) if quick and not changed else None


def balanced_order(tree: Tree) -> np.ndarray:
    return np.concatenate([tree.internal, survivors(tree)[:0:-1]])


def survivors(tree: Tree) -> np.ndarray:
    """The leaves, last to die first: each is at the greatest total distance from those before."""
    if not tree.is_even and tree.size * len(tree.leaves) > MAX_UNEVEN_WORK:
        raise TooLargeError(
            f"with leaves at several depths, balanced needs nodes × leaves of at most "
            f"{MAX_UNEVEN_WORK:,}; random, likeliest and confine can play on {tree.name}"
        )
    return (_of_even if tree.is_even else _of_uneven)(tree.arrays)


@kernel
def _balanced_orders(games: GraphArrays, rows: np.ndarray) -> np.ndarray:
    kills = np.full((len(rows), games.status.shape[1]), -1)
    for j, row in enumerate(rows):
        tree, step = tree_of(games, row), 0
        is_even = True
        for node in tree.order:
            kills[j, step], step = node, step + (tree.level[node] > 0)
            is_even &= tree.level[node] > 0 or tree.depth[node] == tree.level[tree.order[0]]
        for leaf in (_of_even(tree) if is_even else _of_uneven(tree))[:0:-1]:
            kills[j, step], step = leaf, step + 1
        kills[j, step] = -1
    return kills


@kernel
def _of_even(tree: TreeArrays) -> np.ndarray:
    """Bottom up, each node's run of `leaves` is put in the order in which its subtree picks them.

    `shared` counts the edges that a leaf's path shares with those of the leaves picked before it.
    It rises along each child's run, so a stable sort merges the runs as the greedy choice would.
    """
    parent, order, leaf_count = tree.parent, tree.order, tree.leaf_count
    first_leaf = first_leaves(order, tree.child_start, tree.child_list, leaf_count)
    leaves = np.empty(len(tree.leaves), np.int64)
    for leaf in tree.leaves:
        leaves[first_leaf[leaf]] = leaf
    shared, edges = np.zeros(len(leaves), np.int64), np.zeros(len(order), np.int64)
    room = np.empty((2, len(leaves)), np.int64)
    for node in order[::-1]:
        start, count = first_leaf[node], leaf_count[node]
        if parent[node] >= 0 and leaf_count[parent[node]] == count:
            edges[parent[node]] += edges[node] + 1  # an only child: one sort serves the whole chain
        elif count > 1:
            _sort(shared[start : start + count], leaves[start : start + count], room)
            for place in range(count):
                shared[start + place] += place * (edges[node] + 1)
    return leaves


@kernel
def _sort(keys: np.ndarray, items: np.ndarray, room: np.ndarray) -> None:
    """A stable sort of both by `keys`, which merges rising runs in pairs until one is left.
    NumPy's sort takes Numba two seconds to compile."""
    middle = 0
    while middle < len(keys):
        end, middle = 0, 0
        while end < len(keys):
            one, middle = end, _end_of_run(keys, end)
            first, other, end = one, middle, _end_of_run(keys, middle)
            for place in range(first, end):
                is_one = other == end or (one < middle and keys[one] <= keys[other])
                pick, one, other = one if is_one else other, one + is_one, other + (not is_one)
                room[0, place], room[1, place] = keys[pick], items[pick]
        for place in range(len(keys)):
            keys[place], items[place] = room[0, place], room[1, place]
        middle = _end_of_run(keys, 0)


@kernel
def _end_of_run(keys: np.ndarray, first: int) -> int:
    end = min(first + 1, len(keys))
    while end < len(keys) and keys[end - 1] <= keys[end]:
        end += 1
    return end


@kernel
def _of_uneven(tree: TreeArrays) -> np.ndarray:
    """A step down to a node nears the chosen leaves `below` it, and leaves all the others.

    Unsigned indices and a choice without a branch make it twice as quick.
    """
    parent, order, depth, leaves = tree.parent, tree.order, tree.depth, tree.leaves
    below, farness = np.zeros(len(order), np.int64), depth.astype(np.int64)
    chosen, left = np.empty(len(leaves), np.int64), leaves.astype(np.uint64)
    for count in range(len(leaves)):
        top, rest = -(2**62), len(leaves) - count
        for place in range(np.uint64(rest)):
            top = max(top, farness[left[place]] * len(order) - np.int64(place))
        place = -top % len(order)
        chosen[count] = above = np.int64(left[place])
        for later in range(np.uint64(place), np.uint64(rest - 1)):
            left[later] = left[later + np.uint64(1)]
        while above >= 0:
            below[above] += 1
            above = parent[above]
        for later in range(np.uint64(1), np.uint64(len(order))):
            node = np.uint32(order[later])
            farness[node] = farness[np.uint32(parent[node])] + count + 1 - 2 * below[node]
    return chosen
