"""Keeping an attack pool fresh in a user's Stable-Baselines3 loop."""

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import SubprocVecEnv

from hydra_agents.pools import AttackPool
from hydra_env.errors import whole

_LEAST_STEPS = 512
"""Between attacks. Fewer keep the pool fresher, and leave less time to learn."""


class AttackCallback(BaseCallback):
    """Attacks the model before every `every`-th rollout, so that `pool` follows it as it learns.

    `costs` lists what the strongest attack cost each time. It is logged as "attack/cost".
    """

    def __init__(self, pool: AttackPool, every: int = 1) -> None:
        super().__init__()
        self.pool, self.every, self.costs = pool, whole("every", every, 1), list[float]()
        self._rollouts = self._attacked_at = 0

    def _on_rollout_start(self) -> None:
        # An off-policy learner's rollouts are a few steps each, and an attack takes much longer.
        if self.costs and self.model.num_timesteps - self._attacked_at < _LEAST_STEPS:
            return
        if self._rollouts % self.every == 0:
            self.costs.append(self.pool.attack(self.model))
            self.logger.record("attack/cost", self.costs[-1])
            if isinstance(self.training_env.unwrapped, SubprocVecEnv):  # each has its own copy
                self.training_env.env_method("set_adversary", self.pool)
        self._rollouts, self._attacked_at = self._rollouts + 1, self.model.num_timesteps

    def _on_step(self) -> bool:
        return True
