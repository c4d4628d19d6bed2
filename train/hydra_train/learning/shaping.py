"""Reward shaping by a potential, which changes every episode's return by the same amount."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn


class Shaping(VecEnvWrapper):
    """Write `potential` and `shaped`. An ended episode has potential 0. Infos keep true costs."""

    def __init__(self, env: VecEnv) -> None:
        super().__init__(env)
        native: Any = env.unwrapped
        self.episodes = native.vector.episodes

    def potential(self, observations: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def shaped(self, rewards: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def note_return(self, cost: float) -> None:
        """Hears the true cost of each episode that ends."""

    def reset(self) -> np.ndarray:
        observations = np.asarray(self.venv.reset())
        self._now = self.potential(observations)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        for row in np.flatnonzero(ended):
            self.note_return(infos[row]["total_cost"])
        before, self._now = self._now, self.potential(np.asarray(observations))
        return observations, self.shaped(rewards, before, self._now * ~ended), ended, infos
