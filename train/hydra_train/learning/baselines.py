"""The baselines of the graded suite: learners with nothing tuned to the task."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback

from hydra_agents.pools import AttackPool
from hydra_agents.suite.grading import Grade, graded
from hydra_agents.suite.task import Task
from hydra_env import make_sb3_vec_env
from hydra_train.learning.callbacks import AttackCallback
from hydra_train.learning.models import make_model

_CHECKPOINTS, _FEW_CHECKPOINTS = 5, 3
"""A k-server algorithm gets few, since even a quick attack on a poor one takes long."""
_QUICK = 0.02
"""The effort of the attacks along the curve. At full effort they would outlast the training."""
_COPIES = 32


def learn(task: Task, method: str, steps: int, seed: int) -> tuple[Grade, list[float]]:
    """The grade of the last model, and its scores at even intervals, from step 0 on."""
    torch.set_num_threads(1)
    model, callbacks = _ours(task, seed) if method == "ours" else (_stock(task, method, seed), [])
    count = _FEW_CHECKPOINTS if task.role == "kserver-algorithm" else _CHECKPOINTS
    curve = _Curve(lambda: graded(model, task, effort=_QUICK).score, steps, count)
    model.learn(steps, [*callbacks, curve])
    grade = graded(model, task)
    return grade, [*curve.scores, grade.score]


def _stock(task: Task, method: str, seed: int) -> Any:
    """Stable-Baselines3's defaults, in one copy of the environment against its default opponent."""
    env = gym.make(task.env_id, **task.kwargs)
    network = "MultiInputPolicy" if task.trees else "MlpPolicy"
    masked = isinstance(env.action_space, gym.spaces.Discrete)
    learner: Any = DQN if method == "dqn" else MaskablePPO if masked else PPO
    return learner(network, env, seed=seed, device="cpu")


def _ours(task: Task, seed: int) -> tuple[Any, list[BaseCallback]]:
    """`make_model`, and for an algorithm an attack pool."""
    if task.is_adversary:
        envs, callbacks = make_sb3_vec_env(task.env_id, _COPIES, seed=seed, **task.kwargs), []
    else:
        pool = AttackPool(task.env_id, **task.kwargs)
        envs = make_sb3_vec_env(task.env_id, _COPIES, seed=seed, adversary=pool, **task.kwargs)
        callbacks = [AttackCallback(pool)]
    return make_model(envs, seed=seed), [*callbacks]


class _Curve(BaseCallback):
    def __init__(self, score: Callable[[], float], steps: int, count: int) -> None:
        super().__init__()
        self.score, self.scores = score, list[float]()
        self.due = [steps * place / count for place in range(count)]

    def _on_step(self) -> bool:
        while self.due and self.num_timesteps >= self.due[0]:
            self.scores.append(self.score())
            del self.due[0]
        return True
