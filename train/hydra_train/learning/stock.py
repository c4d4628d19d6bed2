"""Stable-Baselines3's own PPO and network, with hyperparameters for each kind of action."""

from typing import Any

from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

COPIES = 64
_SHARED: dict[str, Any] = {"batch_size": 512, "n_epochs": 5, "device": "cpu"}
_BOX: dict[str, Any] = {"n_steps": 64, "learning_rate": lambda left: 2e-3 * left, "gamma": 0.5}
"""A residual environment pays at once for what an action changes, so later steps count little."""
_DISCRETE: dict[str, Any] = {
    **{"n_steps": 32, "learning_rate": lambda left: 3e-3 * left},
    **{"gamma": 0.99, "gae_lambda": 0.8, "ent_coef": 0.2},
}
"""An adversary must save the costly moves for later: with gamma 0.8 it ends below random play."""


def stock_ppo(envs: Any, **options: Any) -> Any:
    network = "MultiInputPolicy" if isinstance(envs.observation_space, spaces.Dict) else "MlpPolicy"
    if isinstance(envs.action_space, spaces.Box):
        noise = {"log_std_init": -1.5, **options.pop("policy_kwargs", {})}
        return PPO(network, envs, policy_kwargs=noise, **_SHARED | _BOX | options)
    return MaskablePPO(network, envs, **_SHARED | _DISCRETE | options)
