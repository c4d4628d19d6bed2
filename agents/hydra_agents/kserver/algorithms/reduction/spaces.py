"""Configuration spaces (section 3.3 of the paper), as rows of k points with FREE for a wildcard."""

import numpy as np

from hydra_env.hydra.rules import ALIVE
from hydra_env.hydra.tree import Tree

FREE = -1


def dies(spaces: np.ndarray, request: np.ndarray) -> np.ndarray:
    """A space dies when none of its fixed coordinates matches the request."""
    return (spaces != request).all(axis=1)


def children(spaces: np.ndarray, request: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each space with one free coordinate fixed to the request, in order; and whose each is."""
    parents, servers = np.nonzero(spaces == FREE)
    born = spaces[parents]
    born[np.arange(len(born)), servers] = request[servers]
    return born, parents


def enter(spaces: np.ndarray, configurations: np.ndarray) -> np.ndarray:
    """The configuration of each space that is closest to the given one."""
    return np.where(spaces == FREE, configurations, spaces)


def translate(
    tree: Tree, status: np.ndarray, spaces: np.ndarray, request: np.ndarray
) -> np.ndarray | None:
    """The kills that a request makes, or None if it ends the phase. Fills in newborn `spaces`."""
    alive = np.flatnonzero(status == ALIVE)
    dying = alive[dies(spaces[alive], request)]
    internal, leaves = dying[tree.level[dying] > 0], dying[tree.level[dying] == 0]
    if len(leaves) == len(alive):
        return None
    for node in internal:
        spaces[tree.children(node)] = children(spaces[[node]], request)[0]
    return np.concatenate([internal, leaves])
