"""Hydra algorithms that have memory or randomness of their own, and are not players."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Self

import numpy as np

from hydra_env.errors import InputError
from hydra_env.hydra.coins import HydraCoins
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import HydraGames, random_games
from hydra_env.hydra.run import HydraRun, point_mass
from hydra_env.hydra.tree import Tree
from hydra_env.players import probing
from hydra_env.rows import FIRST

_MOST_CELLS = 2**23
"""Each question keeps its game, so a large tree gets fewer."""


def is_steady(algorithm: HydraAlgorithm, tree: Tree) -> bool:
    def ask(games: HydraGames, mass: np.ndarray, policy: HydraAlgorithm) -> np.ndarray:
        return np.array(policy.distributions(games, FIRST, mass.copy()), np.float64)

    def questions(policy: HydraAlgorithm) -> Iterator[tuple[probing.Question, np.ndarray]]:
        mass = root = point_mass(tree, np.array([tree.root]))
        for _, games in zip(range(_MOST_CELLS // tree.size), random_games(tree, 0), strict=False):
            question = partial(ask, games[FIRST], root if games.steps[0] == 1 else mass)
            mass = question(policy)
            if not np.isfinite(mass).all():
                return
            yield question, mass

    return probing.is_steady(algorithm, questions)


class Unsteady(HydraAlgorithm):
    """Such an algorithm can play one game at a time, and its cost is one sample."""

    def __init__(self, algorithm: HydraAlgorithm, name: str) -> None:
        self.algorithm, self.cause = algorithm, probing.unsteady(name, "HydraPlayer")

    def refusal(self) -> InputError:
        return InputError(f"this plays many games at once, and {self.cause}")

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> Any:
        return self.algorithm.distributions(games, rows, mass)

    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        if size > 1:
            raise self.refusal()
        return _LoneRun(self, tree, size)

    def start_coins(self, tree: Tree, samples: int, rng: np.random.Generator) -> HydraCoins:
        if samples > 1:
            raise self.refusal()
        return super().start_coins(tree, samples, rng)


class _LoneRun(HydraRun):
    algorithm: Unsteady

    def __getitem__(self, rows: np.ndarray) -> Self:
        raise self.algorithm.refusal()
