"""Learning a Hydra algorithm by PPO, in either of its two environments.

One small network scores every move from the node that died. Its softmax is the agent's action in
HydraAlgorithm-v0, and in HydraDistribution-v0 the mean of how the dead node's mass is shared out.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from hydra_agents.hydra.adversaries.pool import OrderPool
from hydra_agents.hydra.learned.move_features import MOVE_FEATURES, move_features
from hydra_agents.hydra.playing.batches import play_all
from hydra_agents.hydra.worst_case import worst_case
from hydra_agents.learned.loading import build_policy
from hydra_env.envs.episodes import Setting
from hydra_env.errors import InputError
from hydra_env.hydra.graph.trees import RandomTrees, stand_ins
from hydra_env.hydra.tree import Tree
from hydra_train.learning.hydra.networks import GraphLeafNetworks, LeafNetworks
from hydra_train.learning.learner import Learner, Score, Tensors, not_below
from hydra_train.learning.ppo import ActorCritic
from hydra_train.learning.ppo_learner import PooledLearner
from hydra_train.learning.settings import Settings


class AgainstHerc(Learner):
    """Scores a Hydra algorithm by `worst_case`, as a user would. List this base first."""

    trees: list[Tree]

    @cached_property
    def baselines(self) -> list[float]:
        return [worst_case(tree).cost for tree in self.trees]

    def attack(self, weights: Tensors, seed: int, effort: float) -> Score:
        build = partial(build_policy, self.settings.role, self.network, weights)
        found = [worst_case(tree, build(tree), effort=effort, seed=seed) for tree in self.trees]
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
    network, env_id = "move-scorer", "hydra_env/HydraAlgorithm-v0"

    def __init__(self, settings: Settings, tree: Tree | RandomTrees) -> None:
        self.trees = stand_ins(tree)
        if isinstance(tree, Tree):
            super().__init__(settings, tree, self.env_id, {"tree": tree})
        elif settings.method == "ppo":
            env_id = "hydra_env/HydraAlgorithmGraph-v0"
            super().__init__(settings, self.trees[0], env_id, {"trees": tree})
        else:
            raise InputError(f"{settings.method} trains on one tree: for {tree.name}, use ppo")

    @staticmethod
    def networks(setting: Setting, hidden: int) -> Callable[[], ActorCritic]:
        if isinstance(setting.instance, Tree):
            return partial(LeafNetworks, move_features, MOVE_FEATURES, [setting.instance], hidden)
        return partial(GraphLeafNetworks, setting.instance.width, hidden)

    def score(self) -> Score:
        """The pool has attacked for the whole run, and may hold a costlier order than a search."""
        score = super().score()
        if score.exact or not isinstance(self.pool, OrderPool):
            return score
        orders = self.pool.attacks
        costs = play_all(self.policy().start(self.instance, len(orders)), orders).sum(axis=1)
        return score._replace(value=max(score.value, float(costs.max())))


class DistributionLearner(PositionLearner):
    env_id = "hydra_env/HydraDistribution-v0"
