"""Training on a task: its environments with an attack pool in them, and the attacks."""

import inspect
from typing import Any

import gymnasium as gym

from hydra_agents.attacks.pool import AttackPool, pool_class
from hydra_agents.kserver.adversaries.pool import PositionPool
from hydra_agents.learned.recurrent import attackable
from hydra_env import make_sb3_vec_env, registry
from hydra_env.envs.actor import batches
from hydra_env.envs.episodes import AlgorithmEpisodes
from hydra_env.errors import InputError, whole
from hydra_env.hydra.protocol import HydraAdversary

_EPISODES, _EPISODES_PER_COPY = 1000, 32
"""More than both with no attack, and the agent is learning against a fixed adversary."""
_REQUESTS_PER_CONFIGURATION = 16
"""An episode should hold a whole round of an attack. A ratio does not depend on the budget."""


def pooled_vector(
    env_id: str, num_envs: int, seed: int | None, sb3: bool, kwargs: dict[str, Any]
) -> Any:
    """Copies of an environment. An algorithm's adversary is a new attack pool."""
    num_envs, seed = whole("num_envs", num_envs, 1), seed if seed is None else whole("seed", seed)
    pool = None
    if registry.agent_role(env_id).endswith("algorithm"):
        kind = pool_class(env_id)
        taken = inspect.signature(kind.__init__).parameters
        pool = kind(env_id, **{name: kwargs[name] for name in kwargs if name in taken})
        pool.patience = max(_EPISODES, _EPISODES_PER_COPY * num_envs)
        kwargs = kwargs | {"adversary": pool}
    if isinstance(pool, PositionPool):
        kwargs.setdefault("max_requests", _REQUESTS_PER_CONFIGURATION * pool.instance.size)
    if sb3:
        envs: Any = make_sb3_vec_env(env_id, num_envs, seed, **kwargs)
    else:
        envs = gym.make_vec(env_id, num_envs, **kwargs)
    if seed is not None:
        envs.action_space.seed(seed)
        if not sb3:
            envs.reset(seed=seed)
    return envs


def pools_in(envs: Any) -> list[AttackPool]:
    """The attack pools of some environments, through any wrappers. An adversary's have none."""
    found = [own.adversary for own in batches(envs) if isinstance(own, AlgorithmEpisodes)]
    if not all(isinstance(adversary, AttackPool) for adversary in found):
        raise InputError("these environments hold no attack pool: make them by task.make_vec")
    return list(dict.fromkeys(found))


def attack(pools: list[AttackPool], policy: Any) -> float:
    """Renew the pools, and give the cost of the strongest attack."""
    return max(pool.attack(attackable(policy, isinstance(pool, HydraAdversary))) for pool in pools)
