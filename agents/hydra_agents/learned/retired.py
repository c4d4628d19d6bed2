"""The networks that stored runs may hold, but that no learner trains. A reader can skip them.

Stored weights depend on every input here, so none may change.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hydra_agents.hydra.learned.policies import GraphView, LiftedAlgorithm, scoring_adversary
from hydra_agents.hydra.learned.splitter import NetworkAlgorithm, claimed, shared_out
from hydra_agents.hydra.learned.tree_net import TreeNet
from hydra_agents.kserver.learned.features import server_features
from hydra_agents.kserver.learned.policies import ServerScorer
from hydra_agents.networks.ours import LogitAgent, Mlp
from hydra_env.declarations import lapses
from hydra_env.envs.episodes import box_weights
from hydra_env.hydra.rules import ALIVE, DEAD, HydraGames
from hydra_env.hydra.run import observation, split_observation
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.rules import KServerGames

_NODE_FEATURES, _FAMILY_FEATURES = 7, 12


def node_features(tree: Tree, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each alive node: where it is in the flattened (row, node) table, and its features."""
    status, mass = split_observation(observations)
    alive, height = status == ALIVE, max(tree.height, 1)
    rows, nodes = np.nonzero(alive)

    def highest(values: np.ndarray) -> np.ndarray:
        return np.where(alive, values, -np.inf).max(axis=1)[rows]

    def crowding(values: np.ndarray, least_range: float) -> np.ndarray:
        """The sum over the root path of what lies below, from −1 to 0 across the alive nodes."""
        sums = tree.sum_above(tree.sum_below(values))
        top, bottom = highest(sums), -highest(-sums)
        return (sums[alive] - top) / np.maximum(top - bottom, least_range)

    level = tree.level[nodes]
    columns = (
        *(level == 0, level / height, tree.depth[nodes] / height),
        mass[alive].astype(np.float64) / highest(mass),
        crowding((tree.level == 0) & (status != DEAD), 1),
        crowding(mass, 1e-4),
        highest(tree.level) > 0,
    )
    return np.flatnonzero(alive), np.column_stack(columns).astype(np.float32)


def _family_features(tree: Tree, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
    """As `Splitter`, from how a node's rank compares with its family's."""

    depends_on, symmetric, trusted = lapses("leaves"), lapses(True), lapses(True)

    def __init__(self, weights: dict[str, np.ndarray], tree: Tree) -> None:
        self.network = Mlp(weights, _FAMILY_FEATURES, 1)

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> np.ndarray:
        rivals, features = _family_features(games.tree, rank := games.rank[rows])
        return shared_out(games, rows, rivals, claimed(self.network, rank[rivals], features))


class DenseDistribution(NetworkAlgorithm):
    """One network takes the whole observation of HydraDistribution-v0 to the action."""

    trusted = True

    def __init__(self, weights: dict[str, np.ndarray], tree: Tree) -> None:
        self.network = Mlp(weights, 2 * tree.size, tree.size)

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> np.ndarray:
        status = games.status[rows]
        return box_weights(self.network(observation(status, mass)), status == ALIVE)[0]


class RepairScorer(ServerScorer):
    """Each group of configurations has one more feature: how many are phase-feasible."""

    depends_on, group_features = ("work function", "phase"), ServerScorer.group_features + 1

    def features(
        self, games: KServerGames, rows: np.ndarray, positions: np.ndarray, requests: np.ndarray
    ) -> np.ndarray:
        k, infeasible = games.instance.k, (~games.feasible[rows]).astype(np.int32)
        # A group's first feature is its share of the table's zeros.
        work, phase = (
            server_features(games.instance, table, positions, requests).reshape(-1, k, 2 * k, 4)
            for table in (games.work_above_minimum(rows), infeasible)
        )
        return np.concatenate([work, phase[..., :1]], axis=3).reshape(-1, k, 10 * k)


NETWORKS: dict[tuple[str, str], Callable[[dict[str, np.ndarray], Any], Any]] = {
    ("hydra-adversary", "node-scorer"): partial(scoring_adversary, node_features, _NODE_FEATURES),
    ("hydra-algorithm", "top-down"): TopDown,
    ("hydra-algorithm", "mlp"): lambda weights, tree: LiftedAlgorithm(
        LogitAgent(Mlp(weights, 2 * tree.size, tree.size))
    ),
    ("hydra-algorithm", "mlp-weights"): DenseDistribution,
    ("hydra-algorithm", "tree-net"): lambda weights, tree: LiftedAlgorithm(
        LogitAgent(TreeNet(weights)), GraphView("position")
    ),
    ("kserver-algorithm", "repair-scorer"): RepairScorer,
}
