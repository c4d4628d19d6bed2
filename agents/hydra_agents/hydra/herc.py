"""HERC (section 2 of the paper): each alive node holds mass in proportion to its rank."""

import numpy as np

from hydra_agents.hydra.herc_run import HercRun
from hydra_agents.hydra.solvers import herc_bracket
from hydra_env.declarations import is_changed, lapses
from hydra_env.hydra.protocol import HydraAlgorithm, Proved
from hydra_env.hydra.rules import HydraState
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import harmonic_numbers


class Herc(HydraAlgorithm):
    """The paper's algorithm. A node's rank is the number of leaves under it that are not dead."""

    depends_on = lapses("leaves")
    symmetric = lapses(True)
    trusted = lapses(True)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        return state.alive * state.rank / state.rank[state.tree.root]

    @lapses
    def proved_worst_case(self, tree: Tree) -> Proved | None:
        return herc_bracket.worst_case(tree)

    @lapses
    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return HercRun(tree, size)

    @staticmethod
    def potential(state: HydraState) -> float:
        """Φ = 4·height·H(rank(root)) + Σ mass·level. It drops by at least the cost of each kill."""
        tree, left = state.tree, state.rank[state.tree.root]
        levels = (state.alive * state.rank / left) @ tree.level
        return float(4 * tree.height * harmonic_numbers(left)[-1] + levels)


def is_herc(algorithm: object) -> bool:
    """Whether what is known of HERC holds: a subclass may have changed the distribution."""
    return isinstance(algorithm, Herc) and not is_changed(algorithm, Herc)
