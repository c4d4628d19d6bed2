"""Training by PPO: the loop that a user would write, cut into stretches between checkpoints."""

from typing import Any

import numpy as np
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv

from hydra_agents.attacks.pool import AttackPool
from hydra_agents.suite.training import pooled_vector, pools_in
from hydra_env.envs.sb3_entry import make_sb3_vec_env
from hydra_train.learning.callbacks import AttackCallback
from hydra_train.learning.learner import (
    Learner,
    Tensors,
    linear_weights,
    restore_torch,
    torch_state,
)
from hydra_train.learning.models import make_model
from hydra_train.learning.ppo import ROLLOUT_STEPS, options
from hydra_train.learning.settings import Settings


def model_for(envs: VecEnv, settings: Settings) -> Any:
    return make_model(envs, hidden=settings.hidden, n_steps=ROLLOUT_STEPS, **options(settings))


class PpoLearner(Learner):
    """Runs a PPO model a rollout at a time. The learning rate and the entropy bonus fade."""

    callback: AttackCallback | None = None
    rollouts_per_checkpoint = 1

    def __init__(self, settings: Settings, instance: Any, model: Any) -> None:
        super().__init__(settings, instance)
        self.model = model
        self.log_to(Logger(None, []))

    def log_to(self, logger: Any) -> None:
        self.model.set_logger(logger)

    def advance(self, progress: float) -> int:
        model, total = self.model, self.settings.steps
        first, rollout = round(progress * total), model.n_steps * model.n_envs
        starts = range(first, total, rollout)[: self.rollouts_per_checkpoint]
        for start in starts:
            model.lr_schedule = ConstantSchedule(
                self.settings.learning_rate * (1.05 - start / total)
            )
            model.ent_coef = self.settings.entropy * (1 - start / total)
            model.learn(rollout, self.callback, reset_num_timesteps=False)
        return len(starts) * rollout

    def weights(self) -> Tensors:
        return linear_weights(self.model.policy.mlp_extractor.policy_net)

    def state(self) -> Tensors:
        state = torch_state(self.model.policy, self.model.policy.optimizer)
        return {**state, "steps": np.array(self.model.num_timesteps)}

    def restore(self, state: Tensors) -> None:
        restore_torch(self.model.policy, self.model.policy.optimizer, state)
        self.model.num_timesteps = int(state["steps"])
        self.model.set_random_seed((self.settings.seed + self.model.num_timesteps) % 2**32)


class PooledLearner(PpoLearner):
    """An algorithm, which meets attacks on itself unless the settings name an opponent."""

    pool: AttackPool | None = None
    rollouts_per_checkpoint = 4

    def __init__(
        self, settings: Settings, instance: Any, env_id: str, game: dict[str, Any]
    ) -> None:
        if isinstance(settings.against, str) and settings.against in ("search", "pool"):
            envs = pooled_vector(env_id, settings.envs, settings.seed, sb3=True, kwargs=game)
            self.pool, self.callback = pools_in(envs)[0], AttackCallback()
        else:
            envs = make_sb3_vec_env(env_id, settings.envs, adversary=settings.against, **game)
        super().__init__(settings, instance, model_for(envs, settings))
