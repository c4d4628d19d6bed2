"""The adversary that plays the costliest order that `worst_case` finds."""

import numpy as np

from hydra_agents.hydra.worst_case import worst_case
from hydra_env.declarations import lapses
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.tree import Tree


class Search(HydraAdversary):
    """The best response where that can be computed, else the best order found."""

    deterministic = lapses(True)

    def __init__(self, width: int | None = None, effort: float = 1.0) -> None:
        self.width, self.effort = width, effort

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        kills = worst_case(tree, algorithm, width=self.width, effort=self.effort).kills
        return np.array([tree.node(label) for label in kills], np.int64)
