"""Gymnasium environments with exact costs for the Hydra game and generalized k-server.

Importing the package registers the environments. Everything else loads on first use.
"""

from typing import TYPE_CHECKING

import gymnasium

from hydra_env._lazy import lazy_exports
from hydra_env.declarations import lapses
from hydra_env.errors import InputError, TooLargeError
from hydra_env.registry import policy_names, register_policy

if TYPE_CHECKING:
    from hydra_env.envs.actor import Actor, make_actor
    from hydra_env.envs.sb3_entry import make_sb3_vec_env
    from hydra_env.envs.wrappers import ActionMaskObservation
    from hydra_env.hydra.envs.aec import HydraAEC
    from hydra_env.hydra.evaluate import HydraResult, evaluate_hydra
    from hydra_env.hydra.graph.trees import TreesLike
    from hydra_env.hydra.player import HydraPlayer
    from hydra_env.hydra.policy import HydraAdversaryLike, HydraAlgorithmLike
    from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
    from hydra_env.hydra.rules import HydraState
    from hydra_env.hydra.specs import TreeLike, make_tree
    from hydra_env.hydra.tree import Tree
    from hydra_env.kserver.envs.aec import KServerAEC
    from hydra_env.kserver.evaluate import KServerResult, evaluate_kserver
    from hydra_env.kserver.instance import Instance
    from hydra_env.kserver.offline.traces import Trace, read_requests, save_requests
    from hydra_env.kserver.player import KServerPlayer
    from hydra_env.kserver.policy import KServerAdversaryLike, KServerAlgorithmLike
    from hydra_env.kserver.protocol import KServerAdversary, KServerAlgorithm
    from hydra_env.kserver.rules import KServerState
    from hydra_env.players.coins import Coins

__version__ = "0.2.0"

__all__ = [
    "ENV_IDS",
    "GRAPH_ENV_IDS",
    "RESIDUAL_ENV_IDS",
    "ActionMaskObservation",
    "Actor",
    "Coins",
    "HydraAEC",
    "HydraAdversary",
    "HydraAdversaryLike",
    "HydraAlgorithm",
    "HydraAlgorithmLike",
    "HydraPlayer",
    "HydraResult",
    "HydraState",
    "InputError",
    "Instance",
    "KServerAEC",
    "KServerAdversary",
    "KServerAdversaryLike",
    "KServerAlgorithm",
    "KServerAlgorithmLike",
    "KServerPlayer",
    "KServerResult",
    "KServerState",
    "TooLargeError",
    "Trace",
    "Tree",
    "TreeLike",
    "TreesLike",
    "evaluate_hydra",
    "evaluate_kserver",
    "lapses",
    "make_actor",
    "make_sb3_vec_env",
    "make_tree",
    "policy_names",
    "read_requests",
    "register_policy",
    "save_requests",
]

if not TYPE_CHECKING:  # a type checker would take any name for one of these
    __getattr__, __dir__ = lazy_exports(__name__, {"pettingzoo": ["HydraAEC", "KServerAEC"]})


def _register(module: str, name: str) -> str:
    env_id, entry = f"hydra_env/{name}-v0", f"hydra_env.{module}:{name}"
    gymnasium.register(env_id, entry_point=f"{entry}Env", vector_entry_point=f"{entry}VectorEnv")
    return env_id


ENV_IDS = (
    _register("hydra.envs", "HydraAdversary"),
    _register("hydra.envs", "HydraAlgorithm"),
    _register("hydra.envs", "HydraDistribution"),
    _register("kserver.envs", "KServerAdversary"),
    _register("kserver.envs", "KServerAlgorithm"),
)
"""The ids of the five environments whose observation is one flat array, for `gymnasium.make`."""

GRAPH_ENV_IDS = (
    _register("hydra.envs.graph_entries", "HydraAdversaryGraph"),
    _register("hydra.envs.graph_entries", "HydraAlgorithmGraph"),
)
"""The ids of the two that have a new tree in each episode, and a dict of arrays that shows it."""

RESIDUAL_ENV_IDS = (
    _register("hydra.envs", "HydraResidual"),
    _register("kserver.envs", "KServerResidual"),
)
"""The ids of the two whose agent corrects a good hand-made algorithm, which is its action 0."""
