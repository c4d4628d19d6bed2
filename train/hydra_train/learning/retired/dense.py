"""The learners of the networks "mlp" and "mlp-weights", so that their run folders can go on."""

from typing import Any, ClassVar

import numpy as np
from torch import nn

from hydra_env.envs.sb3_entry import make_sb3_vec_env
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.tree import Tree
from hydra_train.learning.ppo import PpoLearner, options, ppo
from hydra_train.learning.retired.orders import KeepsOrders
from hydra_train.learning.settings import Settings


class _PastAttacks(HydraAdversary):
    """One of the orders found against earlier policies. PPO would exploit any single order."""

    def __init__(self, learner: KeepsOrders) -> None:
        self.learner = learner

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        return self.learner.orders[rng.integers(len(self.learner.orders))]


class PositionLearner(KeepsOrders, PpoLearner):
    network, most_orders = "mlp", 64
    env_id: ClassVar[str] = "hydra_env/HydraAlgorithm-v0"
    policy_options: ClassVar[dict[str, Any]] = {}

    def __init__(self, settings: Settings, tree: Tree) -> None:
        adversary = _PastAttacks(self) if settings.against == "search" else settings.against
        env = make_sb3_vec_env(self.env_id, settings.envs, tree=tree, adversary=adversary)
        layers = {"net_arch": [settings.hidden] * 2, "activation_fn": nn.ReLU}
        model = ppo(env, None, policy_kwargs=layers | self.policy_options, **options(settings))
        super().__init__(settings, tree, model)


class DistributionLearner(PositionLearner):
    network = "mlp-weights"
    env_id = "hydra_env/HydraDistribution-v0"
    policy_options: ClassVar[dict[str, Any]] = {"log_std_init": -2}
