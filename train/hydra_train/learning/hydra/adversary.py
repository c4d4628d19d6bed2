"""Learning the Hydra adversary: MaskablePPO with one small network that scores every node."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from hydra_agents.hydra.features import NODE_FEATURES, node_features
from hydra_agents.hydra.herc import outlook
from hydra_env.envs.sb3 import NativeVecEnv, make_sb3_vec_env
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.tree import Tree
from hydra_train.learning.learner import Score, mlp
from hydra_train.learning.ppo import ActorCritic, PpoLearner
from hydra_train.learning.settings import Settings


class AdversaryLearner(PpoLearner):
    network = "node-scorer"
    gamma = 0.95
    gae_lambda = 0.8

    def __init__(self, settings: Settings, tree: Tree) -> None:
        env = make_sb3_vec_env(
            "hydra_env/HydraAdversary-v0", settings.envs, tree=tree, algorithm=settings.against
        )
        super().__init__(settings, tree, GainOverRandom(env), _NodeNetworks(tree, settings.hidden))

    def score(self) -> Score:
        cost = evaluate_hydra(self.instance, self.settings.against, self.policy()).cost
        return Score(cost, True, "expected cost")


class GainOverRandom(VecEnvWrapper):
    """Shaping: a kill earns its cost plus the change in what a random order would still get.

    That removes the 95% or so of the return that no order changes. Infos keep the true costs.
    """

    SCALE = 10

    def __init__(self, env: NativeVecEnv) -> None:
        super().__init__(env)
        self.episodes: Any = env.vector.episodes

    def _outlook(self, observations: np.ndarray) -> np.ndarray:
        tree = self.episodes.tree
        return outlook(tree, self.episodes.games.rank, observations[:, tree.size :])

    def reset(self) -> np.ndarray:
        observations = np.asarray(self.venv.reset())
        self._before = self._outlook(observations)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        before, self._before = self._before, self._outlook(np.asarray(observations))
        return observations, self.SCALE * (rewards + self._before * ~ended - before), ended, infos


class _NodeNetworks(ActorCritic):
    """The critic sees the mean features of the alive nodes, and how far the game has come."""

    def __init__(self, tree: Tree, hidden: int) -> None:
        super().__init__()
        self.tree = tree
        # All logits start equal. A lucky draw could otherwise score well before any learning.
        self.policy_net = mlp(NODE_FEATURES, hidden, 1, last_scale=0)
        self.value_net = mlp(NODE_FEATURES + 2, hidden, 1, last_scale=1)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        count, size = len(observations), self.tree.size
        places, features = map(torch.from_numpy, node_features(self.tree, observations.numpy()))
        logits = torch.zeros(count * size).index_copy(0, places, self.policy_net(features)[:, 0])
        rows = places // size
        alive = torch.bincount(rows)[:, None]
        mean = torch.zeros(count, NODE_FEATURES).index_add(0, rows, features) / alive
        stage = observations[:, :size].mean(dim=1, keepdim=True)
        return logits.view(count, size), self.value_net(torch.cat([mean, stage, 1 / alive], dim=1))
