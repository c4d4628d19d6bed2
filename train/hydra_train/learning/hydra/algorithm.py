"""Learning a Hydra algorithm by PPO, in either of its two environments.

One small network scores every move from the node that died. Its softmax is the agent's action in
HydraAlgorithm-v0, and in HydraDistribution-v0 the mean of how the dead node's mass is shared out.
"""

from functools import partial
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from hydra_agents.hydra.learned.move_features import MOVE_FEATURES, move_features
from hydra_agents.hydra.solvers.worst_case import worst_case
from hydra_env.envs.episodes import Setting
from hydra_env.hydra.tree import Tree
from hydra_train.learning.hydra.networks import LeafNetworks
from hydra_train.learning.hydra.sharing import SharingPolicy
from hydra_train.learning.learner import Score
from hydra_train.learning.pooled import PooledLearner
from hydra_train.learning.ppo import ppo
from hydra_train.learning.settings import Settings
from hydra_train.learning.shaping import shaped

_WIDTH = 12
"""Of the search that scores a checkpoint. A wider one flatters less, and takes longer."""


class PositionLearner(PooledLearner):
    network = "move-scorer"
    env_id = "hydra_env/HydraAlgorithm-v0"

    def __init__(self, settings: Settings, tree: Tree) -> None:
        super().__init__(settings, tree, {"tree": tree})

    @staticmethod
    def make_model(env: VecEnv, setting: Setting, hidden: int, given: dict[str, Any]) -> Any:
        tree = setting.instance
        networks = partial(LeafNetworks, move_features, MOVE_FEATURES, [tree], hidden)
        own = {"policy": SharingPolicy} if setting.name == "HydraDistribution" else {}
        return ppo(shaped(env, setting), networks, **own, **given)

    def score(self) -> Score:
        """The strongest of a search and of the pool, which the search's order joins."""
        tree, pool, policy = self.instance, self.pool, self.policy()
        found = worst_case(tree, policy, width=_WIDTH)
        kills = np.array([tree.node(label) for label in found.kills], np.int64)
        pool.keep(np.vstack([pool.attacks, kills]), np.append(pool.costs, found.cost))
        strongest = pool.attack(policy)
        return Score(
            found.cost if found.exact else max(found.cost, strongest), found.exact, "worst case"
        )


class DistributionLearner(PositionLearner):
    env_id = "hydra_env/HydraDistribution-v0"
