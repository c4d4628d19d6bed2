"""A rough guess at what is left to pay, which guides searches and steadies learning."""

import numpy as np

from hydra_env.hydra.tree import Tree
from hydra_env.numerics import harmonic_numbers


def remaining_cost(tree: Tree, rank: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """What HERC has yet to pay if the leaves die in a uniformly random order. Rows are a batch.

    All mass still descends to the leaves; and with R left, the kills add H(R) − 1 times the mean
    distance between two of them.
    """
    left = rank[:, tree.root].astype(np.int64)
    pairs = (rank * (left[:, None] - rank)).sum(axis=1) / np.maximum(left * (left - 1) / 2, 1)
    descent = tree.sum_below(tree.leaf_count) / tree.leaf_count - 1
    return (harmonic_numbers(len(tree.leaves))[left] - 1) * pairs + mass @ descent
