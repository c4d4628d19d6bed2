"""PPO on a native batched environment."""

from collections.abc import Callable
from typing import Any

import gymnasium
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, unwrap_vec_normalize
from torch import nn

from hydra_env.envs.episodes import Setting
from hydra_env.errors import InputError, check_cells
from hydra_train.learning.settings import Settings

ROLLOUT_STEPS, BATCH_SIZE, _EPOCHS = 64, 1024, 4
"""Large batches and few epochs suit steps that cost less than their gradients."""


def as_arrays(observations: Any) -> Any:
    """A batch of tensors, or a dict of them, in NumPy."""
    if isinstance(observations, dict):
        return {key: as_arrays(value) for key, value in observations.items()}
    return observations.cpu().numpy()


class _Untouched(BaseFeaturesExtractor):
    """Hands a dict of observations on as it is."""

    def __init__(self, observation_space: spaces.Space) -> None:
        super().__init__(observation_space, 1)

    def forward(self, observations: Any) -> Any:
        return observations


class ActorCritic(nn.Module):
    """`forward` takes observations to logits and values. `policy_net` is what a run keeps.

    Features are computed in NumPy, and then go to the device of the observations.
    """

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self(observations)[1]


class OwnNetworks(BasePolicy):
    """A base for a policy whose `networks()` give the logits and the values themselves."""

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        *,
        networks: Callable[[], ActorCritic],
        **kwargs: Any,
    ) -> None:
        if isinstance(observation_space, spaces.Dict):
            kwargs["features_extractor_class"] = _Untouched
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)
        modules: Any = networks(), nn.Identity(), nn.Identity()
        self.mlp_extractor, self.action_net, self.value_net = modules
        given = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        if self.optimizer_class is torch.optim.Adam and not kwargs.get("optimizer_kwargs"):
            given["fused"] = True
        self.optimizer = self.optimizer_class(self.parameters(), **given)
        self.networks = networks

    def _build(self, lr_schedule: Any) -> None:
        """The stock layers would go unused."""

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), "networks": self.networks}


class OwnPolicy(OwnNetworks, MaskableActorCriticPolicy):
    """For discrete actions."""


def options(settings: Settings) -> dict[str, Any]:
    """The arguments of PPO that a run's settings decide."""
    return {
        "learning_rate": settings.learning_rate,
        "ent_coef": settings.entropy,
        "gamma": settings.gamma,
        "gae_lambda": settings.gae_lambda,
        "seed": settings.seed,
    }


def ppo(env: VecEnv, networks: Callable[[], ActorCritic], **given: Any) -> Any:
    """A PPO model with our networks, masked if its actions are discrete."""
    given = {"n_steps": ROLLOUT_STEPS, "n_epochs": _EPOCHS, "device": "cpu", **given}
    rollout = given["n_steps"] * env.num_envs
    given.setdefault("batch_size", min(BATCH_SIZE, rollout))
    check_cells(rollout * spaces.flatdim(env.observation_space), f"{env.num_envs} envs' rollout")
    given["policy_kwargs"] = {**(given.get("policy_kwargs") or {}), "networks": networks}
    kind = MaskablePPO if isinstance(env.action_space, spaces.Discrete) else PPO
    return kind(given.pop("policy", OwnPolicy), env, **given)


def own_vector(env: Any) -> tuple[VecEnv, Setting]:
    """One of our environments as a `VecEnv`, and which it is."""
    if isinstance(env, gymnasium.Env):
        single = env if is_wrapped(env, Monitor) else Monitor(env)
        env = DummyVecEnv([lambda: single])
    if not (isinstance(env, VecEnv) and env.has_attr("setting")):
        raise InputError("make_model takes an environment of hydra_env, or make_sb3_vec_env's")
    scale, space = unwrap_vec_normalize(env), env.observation_space
    setting = env.get_attr("setting", 0)[0]
    if (scale and scale.norm_obs) or space != setting.observation_space:
        raise InputError("our networks read the environment's own observations: do not change them")
    return env, setting
