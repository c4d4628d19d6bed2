"""Learning the k-server adversary: MaskablePPO with a two-layer network."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from hydra_env.envs.sb3 import NativeVecEnv, make_sb3_vec_env
from hydra_env.kserver.evaluate import evaluate_kserver
from hydra_env.kserver.instance import Instance
from hydra_train.learner import Score
from hydra_train.ppo import PpoLearner
from hydra_train.settings import INSTANCE, Settings


def match(settings: Settings) -> dict[str, Any]:
    """The arguments that say which game is played, for environments and evaluation alike."""
    return {name: getattr(settings, name) for name in INSTANCE["kserver"]}


class AdversaryLearner(PpoLearner):
    batch_size = 2048

    def __init__(self, settings: Settings, instance: Instance) -> None:
        env = make_sb3_vec_env(
            "hydra_env/KServerAdversary-v0",
            settings.envs,
            algorithm=settings.against,
            **match(settings),
        )
        super().__init__(settings, instance, ChargeForBudget(env))

    def score(self) -> Score:
        result = evaluate_kserver(
            algorithm=self.settings.against, adversary=self.policy(), **match(self.settings)
        )
        assert result.score is not None
        return Score(result.score, True, "score")


class ChargeForBudget(VecEnvWrapper):
    """Shaping: a request is charged for the budget it uses, and the rest is charged at the end.

    Budget is used as the work function rises, and its price is the usual return. Every episode
    pays the same in all, so the best policy stays the same. Infos keep the true costs.
    """

    def __init__(self, env: NativeVecEnv) -> None:
        super().__init__(env)
        self.episodes: Any = env.vector.episodes
        self.price = 0.0

    def _left(self) -> np.ndarray:
        games = self.episodes.games
        return 1 - games.work.mean(axis=1) / games.budget.opt

    def reset(self) -> np.ndarray:
        observations = np.asarray(self.venv.reset())
        self._before = self._left()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        for row in np.flatnonzero(ended):
            self.price += 0.001 * (infos[row]["total_cost"] - self.price)
        before, self._before = self._before, self._left()
        return observations, rewards + self.price * (self._before * ~ended - before), ended, infos
