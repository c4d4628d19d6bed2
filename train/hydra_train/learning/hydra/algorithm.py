"""Learning a Hydra algorithm by PPO, in either of its two environments."""

from typing import Any, ClassVar

import numpy as np

from hydra_agents.hydra.solvers.worst_case import worst_case
from hydra_env.envs.sb3 import make_sb3_vec_env
from hydra_env.hydra.policy import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.tree import Tree
from hydra_train.learning.learner import Score, Tensors
from hydra_train.learning.ppo import PpoLearner
from hydra_train.learning.settings import Settings

_MOST_ORDERS = 64


class _PastAttacks(HydraAdversary):
    """One of the orders found against earlier policies. PPO would exploit any single order."""

    def __init__(self, tree: Tree) -> None:
        self.orders = np.zeros((0, tree.size - 1), np.int64)

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        return self.orders[rng.integers(len(self.orders))]


class PositionLearner(PpoLearner):
    env_id: ClassVar[str] = "hydra_env/HydraAlgorithm-v0"
    policy_options: ClassVar[dict[str, Any]] = {}

    def __init__(self, settings: Settings, tree: Tree) -> None:
        self.attacks = _PastAttacks(tree)
        adversary = self.attacks if settings.against == "search" else settings.against
        env = make_sb3_vec_env(self.env_id, settings.envs, tree=tree, adversary=adversary)
        super().__init__(settings, tree, env, **self.policy_options)

    def score(self) -> Score:
        found = worst_case(self.instance, self.policy())
        kills = np.array([self.instance.node(label) for label in found.kills], np.int64)
        self.attacks.orders = np.vstack([self.attacks.orders, kills])[-_MOST_ORDERS:]
        return Score(found.cost, found.exact, "worst case")

    def state(self) -> Tensors:
        return {**super().state(), "orders": self.attacks.orders}

    def restore(self, state: Tensors) -> None:
        super().restore(state)
        self.attacks.orders = state["orders"]


class DistributionLearner(PositionLearner):
    network = "mlp-weights"
    env_id = "hydra_env/HydraDistribution-v0"
    policy_options: ClassVar[dict[str, Any]] = {"log_std_init": -2}
