"""The k-server environments under the names that Gymnasium loads.

Each names its Gymnasium base again, because skrl looks no further than a class's direct bases.
"""

from typing import Any, Literal

import numpy as np
from gymnasium import Env
from gymnasium.vector import AutoresetMode, VectorEnv

from hydra_env.envs.single import SingleEnv
from hydra_env.envs.vector import NativeVectorEnv
from hydra_env.errors import entry_point
from hydra_env.kserver.envs.episodes import KServerAdversaryEpisodes, KServerAlgorithmEpisodes
from hydra_env.kserver.instance import PointCounts, PointsLike
from hydra_env.kserver.policy import KServerAdversaryLike, KServerAlgorithmLike


class KServerAdversaryEnv(SingleEnv, Env[np.ndarray, Any]):
    """The agent issues a request in each step, and earns the algorithm's exact expected cost.

    Args:
        k: the number of servers; by default 3, or what `n` or the requests say.
        n: the points of each metric, as one number or a list; by default 2.
        algorithm: the opponent.
        opt_budget: an episode ends when OPT reaches this; by default 8.
        max_requests: or after this many requests; by default 128.
        start: the first configuration; by default all 0.
        free_requests: with "auto", each action is followed by the requests that cost OPT nothing.
            They add to its reward, and `max_requests`, by default ample, does not count them.
        strict: has no effect, since every action is legal.
        render_mode: "ansi", "rgb_array" or "human".
    """

    @entry_point
    def __init__(
        self,
        k: int | None = None,
        n: PointCounts = 2,
        algorithm: KServerAlgorithmLike = "reduction",
        opt_budget: int | None = None,
        max_requests: int | None = None,
        *,
        start: PointsLike | None = None,
        free_requests: Literal["manual", "auto"] = "manual",
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            KServerAdversaryEpisodes(
                1, k, n, algorithm, opt_budget, max_requests, start, free_requests, strict
            ),
            render_mode,
        )


class KServerAdversaryVectorEnv(NativeVectorEnv, VectorEnv):
    """`num_envs` copies of `KServerAdversaryEnv`, which step in one call."""

    @entry_point
    def __init__(
        self,
        num_envs: int = 1,
        *,
        k: int | None = None,
        n: PointCounts = 2,
        algorithm: KServerAlgorithmLike = "reduction",
        opt_budget: int | None = None,
        max_requests: int | None = None,
        start: PointsLike | None = None,
        free_requests: Literal["manual", "auto"] = "manual",
        strict: bool = False,
        autoreset_mode: AutoresetMode | str = "next-step",
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        episodes = KServerAdversaryEpisodes(
            num_envs, k, n, algorithm, opt_budget, max_requests, start, free_requests, strict
        )
        super().__init__(episodes, autoreset_mode, max_episode_steps, render_mode)


class KServerAlgorithmEnv(SingleEnv, Env[np.ndarray, Any]):
    """When no server covers a request, the agent moves one there, and pays 1.

    Args:
        k: the number of servers; by default 3, or what `n` or the requests say.
        n: the points of each metric, as one number or a list; by default 2.
        adversary: the opponent; "adaptive" sees the agent and always hits it.
        opt_budget: an episode ends when OPT reaches this; by default 8.
        max_requests: or after this many requests; by default 128.
        start: the first configuration; by default all 0.
        reference: the algorithm that the adversary plans against.
        symmetry: relabel the planned moves at random in each episode.
        strict: has no effect, since every action is legal.
        render_mode: "ansi", "rgb_array" or "human".
    """

    @entry_point
    def __init__(
        self,
        k: int | None = None,
        n: PointCounts | None = None,
        adversary: KServerAdversaryLike = "planted",
        opt_budget: int | None = None,
        max_requests: int | None = None,
        *,
        start: PointsLike | None = None,
        reference: KServerAlgorithmLike = "reduction",
        symmetry: bool = True,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            KServerAlgorithmEpisodes(
                1, k, n, adversary, opt_budget, max_requests, start, reference, symmetry, strict
            ),
            render_mode,
        )


class KServerAlgorithmVectorEnv(NativeVectorEnv, VectorEnv):
    """`num_envs` copies of `KServerAlgorithmEnv`, which step in one call."""

    @entry_point
    def __init__(
        self,
        num_envs: int = 1,
        *,
        k: int | None = None,
        n: PointCounts | None = None,
        adversary: KServerAdversaryLike = "planted",
        opt_budget: int | None = None,
        max_requests: int | None = None,
        start: PointsLike | None = None,
        reference: KServerAlgorithmLike = "reduction",
        symmetry: bool = True,
        strict: bool = False,
        autoreset_mode: AutoresetMode | str = "next-step",
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        episodes = KServerAlgorithmEpisodes(
            num_envs, k, n, adversary, opt_budget, max_requests, start, reference, symmetry, strict
        )
        super().__init__(episodes, autoreset_mode, max_episode_steps, render_mode)
