"""The network "splitter": each node shares its mass among its children by rank × exp(network).

At zero it is HERC. No input grows with the tree, so one network plays any tree. Stored weights
depend on the inputs. To change one, add a network under a new name.
"""

from functools import lru_cache

import numpy as np

from hydra_agents.networks.ours import MAX_LOGIT, Mlp
from hydra_env.declarations import lapses
from hydra_env.hydra.protocol import MOST_BRANCHES, HydraAlgorithm
from hydra_env.hydra.rules import ALIVE, HydraGames
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree

SPLIT_FEATURES = 16
_MOST_LEARNED = 128
"""Leaves. On a larger tree the chains of training take too long to find the costliest orders."""


def boldness(tree: Tree) -> float:
    """The factor on the network's output. An adversary finds more of its errors among more
    leaves, so past the sizes that it can learn on, the algorithm stays closer to HERC."""
    return min((_MOST_LEARNED / len(tree.leaves)) ** 0.5, 1.0)


@lru_cache(maxsize=64)
def _fixed_features(tree: Tree) -> np.ndarray:
    """By node. On an uneven tree, what matters is how deep its leaves lie beside its siblings'."""
    parent, leaves, degree = tree.parent, tree.leaf_count, np.diff(tree.child_start)
    reach = tree.sum_below(leaves) / leaves - 1
    fanning = tree.sum_below(leaves * np.log(np.maximum(degree, 1))) / leaves
    way = reach + 1 - tree.sum_below(1.0 * leaves**2) / leaves**2 + 1
    columns = (
        *(
            1 / leaves,
            leaves / leaves[parent],
            1 / np.maximum(degree, 1),
            1 / np.maximum(degree[parent], 1),
        ),
        *(1 / np.maximum(tree.depth, 1), 1 / (1 + reach), 1 / way, 1 / (1 + fanning)),
        np.tanh((reach + 1 - reach[parent]) / 2) / 2 + 0.5,
    )
    return np.column_stack(columns)


def claim_features(
    tree: Tree, nodes: np.ndarray, ranks: np.ndarray, branches: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """A row for each of the claims that `HydraAlgorithm.claims` is asked for."""
    share, left = ranks / tree.leaf_count[nodes], totals / len(tree.leaves)
    columns = (
        1 / ranks,
        share,
        1 / branches,
        ranks / totals,
        1 / totals,
        left,
        share / (share + left),
    )
    return 4 * np.column_stack([_fixed_features(tree)[nodes], *columns]) - 2


def rival_nodes(tree: Tree, rank: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Which (row, node) compete with a sibling for their parent's mass, and what `claims` asks."""
    rows, nodes = np.nonzero(live := (rank > 0) & (tree.parent >= 0))
    branches = np.bincount(rows * tree.size + tree.parent[nodes], minlength=rank.size)
    rivals = live & (rank < rank[:, tree.parent])
    rows, nodes = np.nonzero(rivals)
    own = branches[rows * tree.size + nodes].clip(1, MOST_BRANCHES)
    return rivals, (nodes, 1.0 * rank[rivals], own, 1.0 * rank[rows, tree.root])


class NetworkAlgorithm(HydraAlgorithm):
    """Its kills take longer the more leaves there are, which searches should know."""

    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        run = super().start(tree, size)
        run.effort = max(len(tree.leaves) / 24, 1)
        return run


class Splitter(NetworkAlgorithm):
    depends_on, symmetric, trusted = lapses("leaves"), lapses(True), lapses(True)

    def __init__(self, weights: dict[str, np.ndarray], tree: Tree) -> None:
        self.network = Mlp(weights, SPLIT_FEATURES, 1)

    @lapses
    def claims(self, tree: Tree, *asked: np.ndarray) -> np.ndarray:
        return claimed(self.network, asked[1], claim_features(tree, *asked), boldness(tree))

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> np.ndarray:
        rivals, asked = rival_nodes(games.tree, games.rank[rows])
        features, scale = claim_features(games.tree, *asked), boldness(games.tree)
        claims = claimed(self.network, asked[1], features, scale)
        return shared_out(games, rows, rivals, claims)


def claimed(
    network: Mlp, ranks: np.ndarray, features: np.ndarray, scale: float = 1.0
) -> np.ndarray:
    return ranks * np.exp(scale * network(features)[:, 0].clip(-MAX_LOGIT, MAX_LOGIT))


def shared_out(
    games: HydraGames, rows: np.ndarray, rivals: np.ndarray, claims: np.ndarray
) -> np.ndarray:
    """The distributions in which `rivals` get their parents' mass in proportion to their claims."""
    tree, (games_of, nodes) = games.tree, np.nonzero(rivals)
    family, log_share = games_of * tree.size + tree.parent[nodes], np.zeros(rivals.shape)
    log_share[rivals] = np.log(claims / np.bincount(family, claims)[family])
    return (games.status[rows] == ALIVE) * np.exp(tree.sum_above(log_share))
