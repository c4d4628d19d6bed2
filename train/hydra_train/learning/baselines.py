"""The baselines of the graded suite. Each is a `learn(task, seed, steps)`, as a user's would be."""

from typing import Any

import torch
from stable_baselines3 import DQN

from hydra_agents.attacks.effort import CURVE_EFFORT
from hydra_agents.suite.task import Task
from hydra_train.learning.callbacks import AttackCallback, GradeCallback
from hydra_train.learning.models import make_model
from hydra_train.learning.stock import COPIES, stock_ppo

_OUR_COPIES = 32
"""With more, a rollout of `make_model` grows, and the same steps give fewer updates."""


def ppo(task: Task, seed: int, steps: int) -> Any:
    return _trained(stock_ppo(task.make_vec(COPIES, seed, sb3=True), seed=seed), task, steps)


def dqn(task: Task, seed: int, steps: int) -> Any:
    network = "MultiInputPolicy" if task.trees else "MlpPolicy"
    model = DQN(network, task.make_vec(1, seed, sb3=True), seed=seed, device="cpu")
    return _trained(model, task, steps)


def ours(task: Task, seed: int, steps: int) -> Any:
    envs = task.make_vec(_OUR_COPIES, seed, sb3=True)
    return _trained(make_model(envs, seed=seed), task, steps)


def _trained(model: Any, task: Task, steps: int) -> Any:
    torch.set_num_threads(1)
    # Even a quick attack on a poor k-server algorithm takes long.
    every = steps if task.role == "kserver-algorithm" else None
    return model.learn(steps, [AttackCallback(), _Curve(task, every, effort=CURVE_EFFORT)])


class _Curve(GradeCallback):
    def _on_training_end(self) -> None:
        """The sweep grades the last model itself."""
