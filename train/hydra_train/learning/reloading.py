"""Keeps the reward shaping of a user's model when it is loaded, or given another environment."""

from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_wrapper

from hydra_train.learning.ppo import as_arrays, own_vector
from hydra_train.learning.shaping import Measured, Shaping, shaped


class ShapedRollouts:
    """Stands in for a model's `collect_rollouts`, and first shapes an environment that is bare.

    Stable-Baselines3 saves a model's attributes, but neither its class nor its environment. So
    only an attribute can bring the shaping through the stock `load`.
    """

    def __init__(self, measured: Measured) -> None:
        self.measured = measured

    def __call__(self, env: VecEnv, callback: BaseCallback, *args: Any, **kwargs: Any) -> bool:
        model: Any = callback.model
        shaping = unwrap_vec_wrapper(env, Shaping)  # type: ignore[type-abstract]
        if shaping is None:
            model.env = env = shaping = shaped(*own_vector(env))
            _begin_at_next_question(shaping, model.policy)
        shaping.measured = self.measured
        return type(model).collect_rollouts(model, env, callback, *args, **kwargs)


def _begin_at_next_question(shaping: Shaping, policy: torch.nn.Module) -> None:
    """The environment is reset by now, and its observations next show as the policy's input."""

    def begin(_: torch.nn.Module, inputs: tuple[torch.Tensor, ...]) -> None:
        shaping.begin(as_arrays(inputs[0]))
        hook.remove()

    hook = policy.register_forward_pre_hook(begin)
