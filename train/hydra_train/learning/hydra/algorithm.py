"""Learning a Hydra algorithm by PPO, in either of its two environments.

One small network scores every move from the node that died. Its softmax is the agent's action in
HydraAlgorithm-v0, and in HydraDistribution-v0 the mean of how the dead node's mass is shared out.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from hydra_agents.hydra.learned.move_features import MOVE_FEATURES, move_features
from hydra_agents.hydra.worst_case import worst_case
from hydra_agents.trained import build_policy
from hydra_env.envs.episodes import Setting
from hydra_env.errors import InputError
from hydra_env.hydra.graph.trees import RandomTrees, stand_ins
from hydra_env.hydra.tree import Tree
from hydra_train.learning.hydra.networks import GraphLeafNetworks, LeafNetworks
from hydra_train.learning.hydra.sharing import SharingPolicy
from hydra_train.learning.learner import Learner, Score, Tensors, not_below
from hydra_train.learning.pooled import PooledLearner
from hydra_train.learning.ppo import ppo
from hydra_train.learning.settings import Settings
from hydra_train.learning.shaping import shaped


class AgainstHerc(Learner):
    """Scores a Hydra algorithm by `worst_case`, as a user would. List this base first."""

    trees: list[Tree]

    @cached_property
    def baselines(self) -> list[float]:
        return [worst_case(tree).cost for tree in self.trees]

    def attack(self, weights: Tensors, seed: int, effort: float) -> Score:
        build = partial(build_policy, self.settings.role, self.network, weights)
        self.found = found = [
            worst_case(tree, build(tree), effort=effort, seed=seed) for tree in self.trees
        ]
        if len(found) == 1:
            return Score(found[0].cost, found[0].exact, "worst case")
        shares = [
            one.cost / base if base else 1 for one, base in zip(found, self.baselines, strict=True)
        ]
        return Score(
            float(np.mean(shares)), all(one.exact for one in found), "mean worst case over HERC's"
        )

    def notes(self, weights: Tensors, score: Score) -> list[str]:
        return not_below(score, self.baselines[0] if len(self.trees) == 1 else 1, "HERC")


class PositionLearner(AgainstHerc, PooledLearner):
    network = "move-scorer"
    env_id = "hydra_env/HydraAlgorithm-v0"

    def __init__(self, settings: Settings, tree: Tree | RandomTrees) -> None:
        self.trees, self.fresh = stand_ins(tree), isinstance(tree, RandomTrees)
        if self.fresh and settings.method != "ppo":
            raise InputError(f"{settings.method} trains on one tree: for {tree.name}, use ppo")
        if self.fresh:
            self.env_id = "hydra_env/HydraAlgorithmGraph-v0"
        super().__init__(settings, self.trees[0], {"trees" if self.fresh else "tree": tree})

    @staticmethod
    def make_model(env: VecEnv, setting: Setting, hidden: int, given: dict[str, Any]) -> Any:
        tree = setting.instance
        networks = (
            partial(LeafNetworks, move_features, MOVE_FEATURES, [tree], hidden)
            if isinstance(tree, Tree)
            else partial(GraphLeafNetworks, tree.width, hidden)
        )
        own = {"policy": SharingPolicy} if setting.name == "HydraDistribution" else {}
        return ppo(shaped(env, setting), networks, **own, **given)

    def policy(self) -> Any:
        """Stored weights are built into a policy for one tree, and the model plays on any."""
        return self.model if self.fresh else super().policy()

    def score(self) -> Score:
        """The search's order joins the pool, which may hold a costlier one."""
        score, pool = super().score(), self.pool
        if self.fresh:
            return score
        kills = np.array([self.instance.node(label) for label in self.found[0].kills], np.int64)
        pool.keep(np.vstack([pool.attacks, kills]), np.append(pool.costs, score.value))
        return score._replace(
            value=max(score.value, pool.attack(self.policy()) * (not score.exact))
        )


class DistributionLearner(PositionLearner):
    env_id = "hydra_env/HydraDistribution-v0"
