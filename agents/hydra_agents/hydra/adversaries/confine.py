"""The lower bound of the paper's final remarks: confine the algorithm to leaves far apart."""

import numpy as np

from hydra_agents.hydra.adversaries.simple import Likeliest
from hydra_env.declarations import lapses
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import harmonic_numbers


class Confine(Likeliest):
    """Kills all but the set Q of `kept_leaves`, and then always the likeliest."""

    deterministic = lapses(True)

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        return np.concatenate([tree.internal, np.setdiff1d(tree.leaves, kept_leaves(tree))])


def kept_leaves(tree: Tree) -> np.ndarray:
    """Q: under each node of level ⌊height / 2⌋, its first deepest leaf."""
    middle = tree.level == tree.height // 2
    owner = tree.sum_above(middle * np.arange(1, tree.size + 1))
    leaves = tree.leaves[owner[tree.leaves] > 0]
    leaves = leaves[np.argsort(-tree.depth[leaves], kind="stable")]
    return np.sort(leaves[np.unique(owner[leaves], return_index=True)[1]])


def lower_bound(tree: Tree) -> float:
    """mindist(Q)·(H(|Q|) − 1): what every algorithm pays against `Confine`."""
    kept = kept_leaves(tree)
    if len(kept) < 2:
        return 0.0
    reach, least = np.full(tree.size, np.inf), np.inf
    reach[kept] = 0
    for node in tree.order[:0:-1]:
        parent = tree.parent[node]
        least = min(least, reach[parent] + reach[node] + 1)
        reach[parent] = min(reach[parent], reach[node] + 1)
    return float(least * (harmonic_numbers(len(kept))[-1] - 1))
