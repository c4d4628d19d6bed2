"""Learning an algorithm by PPO, against a pool of attacks that is renewed as it learns."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from hydra_agents.pools import AttackPool
from hydra_env.envs.episodes import Setting
from hydra_env.envs.sb3_entry import make_sb3_vec_env
from hydra_train.learning.learner import Tensors
from hydra_train.learning.ppo import PpoLearner, options
from hydra_train.learning.settings import Settings

_UPDATES_PER_CHECKPOINT = 4


class PooledLearner(PpoLearner):
    """Write `make_model` and `score`. Any opponent but the method's default replaces the pool."""

    env_id: str

    def __init__(self, settings: Settings, instance: Any, game: dict[str, Any]) -> None:
        self.pool = AttackPool(self.env_id, **game)
        self.pooled = isinstance(settings.against, str) and settings.against in ("search", "pool")
        adversary = self.pool if self.pooled else settings.against
        env = make_sb3_vec_env(self.env_id, settings.envs, adversary=adversary, **game)
        model = self.make_model(env, env.vector.setting, settings.hidden, options(settings))
        super().__init__(settings, instance, model)

    @staticmethod
    def make_model(env: VecEnv, setting: Setting, hidden: int, given: dict[str, Any]) -> Any:
        raise NotImplementedError

    def advance(self, progress: float) -> int:
        steps, total = 0, self.settings.steps
        while steps < min(_UPDATES_PER_CHECKPOINT * self.rollout, round((1 - progress) * total)):
            steps += super().advance(progress + steps / total)
            if self.pooled:
                self.pool.attack(self.policy())
        return steps

    def state(self) -> Tensors:
        return {**super().state(), "attacks": self.pool.attacks, "costs": self.pool.costs}

    def restore(self, state: Tensors) -> None:
        super().restore(state)
        self.pool.keep(np.array(state["attacks"]), state["costs"])
