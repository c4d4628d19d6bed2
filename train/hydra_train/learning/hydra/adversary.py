"""Learning the Hydra adversary: MaskablePPO with one small network that scores every node."""

import numpy as np
import torch

from hydra_agents.hydra.features import NODE_FEATURES, node_features
from hydra_agents.hydra.herc import outlook
from hydra_env.envs.making import make_sb3_vec_env
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.tree import Tree
from hydra_train.learning.learner import Score, mlp
from hydra_train.learning.ppo import ActorCritic, PpoLearner
from hydra_train.learning.settings import Settings
from hydra_train.learning.shaping import Shaping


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


class GainOverRandom(Shaping):
    """Shaping: a kill earns its cost plus the change in what a random order would still get.

    That removes the 95% or so of the return that no order changes.
    """

    SCALE = 10

    def potential(self, observations: np.ndarray) -> np.ndarray:
        tree = self.episodes.tree
        return outlook(tree, self.episodes.games.rank, observations[:, tree.size :])

    def shaped(self, rewards: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return self.SCALE * (rewards + after - before)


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
