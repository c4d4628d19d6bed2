"""Learning a k-server algorithm by PPO in KServerAlgorithm-v0, against a pool of cycles."""

from collections.abc import Callable
from functools import partial

import torch

from hydra_agents.attacks.pool import AttackPool
from hydra_agents.kserver.adversaries.pool import PositionPool
from hydra_agents.kserver.algorithms.work_function import RANDOM_TIES
from hydra_agents.kserver.attacks.attack import SMALL
from hydra_agents.kserver.learned.features import GROUP_FEATURES, observed_server_features
from hydra_agents.kserver.playing.system import MAX_LISTED, system_of
from hydra_agents.kserver.ratio import Ratio, ratio_of
from hydra_agents.learned.loading import build_policy
from hydra_env.envs.episodes import Setting
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.policy import make_algorithm
from hydra_train.learning.callbacks import AttackCallback
from hydra_train.learning.kserver.adversary import match
from hydra_train.learning.learner import Learner, Score, Tensors, mlp, not_below
from hydra_train.learning.ppo import ActorCritic
from hydra_train.learning.ppo_learner import PooledLearner
from hydra_train.learning.settings import Settings

_ENV_ID = "hydra_env/KServerAlgorithm-v0"
_HOPELESS = 1.5
"""Times the ratio of random ties. Less saves time, and could keep a policy on a weak attack."""
_FINAL_EFFORT = 4
"""More flatters less, and takes as long as the training."""


class AgainstRandomTies(Learner):
    """Scores a k-server algorithm by `competitive_ratio`, as a user would. List this base first."""

    found: Ratio | None = None
    """Of the last search."""

    @property
    def final_effort(self) -> float:
        """Where no beam helps the climb, a network learns to evade a short one."""
        return self.effort * (_FINAL_EFFORT if self.instance.size > SMALL else 1)

    def attack(self, weights: Tensors, seed: int, effort: float) -> Score:
        policy = build_policy(self.settings.role, self.network, weights, self.instance)
        self.found = ratio_of(policy, self.instance, False, effort, False, seed)
        return Score(self.found.lower, self.found.exact, "competitive ratio")

    def notes(self, weights: Tensors, score: Score) -> list[str]:
        baseline = ratio_of(
            make_algorithm(RANDOM_TIES, self.instance), self.instance, False, self.effort, False
        )
        return not_below(score, baseline.lower, RANDOM_TIES)


class WorkNetworks(ActorCritic):
    """One small network scores each server's move. The critic sees the mean of their features."""

    def __init__(self, instance: Instance, hidden: int) -> None:
        super().__init__()
        self.instance, inputs = instance, 2 * instance.k * GROUP_FEATURES
        self.policy_net = mlp(inputs, hidden, 1)
        self.value_net = mlp(inputs, 2 * hidden, 1, last_scale=0.1)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        found = observed_server_features(self.instance, observations.cpu().numpy())
        features = torch.as_tensor(found, dtype=torch.float32, device=observations.device)
        return self.policy_net(features)[..., 0], self.value_net(features.mean(dim=1))


class _OnWeights(AttackCallback):
    """Attacks the network as it will play from the run folder. That is three times as quick."""

    def __init__(self, learner: Learner) -> None:
        super().__init__()
        self._learner = learner

    def _attacked(self) -> object:
        return self._learner.policy()


class PositionLearner(AgainstRandomTies, PooledLearner):
    network = "work-scorer"

    def __init__(self, settings: Settings, instance: Instance) -> None:
        system_of(instance, paging=False)  # refuses an instance whose cycles cannot be searched
        super().__init__(settings, instance, _ENV_ID, match(settings))
        if self.pool:
            self.callback = _OnWeights(self)

    @staticmethod
    def networks(setting: Setting, hidden: int) -> Callable[[], ActorCritic]:
        return partial(WorkNetworks, setting.instance, hidden)

    def attack(self, weights: Tensors, seed: int, effort: float) -> Score:
        """On a large instance, a whole search against a poor policy takes many minutes, since its
        free requests hardly end. One attack by a pool is enough to pass it over."""
        if self.instance.size > MAX_LISTED:
            policy = build_policy(self.settings.role, self.network, weights, self.instance)
            pool = AttackPool(_ENV_ID, n=self.instance.n, start=self.instance.start)
            random_ties = pool.costs[0]  # a new pool has met nothing else
            if (cost := pool.attack(policy)) > _HOPELESS * random_ties:
                return Score(cost, False, "competitive ratio")
        return super().attack(weights, seed, effort)

    def score(self) -> Score:
        """The search is far stronger than the pool's own attacks, so its cycle joins them."""
        self.found = None
        score = super().score()
        if self.found and isinstance(self.pool, PositionPool):
            self.pool.take(self.policy(), self.found)
        return score
