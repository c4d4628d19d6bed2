"""Learning the k-server adversary: MaskablePPO with one small network that scores every request."""

from typing import Any

import numpy as np
import torch

from hydra_agents.kserver.features import request_feature_count, request_features
from hydra_env.envs.making import make_sb3_vec_env
from hydra_env.errors import check_cells
from hydra_env.kserver.evaluate import evaluate_kserver
from hydra_env.kserver.instance import Instance
from hydra_train.learning.learner import Score, mlp
from hydra_train.learning.ppo import ActorCritic, PpoLearner
from hydra_train.learning.settings import INSTANCE, Settings
from hydra_train.learning.shaping import Shaping


def match(settings: Settings) -> dict[str, Any]:
    """The arguments that say which game is played, for environments and evaluation alike."""
    return {name: getattr(settings, name) for name in INSTANCE["kserver"]}


class AdversaryLearner(PpoLearner):
    network = "request-scorer"

    def __init__(self, settings: Settings, instance: Instance) -> None:
        instance.check_small("training")
        width = max(settings.hidden, request_feature_count(instance.k))
        check_cells(self.batch_size * instance.size * width, f"training at {instance}")
        env = make_sb3_vec_env(
            "hydra_env/KServerAdversary-v0",
            settings.envs,
            algorithm=settings.against,
            **match(settings),
        )
        super().__init__(
            settings, instance, ChargeForBudget(env), _RequestNetworks(instance, settings.hidden)
        )

    def score(self) -> Score:
        result = evaluate_kserver(
            algorithm=self.settings.against, adversary=self.policy(), **match(self.settings)
        )
        assert result.score is not None
        return Score(result.score, True, "score")


class ChargeForBudget(Shaping):
    """Shaping: a request is charged for the budget it uses, and the rest is charged at the end.

    Budget is used as the work function rises, and its price is the usual return. Every episode
    pays the same in all, so the best policy stays the same.
    """

    price = 0.0

    def potential(self, observations: np.ndarray) -> np.ndarray:
        games = self.episodes.games
        return 1 - games.work.mean(axis=1) / games.budget.opt

    def note_return(self, cost: float) -> None:
        self.price += 0.001 * (cost - self.price)

    def shaped(self, rewards: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return rewards + self.price * (after - before)


class _RequestNetworks(ActorCritic):
    """The critic sees the requests' features, weighted by how likely each is to be missed."""

    def __init__(self, instance: Instance, hidden: int) -> None:
        super().__init__()
        self.instance, inputs = instance, request_feature_count(instance.k)
        self.policy_net = mlp(inputs, hidden, 1)
        self.value_net = mlp(inputs, 2 * hidden, 1, last_scale=1)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        size = self.instance.size
        features = torch.from_numpy(request_features(self.instance, observations.numpy()))
        miss = observations[:, None, 3 * size : 4 * size] / self.instance.missed_count
        return self.policy_net(features)[..., 0], self.value_net((miss @ features)[:, 0])
