"""Configuration spaces (section 3.3 of the paper), as rows of k points with FREE for a wildcard."""

import numpy as np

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
