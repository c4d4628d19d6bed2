"""The graph environments under the names that Gymnasium loads.

Each names its Gymnasium base again, because skrl looks no further than a class's direct bases.
"""

from typing import Any

from gymnasium import Env
from gymnasium.vector import AutoresetMode, VectorEnv

from hydra_env.envs.single import SingleEnv
from hydra_env.envs.vector import NativeVectorEnv
from hydra_env.errors import entry_point
from hydra_env.hydra.envs.graph import HydraAdversaryGraphEpisodes, HydraAlgorithmGraphEpisodes
from hydra_env.hydra.graph.trees import DEFAULT_TREES, TreesLike
from hydra_env.hydra.policy import HydraAdversaryLike, HydraAlgorithmLike
from hydra_env.hydra.tree import Tree


class _OneTree(SingleEnv):
    episodes: Any

    @property
    def tree(self) -> Tree:
        """The tree of the present episode."""
        return self.episodes.games.tree(0)


class _ManyTrees(NativeVectorEnv):
    episodes: Any

    @property
    def tree(self) -> tuple[Tree, ...]:
        """The tree of each copy's present episode."""
        return tuple(map(self.episodes.games.tree, range(self.num_envs)))

    def attribute(self, name: str, row: int) -> Any:
        return self.episodes.games.tree(row) if name == "tree" else super().attribute(name, row)


class HydraAdversaryGraphEnv(_OneTree, Env[Any, Any]):
    """`HydraAdversaryEnv` with a new tree in each episode, which the observation shows.

    Args:
        trees: a range of sizes, a list of trees, or `function(rng)` that gives a tree.
        algorithm: the opponent, or a list of them to draw from.
        max_nodes: the size that observations are padded to. A function needs it.
        strict: raise on a masked action, and do not replace it.
        render_mode: "ansi", "rgb_array" or "human".
    """

    @entry_point
    def __init__(
        self,
        trees: TreesLike = DEFAULT_TREES,
        algorithm: HydraAlgorithmLike | list[HydraAlgorithmLike] = "herc",
        *,
        max_nodes: int | None = None,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        episodes = HydraAdversaryGraphEpisodes(1, trees, algorithm, max_nodes, strict)
        super().__init__(episodes, render_mode)


class HydraAdversaryGraphVectorEnv(_ManyTrees, VectorEnv):
    """`num_envs` copies of `HydraAdversaryGraphEnv`, which step in one call."""

    @entry_point
    def __init__(
        self,
        num_envs: int = 1,
        *,
        trees: TreesLike = DEFAULT_TREES,
        algorithm: HydraAlgorithmLike | list[HydraAlgorithmLike] = "herc",
        max_nodes: int | None = None,
        strict: bool = False,
        autoreset_mode: AutoresetMode | str = "next-step",
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        episodes = HydraAdversaryGraphEpisodes(num_envs, trees, algorithm, max_nodes, strict)
        super().__init__(episodes, autoreset_mode, max_episode_steps, render_mode)


class HydraAlgorithmGraphEnv(_OneTree, Env[Any, Any]):
    """`HydraAlgorithmEnv` with a new tree in each episode, which the observation shows.

    Args:
        trees: a range of sizes, a list of trees, or `function(rng)` that gives a tree.
        adversary: the opponent; "adaptive" sees the agent and always hits it.
        max_nodes: the size that observations are padded to. A function needs it.
        reference: the algorithm that the adversary plans against.
        symmetry: relabel the planned moves at random in each episode.
        strict: raise on a masked action, and do not replace it.
        render_mode: "ansi", "rgb_array" or "human".
    """

    @entry_point
    def __init__(
        self,
        trees: TreesLike = DEFAULT_TREES,
        adversary: HydraAdversaryLike = "balanced",
        *,
        max_nodes: int | None = None,
        reference: HydraAlgorithmLike = "herc",
        symmetry: bool = True,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        game = trees, adversary, max_nodes, reference, symmetry, strict
        super().__init__(HydraAlgorithmGraphEpisodes(1, *game), render_mode)


class HydraAlgorithmGraphVectorEnv(_ManyTrees, VectorEnv):
    """`num_envs` copies of `HydraAlgorithmGraphEnv`, which step in one call."""

    @entry_point
    def __init__(
        self,
        num_envs: int = 1,
        *,
        trees: TreesLike = DEFAULT_TREES,
        adversary: HydraAdversaryLike = "balanced",
        max_nodes: int | None = None,
        reference: HydraAlgorithmLike = "herc",
        symmetry: bool = True,
        strict: bool = False,
        autoreset_mode: AutoresetMode | str = "next-step",
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        game = trees, adversary, max_nodes, reference, symmetry, strict
        episodes = HydraAlgorithmGraphEpisodes(num_envs, *game)
        super().__init__(episodes, autoreset_mode, max_episode_steps, render_mode)
