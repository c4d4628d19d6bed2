"""The network "top-down": as "splitter", from how a node's rank compares with its family's."""

import numpy as np

from hydra_agents.hydra.learned.splitter import NetworkAlgorithm, claimed, shared_out
from hydra_agents.networks import Mlp
from hydra_env.declarations import lapses
from hydra_env.hydra.rules import HydraGames
from hydra_env.hydra.tree import Tree

FAMILY_FEATURES = 12


def family_features(tree: Tree, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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


class TopDown(NetworkAlgorithm):
    depends_on, symmetric, trusted = lapses("leaves"), lapses(True), lapses(True)

    def __init__(self, weights: dict[str, np.ndarray], tree: Tree) -> None:
        self.network = Mlp(weights, FAMILY_FEATURES, 1)

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> np.ndarray:
        rivals, features = family_features(games.tree, rank := games.rank[rows])
        return shared_out(games, rows, rivals, claimed(self.network, rank[rivals], features))
