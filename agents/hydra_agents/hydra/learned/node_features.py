"""What the network "node-scorer" sees of each alive node. Stored weights depend on this code."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.hydra.rules import ALIVE, DEAD
from hydra_env.hydra.run import split_observation
from hydra_env.hydra.tree import Tree, TreeArrays

NODE_FEATURES = 7


def node_features(tree: Tree, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each alive node: where it is in the flattened (row, node) table, and its features.

    They are: whether it is a leaf; its level and depth over the height; its mass over the largest;
    the sums over its root path of rank and of mass below, scaled across the alive nodes; and
    whether any alive node is internal.
    """
    statuses, masses = split_observation(observations)
    places = np.flatnonzero(statuses == ALIVE)
    features = np.empty((len(places), NODE_FEATURES), np.float32)
    _fill_nodes(tree.arrays, statuses, masses, features)
    return places, features


@kernel
def _fill_nodes(
    shape: TreeArrays, statuses: np.ndarray, masses: np.ndarray, features: np.ndarray
) -> None:
    """`rank` and `load` first hold sums over the subtree, and then over the root path."""
    parent, order, level, depth = shape.parent, shape.order, shape.level, shape.depth
    size, height, filled = len(order), max(level[order[0]], 1), 0
    rank, load = np.empty(size), np.empty(size)
    for row, status in enumerate(statuses):
        for node in range(size):
            rank[node], load[node] = level[node] == 0 and status[node] != DEAD, masses[row, node]
        for node in order[:0:-1]:
            rank[parent[node]] += rank[node]
            load[parent[node]] += load[node]
        for node in order[1:]:
            rank[node] += rank[parent[node]]
            load[node] += load[parent[node]]
        low_rank = low_load = np.inf
        top_rank = top_load = top_mass = top_level = 0.0
        for node in range(size):
            if status[node] == ALIVE:
                low_rank, top_rank = min(low_rank, rank[node]), max(top_rank, rank[node])
                low_load, top_load = min(low_load, load[node]), max(top_load, load[node])
                top_mass, top_level = max(top_mass, masses[row, node]), max(top_level, level[node])
        for node in range(size):
            if status[node] == ALIVE:
                values = (
                    1.0 * (level[node] == 0),
                    level[node] / height,
                    depth[node] / height,
                    masses[row, node] / top_mass,
                    (rank[node] - top_rank) / max(top_rank - low_rank, 1.0),
                    # The floor keeps the rounding of equal sums from being scaled up.
                    (load[node] - top_load) / max(top_load - low_load, 1e-4),
                    1.0 * (top_level > 0),
                )
                for column, value in enumerate(values):
                    features[filled, column] = value
                filled += 1
