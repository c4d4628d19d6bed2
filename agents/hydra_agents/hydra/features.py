"""The inputs of the networks that share their weights across nodes, and so play any tree.

Stored weights depend on these. To change one, add a network under a new name.
"""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.hydra.rules import ALIVE, DEAD
from hydra_env.hydra.tree import Tree

NODE_FEATURES, SPLIT_FEATURES = 7, 12


def node_features(tree: Tree, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each alive node: where it is in the flattened (row, node) table, and its features.

    They are: whether it is a leaf; its level and depth over the height; its mass over the largest;
    the sums over its root path of rank and of mass below, scaled across the alive nodes; and
    whether any alive node is internal.
    """
    places = np.flatnonzero(observations[:, : tree.size] == ALIVE)
    features = np.empty((len(places), NODE_FEATURES), np.float32)
    _fill_nodes(tree.parent, tree.order, tree.level, tree.depth, observations, features)
    return places, features


@kernel
def _fill_nodes(
    parent: np.ndarray,
    order: np.ndarray,
    level: np.ndarray,
    depth: np.ndarray,
    observations: np.ndarray,
    features: np.ndarray,
) -> None:
    """`crowd` and `load` first hold sums over the subtree, and then over the root path."""
    size, height, filled = len(order), max(level[order[0]], 1), 0
    crowd, load = np.empty(size), np.empty(size)
    for shown in observations:
        for node in range(size):
            crowd[node], load[node] = level[node] == 0 and shown[node] != DEAD, shown[size + node]
        for node in order[:0:-1]:
            crowd[parent[node]] += crowd[node]
            load[parent[node]] += load[node]
        for node in order[1:]:
            crowd[node] += crowd[parent[node]]
            load[node] += load[parent[node]]
        low_crowd = low_load = np.inf
        top_crowd = top_load = top_mass = top_level = 0.0
        for node in range(size):
            if shown[node] == ALIVE:
                low_crowd, top_crowd = min(low_crowd, crowd[node]), max(top_crowd, crowd[node])
                low_load, top_load = min(low_load, load[node]), max(top_load, load[node])
                top_mass, top_level = max(top_mass, shown[size + node]), max(top_level, level[node])
        for node in range(size):
            if shown[node] == ALIVE:
                values = (
                    1.0 * (level[node] == 0),
                    level[node] / height,
                    depth[node] / height,
                    shown[size + node] / top_mass,
                    (crowd[node] - top_crowd) / max(top_crowd - low_crowd, 1.0),
                    # The floor keeps the rounding of equal sums from being scaled up.
                    (load[node] - top_load) / max(top_load - low_load, 1e-4),
                    1.0 * (top_level > 0),
                )
                for column, value in enumerate(values):
                    features[filled, column] = value
                filled += 1


def split_features(tree: Tree, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which (row, node) compete with a sibling for their parent's mass, and their features."""
    parent = np.where(tree.parent < 0, tree.root, tree.parent)
    live = rank > 0
    branches = np.zeros(rank.shape)
    np.add.at(branches.T, parent[tree.order[1:]], live.T[tree.order[1:]].astype(float))
    rivals = live & (rank < rank[:, parent])
    rows, nodes = np.nonzero(rivals)
    above = parent[nodes]
    own, family, everyone = rank[rows, nodes], rank[rows, above], rank[rows, tree.root]
    columns = (
        *(own / family, own / everyone, family / everyone),
        *(1 / own, 1 / family, 1 / everyone),
        *(own / tree.leaf_count[nodes], everyone / len(tree.leaves)),
        *(1 / np.maximum(branches[rows, nodes], 1), 1 / branches[rows, above]),
        *(tree.level[nodes] / max(tree.height, 1), 1 / tree.depth[nodes]),
    )
    return rivals, 4 * np.column_stack(columns) - 2
