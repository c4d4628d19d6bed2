"""Learners that remember the worst cases of their earlier policies, and that of "top-down"."""

from typing import ClassVar

import numpy as np

from hydra_agents.hydra.learned.top_down import FAMILY_FEATURES, family_features
from hydra_agents.hydra.solvers.states import States
from hydra_agents.hydra.worst_case import worst_case
from hydra_env.hydra.tree import Tree
from hydra_train.learning.hydra.kill_graph import (
    KillGraph,
    all_orders,
    given_orders,
    is_listable,
    softness,
)
from hydra_train.learning.learner import DescentLearner, Learner, Score, Tensors
from hydra_train.learning.settings import Settings

_STEPS_PER_SCORE = 100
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


def _family_inputs(tree: Tree, rank: np.ndarray) -> tuple[np.ndarray, ...]:
    rivals, features = family_features(tree, rank)
    return rivals, *np.unique(features, axis=0, return_inverse=True)


class TopDownLearner(KeepsOrders, DescentLearner):
    network, most_orders, leaves_only = "top-down", 24, True

    def __init__(self, settings: Settings, tree: Tree) -> None:
        super().__init__(settings, tree, FAMILY_FEATURES)

    def advance(self, progress: float) -> int:
        tree, states = self.instance, States(self.instance, symmetric=True)
        layers = all_orders(states) if is_listable(states) else given_orders(tree, self.orders)
        graph = KillGraph(tree, layers, _family_inputs)
        for _ in range(_STEPS_PER_SCORE):
            self.descend(graph.worst_cost(self.net, softness(progress)), progress)
        return _STEPS_PER_SCORE
