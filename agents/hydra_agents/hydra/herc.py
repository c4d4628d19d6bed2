"""HERC (section 2 of the paper): each alive node holds mass in proportion to its rank."""

import numpy as np

from hydra_agents.hydra.herc_run import HercRun
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import HydraState
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import harmonic_numbers


class Herc(HydraAlgorithm):
    """The paper's algorithm. A node's rank is the number of leaves under it that are not dead."""

    depends_on = "leaves"
    symmetric = True

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        return state.alive * state.rank / state.rank[state.tree.root]

    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return HercRun(tree, size) if is_herc(self) else super().start(tree, size)

    @staticmethod
    def potential(state: HydraState) -> float:
        """Φ = 4·height·H(rank(root)) + Σ mass·level. It drops by at least the cost of each kill."""
        tree, left = state.tree, state.rank[state.tree.root]
        levels = (state.alive * state.rank / left) @ tree.level
        return float(4 * tree.height * harmonic_numbers(left)[-1] + levels)


def is_herc(algorithm: object) -> bool:
    """Whether what is known of HERC holds: a subclass may have changed the distribution."""
    return type(algorithm) is Herc
