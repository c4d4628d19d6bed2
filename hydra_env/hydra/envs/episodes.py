"""What the Hydra environments share, and the dynamics of HydraAdversary-v0, for a batch."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from hydra_env.envs.episodes import Episodes, Setting
from hydra_env.hydra.envs import actors, render
from hydra_env.hydra.policy import (
    HydraAlgorithmLike,
    make_adversary,
    make_algorithm,
)
from hydra_env.hydra.rules import ALIVE, HydraGames
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.hydra.tree import Tree
from hydra_env.players.adapters import Unsteady


def observation_space(tree: Tree) -> spaces.Box:
    low = np.repeat(np.array([-1, 0], np.float32), tree.size)
    return spaces.Box(low, np.ones_like(low))


class HydraEpisodes(Episodes):
    art = render
    games: HydraGames

    def __init__(self, size: int, tree: Any, strict: bool) -> None:
        self.tree = make_tree(tree)
        super().__init__(size, strict, cells=2 * self.tree.size)
        self.observation_space = observation_space(self.tree)
        self.action_space = spaces.Discrete(self.tree.size)

    def setting(self) -> Setting:
        return Setting(self.name, self.observation_space, self.tree)

    def masks(self) -> np.ndarray:
        return self.games.status == ALIVE

    def mass(self, rows: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class HydraAdversaryEpisodes(HydraEpisodes):
    """The agent kills a node in each step, and earns the algorithm's exact expected cost.

    Args:
        tree: the tree, as `make_tree` takes it.
        algorithm: the opponent.
        strict: raise on a masked action, and do not replace it.
    """

    name = "HydraAdversary"
    sign = 1

    def __init__(
        self,
        size: int,
        tree: TreeLike = "factorial:4",
        algorithm: HydraAlgorithmLike = "herc",
        *,
        strict: bool = False,
    ) -> None:
        super().__init__(size, tree, strict)
        self.algorithm = make_algorithm(algorithm, self.tree, alone=size == 1)
        if isinstance(self.algorithm, Unsteady):
            warnings.warn(f"rewards are samples: {self.algorithm.cause}", stacklevel=2)
        self.run = self.algorithm.start(self.tree, size)
        self.games = self.run.games
        self.over = self.games.over

    def start(self, rows: np.ndarray) -> None:
        self.run.reset(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if self.strict:
            self.games.check_alive(rows, actions)
        return self.run.act(rows, actions, self.illegal)

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return self.run.mass(rows)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return self.run.observe()

    def actor(self, policy: Any) -> Any:
        adversary = make_adversary(policy, self.tree)
        return partial(actors.kills, self.games, self.mass, self.algorithm, adversary)
