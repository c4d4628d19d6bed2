"""The learner of the network "node-scorer", so that run folders which hold one can go on."""

from functools import partial

import numpy as np
import torch

from hydra_agents.hydra.learned.node_features import NODE_FEATURES, node_features
from hydra_env.envs.sb3_entry import make_sb3_vec_env
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.tree import Tree
from hydra_train.learning.learner import Score, mlp
from hydra_train.learning.ppo import ActorCritic, PpoLearner, options, ppo
from hydra_train.learning.settings import Settings
from hydra_train.learning.shaping import GainOverRandom


class NodeScorerLearner(PpoLearner):
    network = "node-scorer"

    def __init__(self, settings: Settings, tree: Tree) -> None:
        env = make_sb3_vec_env(
            "hydra_env/HydraAdversary-v0", settings.envs, tree=tree, algorithm=settings.against
        )
        model = ppo(
            _FixedGain(env, tree),
            partial(_NodeNetworks, tree, settings.hidden),
            **options(settings),
        )
        super().__init__(settings, tree, model)

    def score(self) -> Score:
        cost = evaluate_hydra(self.instance, self.settings.against, self.policy()).cost
        return Score(cost, True, "expected cost")


class _FixedGain(GainOverRandom):
    """The critic of such a run learned its values on this scale."""

    def scaled(self, rewards: np.ndarray, ended: np.ndarray) -> np.ndarray:
        return 10 * rewards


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
        tensor = partial(torch.as_tensor, device=observations.device)
        places, features = map(tensor, node_features(self.tree, observations.cpu().numpy()))
        scores, rows = self.policy_net(features)[:, 0], places // size
        logits = scores.new_zeros(count * size).index_copy(0, places, scores)
        alive = scores.new_zeros(count).index_add(0, rows, torch.ones_like(scores))[:, None]
        mean = scores.new_zeros(count, NODE_FEATURES).index_add(0, rows, features) / alive
        stage = observations[:, :size].mean(dim=1, keepdim=True)
        return logits.view(count, size), self.value_net(torch.cat([mean, stage, 1 / alive], dim=1))
