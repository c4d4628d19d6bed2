"""HERC's worst case when all leaves have one depth; docs/mathematics.md has the proof."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.errors import TooLargeError
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.tree import Tree

MAX_UNEVEN_WORK = 10**10


class Balanced(HydraAdversary):
    """Internal nodes first, then the leaves, so that the survivors stay evenly spread."""

    deterministic = True

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        return balanced_order(tree)


def balanced_order(tree: Tree) -> np.ndarray:
    return np.concatenate([tree.internal, survivors(tree)[:0:-1]])


def survivors(tree: Tree) -> np.ndarray:
    """The leaves, last to die first: each is at the greatest total distance from those before."""
    if tree.is_even:
        leaves = tree.leaves[np.argsort(tree.first_leaf[tree.leaves])]
        return _merge(tree.parent, tree.order, tree.first_leaf, tree.leaf_count, leaves)
    if tree.size * len(tree.leaves) > MAX_UNEVEN_WORK:
        raise TooLargeError(
            f"with leaves at several depths, balanced needs nodes × leaves of at most "
            f"{MAX_UNEVEN_WORK:,}; random, likeliest and confine can play on {tree.name}"
        )
    return _greedy(tree.parent, tree.order, tree.depth, tree.leaves)


@kernel
def _merge(
    parent: np.ndarray,
    order: np.ndarray,
    first_leaf: np.ndarray,
    leaf_count: np.ndarray,
    leaves: np.ndarray,
) -> np.ndarray:
    """Bottom up, each node's run of `leaves` is put in the order in which its subtree picks them.

    `shared` counts the edges that a leaf's path shares with those of the leaves picked before it.
    It rises along each child's run, so a stable sort merges the runs as the greedy choice would.
    """
    shared = np.zeros(len(leaves), np.int64)
    edges = np.ones(len(order), np.int64)
    for node in order[::-1]:
        start, count = first_leaf[node], leaf_count[node]
        if parent[node] >= 0 and leaf_count[parent[node]] == count:
            edges[parent[node]] += edges[node]  # an only child: one sort serves the whole chain
        elif count > 1:
            picks = start + np.argsort(shared[start : start + count], kind="mergesort")
            merged, merged_shared = leaves[picks], shared[picks]
            for place in range(count):
                leaves[start + place] = merged[place]
                shared[start + place] = merged_shared[place] + place * edges[node]
    return leaves


@kernel
def _greedy(
    parent: np.ndarray, order: np.ndarray, depth: np.ndarray, leaves: np.ndarray
) -> np.ndarray:
    """A step down to a node nears the chosen leaves `below` it, and leaves all the others."""
    below, farness = np.zeros(len(order), np.int64), depth.astype(np.int64)
    chosen = np.empty(len(leaves), np.int64)
    for count in range(len(leaves)):
        best = -1
        for leaf in leaves:
            if below[leaf] == 0 and (best < 0 or farness[leaf] > farness[best]):
                best = leaf
        chosen[count] = best
        while best >= 0:
            below[best] += 1
            best = parent[best]
        for node in order[1:]:
            farness[node] = farness[parent[node]] + count + 1 - 2 * below[node]
    return chosen
