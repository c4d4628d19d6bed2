"""Learning the k-server adversary: MaskablePPO with one small network that scores every request."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from hydra_agents.kserver.learned.features import (
    hit_features,
    request_feature_count,
    request_features,
)
from hydra_agents.kserver.learned.policies import busy_requests
from hydra_agents.learned.loading import build_policy
from hydra_env.envs.episodes import Setting
from hydra_env.envs.sb3_entry import make_sb3_vec_env
from hydra_env.errors import check_cells
from hydra_env.kserver.envs.observations import split_adversary_view
from hydra_env.kserver.evaluate import KServerResult, evaluate_kserver
from hydra_env.kserver.free import is_auto
from hydra_env.kserver.instance import Instance
from hydra_train.learning.learner import Learner, Score, Tensors, below_random, mlp
from hydra_train.learning.ppo import BATCH_SIZE, ActorCritic
from hydra_train.learning.ppo_learner import PpoLearner, model_for
from hydra_train.learning.settings import INSTANCE, Settings

_RANDOM_PLAYS = 16


def match(settings: Settings) -> dict[str, Any]:
    """The arguments that say which game is played, for environments and evaluation alike."""
    return {name: getattr(settings, name) for name in INSTANCE["kserver"]}


class ScoredAdversary(Learner):
    """Scores an adversary by one exact match."""

    def score(self) -> Score:
        result = self._match(self.policy())
        return Score(result.score or 0.0, True, "score", cut_short=result.cut_short)

    def notes(self, weights: Tensors, score: Score) -> list[str]:
        own = self._score(build_policy(self.settings.role, self.network, weights, self.instance))
        floor = float(np.mean([self._score("random", seed) for seed in range(_RANDOM_PLAYS)]))
        return [below_random(own, floor, _RANDOM_PLAYS)] if own < floor - 1e-9 else []

    def _score(self, adversary: Any, seed: int = 0) -> float:
        return self._match(adversary, seed).score or 0.0

    def _match(self, adversary: Any, seed: int = 0) -> KServerResult:
        against = self.settings.against
        return evaluate_kserver(
            algorithm=against, adversary=adversary, seed=seed, **match(self.settings)
        )


class AdversaryLearner(ScoredAdversary, PpoLearner):
    def __init__(self, settings: Settings, instance: Instance) -> None:
        free_requests = settings.free_requests or "manual"
        self.network = "hit-scorer" if is_auto(free_requests) else "request-scorer"
        instance.check_small("training")
        width = max(settings.hidden, request_feature_count(instance.k))
        check_cells(BATCH_SIZE * instance.size * width, f"training at {instance}")
        env = make_sb3_vec_env(
            "hydra_env/KServerAdversary-v0",
            settings.envs,
            algorithm=settings.against,
            free_requests=free_requests,
            **match(settings),
        )
        super().__init__(settings, instance, model_for(env, settings))

    @staticmethod
    def networks(setting: Setting, hidden: int) -> Callable[[], ActorCritic]:
        kind = HitNetworks if is_auto(setting.free_requests) else RequestNetworks
        return partial(kind, setting.instance, hidden)


class RequestNetworks(ActorCritic):
    """The critic sees the requests' features, weighted by how likely each is to be missed.

    Idle requests are masked here, so that the rule holds in anyone's training loop.
    """

    def __init__(self, instance: Instance, hidden: int) -> None:
        super().__init__()
        self.instance, inputs = instance, request_feature_count(instance.k)
        self.policy_net = mlp(inputs, hidden, 1)
        self.value_net = mlp(inputs, 2 * hidden, 1, last_scale=1)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        shown = observations.cpu().numpy()
        tensor = partial(torch.as_tensor, device=observations.device)
        features = tensor(request_features(self.instance, shown))
        miss = (
            split_adversary_view(self.instance, observations).miss[:, None]
            / self.instance.missed_count
        )
        parts = split_adversary_view(self.instance, shown)
        busy = busy_requests(self.instance, parts.distribution, parts.feasible)
        logits = self.policy_net(features)[..., 0].masked_fill(tensor(~busy), -1e8)
        return logits, self.value_net((miss @ features)[:, 0])


class HitNetworks(RequestNetworks):
    """The torch twin of `HitScorer`. Few requests are useful, and only those are scored."""

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        found = hit_features(self.instance, observations.cpu().numpy())
        useful, features = (torch.as_tensor(part, device=observations.device) for part in found)
        scores = self.policy_net(features[useful])[:, 0]
        logits = scores.new_full(useful.shape, -1e8).masked_scatter(useful, scores)
        miss = split_adversary_view(self.instance, observations).miss[:, None]
        return logits, self.value_net((miss @ features)[:, 0] / self.instance.missed_count)
