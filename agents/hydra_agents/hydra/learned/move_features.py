"""The inputs of the network "move-scorer": how each leaf that is left lies to the node that died.

A move to an alive node gets the weights of the leaves under it. No input says which internal nodes
are awake, so an adversary gains little by keeping some asleep. None grows with the tree, so one
network plays any tree. Stored weights depend on these. To change one, add a network under a new
name.
"""

from collections.abc import Mapping

import numpy as np

from hydra_env._jit import kernel
from hydra_env.hydra.rules import ALIVE, DEAD
from hydra_env.hydra.run import split_observation
from hydra_env.hydra.tree import Tree, TreeArrays, link_children, survey

MOVE_FEATURES = 16


def move_features(tree: Tree, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each leaf left: where its alive node is in the flattened (row, node) table; features."""
    statuses, masses = split_observation(observations)
    count = np.count_nonzero(statuses[:, tree.leaves] != DEAD)
    places, features = np.empty(count, np.int64), np.empty((count, MOVE_FEATURES), np.float32)
    _fill(tree.arrays, statuses, masses, places, features)
    return places, features


def graph_move_features(shown: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The same for the observations of HydraAlgorithmGraph-v0, each with a tree of its own."""
    parents, sizes = shown["parent"].astype(np.int32), (shown["present"] > 0).sum(axis=1)
    return _fill_each(parents, sizes, shown["status"], shown["position"])


@kernel
def _fill_each(
    parents: np.ndarray, sizes: np.ndarray, statuses: np.ndarray, positions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    most, filled = sizes.sum(), 0
    places, features = np.empty(most, np.int64), np.empty((most, MOVE_FEATURES), np.float32)
    for row, size in enumerate(sizes):
        parent, own = parents[row, :size], slice(row, row + 1)
        child_start, child_list = link_children(parent)
        root = int(parent.argmin())
        order, depth, level, leaf_count = survey(parent, child_start, child_list, root)
        leaves = np.flatnonzero(level == 0)
        shape = TreeArrays(parent, order, level, depth, child_start, child_list, leaf_count, leaves)
        end = filled + (statuses[row][leaves] != DEAD).sum()
        _fill(shape, statuses[own], positions[own], places[filled:end], features[filled:end])
        places[filled:end] += row * parents.shape[1]
        filled = end
    return places[:filled], features[:filled]


@kernel
def _fill(
    shape: TreeArrays,
    statuses: np.ndarray,
    masses: np.ndarray,
    places: np.ndarray,
    features: np.ndarray,
) -> None:
    """The way from the killed node to v climbs to `fork[v]`, and goes down through `branch[v]`.

    `far[v]` is v's summed distance to the leaves left, less the root's, and `splits[v]` the log of
    the product of the branchings above v that still have leaves.
    """
    parent, level, depth = shape.parent, shape.level, shape.depth
    size, root, filled = len(parent), shape.order[0], 0
    rank, ways, far, splits = np.empty(size), np.empty(size), np.zeros(size), np.zeros(size)
    fork, branch, height = np.empty(size, np.int64), np.arange(size), max(level[root], 1)
    logs = np.log(np.maximum(np.arange(size + 1), 1))
    owner = np.full(size, root)
    for row, status in enumerate(statuses):
        killed = root
        for node in range(size):
            rank[node], ways[node], fork[node] = level[node] == 0 and status[node] != DEAD, 0, -1
            if status[node] == DEAD and masses[row, node] > masses[row, killed]:
                killed = node
        for node in shape.order[:0:-1]:
            rank[parent[node]] += rank[node]
            ways[parent[node]] += rank[node] > 0
        above, left = killed, rank[root]
        while above >= 0:
            fork[above], above = above, parent[above]
        mean_far = mean_splits = 0.0
        nearest = 2 * height
        for node in shape.order[1:]:
            above = parent[node]
            if fork[node] < 0:
                fork[node], branch[node] = (
                    fork[above],
                    node if fork[above] == above else branch[above],
                )
            far[node] = far[above] + left - 2 * rank[node]
            splits[node] = splits[above] + logs[int(ways[above])]
            owner[node] = node if status[node] == ALIVE else owner[above]
            if level[node] == 0 and status[node] != DEAD:
                mean_far += far[node] / left
                mean_splits += splits[node] / left
                nearest = min(nearest, depth[killed] - depth[fork[node]])
        for node in shape.leaves:
            if status[node] == DEAD:
                continue
            climb, descent = depth[killed] - depth[fork[node]], depth[node] - depth[fork[node]]
            values = (
                8.0 * (climb == 0),
                2.0 * (climb == nearest) - 1,
                2.0 * (fork[node] == root) - 1,
                2 * climb / height - 1,
                2 * descent / height - 1,
                2 * depth[node] / height - 1,
                2.0 * (level[killed] == 0) - 1,
                2 / rank[branch[node]] - 1,
                logs[int(rank[branch[node]])] - logs[int(left)] + 1,
                logs[int(rank[fork[node]])] - logs[int(left)] + 1,
                2 / rank[fork[node]] - 1,
                2 / ways[fork[node]] - 1,
                4 * (far[node] - mean_far) / left,
                2 * (splits[node] - mean_splits),
                4 / left - 1,
                logs[int(left)] - 2,
            )
            for column, value in enumerate(values):
                features[filled, column] = value
            places[filled], filled = row * size + owner[node], filled + 1
