"""Learners that only resume old run folders, whose networks new runs do not get."""

from functools import cached_property
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from hydra_agents.hydra.learned.node_features import NODE_FEATURES, node_features
from hydra_agents.hydra.learned.top_down import FAMILY_FEATURES, family_features
from hydra_agents.hydra.solvers.states import States
from hydra_agents.pools import AttackPool
from hydra_env.envs.episodes import Setting
from hydra_env.hydra.tree import Tree
from hydra_train.learning.hydra import kill_graph
from hydra_train.learning.hydra.adversary import AdversaryLearner
from hydra_train.learning.hydra.algorithm import AgainstHerc, PositionLearner
from hydra_train.learning.learner import DescentLearner, Tensors
from hydra_train.learning.ppo import ppo
from hydra_train.learning.settings import Settings

_STEPS_PER_CHECKPOINT, _ORDERS = 100, 24


class NodeScorerLearner(AdversaryLearner):
    network, features = "node-scorer", (node_features, NODE_FEATURES)

    def restore(self, state: Tensors) -> None:
        """A critic with fewer inputs than ours begins anew, and the optimiser with it."""
        fresh, critic = self.state(), "module.mlp_extractor.value_net.0.weight"
        if state[critic].shape != fresh[critic].shape:
            state = fresh | {k: v for k, v in state.items() if "policy_net" in k or k == "steps"}
        super().restore(state)


class DenseLearner(PositionLearner):
    network = "mlp"

    @staticmethod
    def make_model(env: VecEnv, setting: Setting, hidden: int, given: dict[str, Any]) -> Any:
        layers = {"net_arch": [hidden] * 2, "activation_fn": nn.ReLU}
        noise = {"log_std_init": -2} if setting.name == "HydraDistribution" else {}
        return ppo(env, None, policy_kwargs=layers | noise, **given)

    def restore(self, state: Tensors) -> None:
        """A run that saved no attack pool begins a new one."""
        super().restore(self.state() | state)


class DenseDistributionLearner(DenseLearner):
    network, env_id = "mlp-weights", "hydra_env/HydraDistribution-v0"


def _family_inputs(tree: Tree, rank: np.ndarray) -> tuple[np.ndarray, ...]:
    rivals, features = family_features(tree, rank)
    return rivals, *np.unique(features, axis=0, return_inverse=True)


class TopDownLearner(AgainstHerc, DescentLearner):
    """Descends on all orders of kills, or on the costliest of a pool where those are too many."""

    network = "top-down"

    def __init__(self, settings: Settings, tree: Tree) -> None:
        super().__init__(settings, tree, FAMILY_FEATURES)
        self.trees = [tree]

    @cached_property
    def pool(self) -> AttackPool:
        return AttackPool("hydra_env/HydraAlgorithm-v0", tree=self.instance)

    def advance(self, progress: float) -> int:
        tree = self.instance
        if kill_graph.is_listable(states := States(tree, symmetric=True)):
            layers = kill_graph.all_orders(states)
        else:
            self.pool.attack(self.policy())
            leaves = [order[tree.level[order] == 0] for order in self.pool.attacks[:_ORDERS]]
            layers = kill_graph.given_orders(tree, np.array(leaves))
        graph = kill_graph.KillGraph(tree, layers, _family_inputs)
        for _ in range(_STEPS_PER_CHECKPOINT):
            self.descend(graph.worst_cost(self.net, kill_graph.softness(progress)), progress)
        return _STEPS_PER_CHECKPOINT
