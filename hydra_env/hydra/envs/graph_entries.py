"""The graph environments under the names that Gymnasium loads."""

from typing import Any

from gymnasium import Env
from gymnasium.vector import VectorEnv

from hydra_env.envs.single import SingleEnv
from hydra_env.envs.vector import NativeVectorEnv
from hydra_env.hydra.envs.graph import HydraAdversaryGraphEpisodes, HydraAlgorithmGraphEpisodes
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
    episodes_class = HydraAdversaryGraphEpisodes


class HydraAdversaryGraphVectorEnv(_ManyTrees, VectorEnv):
    single_class = HydraAdversaryGraphEnv


class HydraAlgorithmGraphEnv(_OneTree, Env[Any, Any]):
    episodes_class = HydraAlgorithmGraphEpisodes


class HydraAlgorithmGraphVectorEnv(_ManyTrees, VectorEnv):
    single_class = HydraAlgorithmGraphEnv
