"""A rough guess at what is left to pay, which guides searches and steadies learning."""

import numpy as np

from hydra_env.hydra.tree import Tree
from hydra_env.numerics import harmonic_numbers


def remaining_cost(tree: Tree, rank: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """What HERC has yet to pay if the leaves die in a uniformly random order. Rows are a batch.

    All mass still descends to the leaves; and with R left, the kills add H(R) − 1 times the mean
    distance between two of them.
    """
    descent = tree.sum_below(tree.leaf_count) / tree.leaf_count - 1
    return cost_from(rank, rank[:, tree.root], mass @ descent)


def cost_from(rank: np.ndarray, left: np.ndarray, descent: np.ndarray) -> np.ndarray:
    """The same from each row's ranks, its leaves left, and its mass's way down to the leaves."""
    left = left.astype(np.int64)
    pairs = (rank * (left[:, None] - rank)).sum(axis=1) / np.maximum(left * (left - 1) / 2, 1)
    return (harmonic_numbers(rank.shape[1])[left] - 1) * pairs + descent
