"""The Hydra environments under the names that Gymnasium loads.

Each names its Gymnasium base again, because skrl looks no further than a class's direct bases.
"""

from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import AutoresetMode, VectorEnv

from hydra_env.envs.single import SingleEnv
from hydra_env.envs.vector import NativeVectorEnv
from hydra_env.errors import entry_point
from hydra_env.hydra.envs.distribution import HydraDistributionEpisodes
from hydra_env.hydra.envs.episodes import HydraAdversaryEpisodes
from hydra_env.hydra.envs.planned import HydraAlgorithmEpisodes
from hydra_env.hydra.policy import HydraAdversaryLike, HydraAlgorithmLike
from hydra_env.hydra.specs import TreeLike


class HydraAdversaryEnv(SingleEnv, Env[np.ndarray, Any]):
    """The agent kills a node in each step, and earns the algorithm's exact expected cost.

    Args:
        tree: the tree, as `make_tree` takes it.
        algorithm: the opponent.
        strict: raise on a masked action, and do not replace it.
        render_mode: "ansi", "rgb_array" or "human".
    """

    @entry_point
    def __init__(
        self,
        tree: TreeLike = "factorial:4",
        algorithm: HydraAlgorithmLike = "herc",
        *,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(HydraAdversaryEpisodes(1, tree, algorithm, strict), render_mode)


class HydraAdversaryVectorEnv(NativeVectorEnv, VectorEnv):
    """`num_envs` copies of `HydraAdversaryEnv`, which step in one call."""

    @entry_point
    def __init__(
        self,
        num_envs: int = 1,
        *,
        tree: TreeLike = "factorial:4",
        algorithm: HydraAlgorithmLike = "herc",
        strict: bool = False,
        autoreset_mode: AutoresetMode | str = "next-step",
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        episodes = HydraAdversaryEpisodes(num_envs, tree, algorithm, strict)
        super().__init__(episodes, autoreset_mode, max_episode_steps, render_mode)


class HydraAlgorithmEnv(SingleEnv, Env[np.ndarray, Any]):
    """The agent stands on a node. When that dies it picks an alive one, and pays the distance.

    Args:
        tree: the tree, as `make_tree` takes it.
        adversary: the opponent; "adaptive" sees the agent and always hits it.
        reference: the algorithm that the adversary plans against.
        symmetry: relabel the planned moves at random in each episode.
        strict: raise on a masked action, and do not replace it.
        render_mode: "ansi", "rgb_array" or "human".
    """

    @entry_point
    def __init__(
        self,
        tree: TreeLike = "factorial:4",
        adversary: HydraAdversaryLike = "balanced",
        *,
        reference: HydraAlgorithmLike = "herc",
        symmetry: bool = True,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            HydraAlgorithmEpisodes(1, tree, adversary, reference, symmetry, strict), render_mode
        )


class HydraAlgorithmVectorEnv(NativeVectorEnv, VectorEnv):
    """`num_envs` copies of `HydraAlgorithmEnv`, which step in one call."""

    @entry_point
    def __init__(
        self,
        num_envs: int = 1,
        *,
        tree: TreeLike = "factorial:4",
        adversary: HydraAdversaryLike = "balanced",
        reference: HydraAlgorithmLike = "herc",
        symmetry: bool = True,
        strict: bool = False,
        autoreset_mode: AutoresetMode | str = "next-step",
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        episodes = HydraAlgorithmEpisodes(num_envs, tree, adversary, reference, symmetry, strict)
        super().__init__(episodes, autoreset_mode, max_episode_steps, render_mode)


class HydraDistributionEnv(SingleEnv, Env[np.ndarray, Any]):
    """The agent states a distribution over the alive nodes after each kill, and pays exactly.

    Args:
        tree: the tree, as `make_tree` takes it.
        adversary: the opponent.
        reference: the algorithm that the adversary plans against.
        symmetry: relabel the planned moves at random in each episode.
        strict: raise if no alive node gets any weight.
        render_mode: "ansi", "rgb_array" or "human".
    """

    @entry_point
    def __init__(
        self,
        tree: TreeLike = "factorial:4",
        adversary: HydraAdversaryLike = "likeliest",
        *,
        reference: HydraAlgorithmLike = "herc",
        symmetry: bool = False,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            HydraDistributionEpisodes(1, tree, adversary, reference, symmetry, strict), render_mode
        )


class HydraDistributionVectorEnv(NativeVectorEnv, VectorEnv):
    """`num_envs` copies of `HydraDistributionEnv`, which step in one call."""

    @entry_point
    def __init__(
        self,
        num_envs: int = 1,
        *,
        tree: TreeLike = "factorial:4",
        adversary: HydraAdversaryLike = "likeliest",
        reference: HydraAlgorithmLike = "herc",
        symmetry: bool = False,
        strict: bool = False,
        autoreset_mode: AutoresetMode | str = "next-step",
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        episodes = HydraDistributionEpisodes(num_envs, tree, adversary, reference, symmetry, strict)
        super().__init__(episodes, autoreset_mode, max_episode_steps, render_mode)
