"""Stable-Baselines3's own PPO and network, with hyperparameters for each kind of action."""

from collections.abc import Callable
from typing import Any

from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from torch.optim import AdamW


def falling(first: float) -> Callable[[float], float]:
    """A learning rate that falls to 0. The last rollout overshoots, and so `left` ends below 0."""
    return lambda left: first * max(left, 0)


COPIES = 64
_SHARED: dict[str, Any] = {"batch_size": 512, "n_epochs": 5, "device": "cpu"}
_BOX: dict[str, Any] = {"n_steps": 64, "learning_rate": falling(1e-3), "gamma": 0.2}
"""A residual environment pays at once for what an action changes, so later steps count little."""
_BOX_POLICY: dict[str, Any] = {"log_std_init": -0.7}
_BOX_OPTIMIZER: dict[str, Any] = {
    "optimizer_class": AdamW,
    "optimizer_kwargs": {"weight_decay": 1.0, "eps": 1e-5},
}
"""An attack exploits any noise in the weights. Their decay leads back to action 0, a good rule."""
_DISCRETE: dict[str, Any] = {
    **{"n_steps": 32, "learning_rate": falling(3e-3)},
    **{"gamma": 0.99, "gae_lambda": 0.8, "ent_coef": 0.2},
}
"""An adversary must save the costly moves for later: with gamma 0.8 it ends below random play."""


def stock_ppo(envs: Any, **options: Any) -> Any:
    network = "MultiInputPolicy" if isinstance(envs.observation_space, spaces.Dict) else "MlpPolicy"
    if isinstance(envs.action_space, spaces.Box):
        own = options.pop("policy_kwargs", {})
        policy = _BOX_POLICY | ({} if "optimizer_class" in own else _BOX_OPTIMIZER) | own
        return PPO(network, envs, policy_kwargs=policy, **_SHARED | _BOX | options)
    return MaskablePPO(network, envs, **_SHARED | _DISCRETE | options)
