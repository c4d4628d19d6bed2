"""The inputs of the network "top-down": how a node's rank compares with its family's.

None grows with the tree, so one network plays any tree. Stored weights depend on these. To change
one, add a network under a new name.
"""

import numpy as np

from hydra_env.hydra.tree import Tree

SPLIT_FEATURES = 12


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
