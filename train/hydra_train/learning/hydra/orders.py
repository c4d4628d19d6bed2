"""Learners of a Hydra algorithm that remember the worst cases of their earlier policies."""

from typing import ClassVar

import numpy as np

from hydra_agents.hydra.solvers.worst_case import worst_case
from hydra_train.learning.learner import Learner, Score, Tensors

_WIDTH = 24
"""Of the search that scores a checkpoint. A wider one flatters less, and takes longer."""


class KeepsOrders(Learner):
    """Each score adds its kill order to `orders`, a row each. List this base first."""

    most_orders: ClassVar[int]
    leaves_only: ClassVar[bool] = False
    orders: np.ndarray = np.zeros((0, 0), np.int64)

    def score(self) -> Score:
        tree = self.instance
        found = worst_case(tree, self.policy(), width=_WIDTH)
        kills = np.array([tree.node(label) for label in found.kills], np.int64)
        kills = kills[tree.level[kills] == 0] if self.leaves_only else kills
        self.orders = np.array([*self.orders, kills])[-self.most_orders :]
        return Score(found.cost, found.exact, "worst case")

    def state(self) -> Tensors:
        return {**super().state(), "orders": self.orders}

    def restore(self, state: Tensors) -> None:
        super().restore(state)
        self.orders = state["orders"]
