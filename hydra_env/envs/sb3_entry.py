"""The way to a Stable-Baselines3 vector. This module loads without that library."""

from typing import TYPE_CHECKING, Any

import gymnasium

from hydra_env import extras
from hydra_env.envs.vector import NativeVectorEnv
from hydra_env.errors import InputError

if TYPE_CHECKING:
    from hydra_env.envs.sb3 import NativeVecEnv


def make_sb3_vec_env(
    env_id: str, num_envs: int = 1, seed: int | None = None, **kwargs: Any
) -> "NativeVecEnv":
    """`num_envs` copies as a Stable-Baselines3 `VecEnv`. Other arguments go to the environment."""
    with extras.advice():
        from hydra_env.envs.sb3 import NativeVecEnv

    vector = gymnasium.make_vec(
        env_id, num_envs, "vector_entry_point", autoreset_mode="same-step", **kwargs
    )
    if not isinstance(vector, NativeVectorEnv):
        raise InputError(f"{env_id} is not an environment of hydra_env")
    env = NativeVecEnv(vector)
    if seed is not None:
        env.seed(seed)
    return env
