"""Simple adversaries of the Hydra game."""

from typing import Any

import numpy as np

from hydra_env._jit import kernel
from hydra_env.declarations import lapses, overrides
from hydra_env.generators import Generators
from hydra_env.hydra.graph.games import GraphArrays, GraphGames
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm, Rngs
from hydra_env.hydra.rules import HydraGames, HydraState
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import TIE, likeliest


class Random(HydraAdversary):
    """Kills a uniformly random alive node."""

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        # Each node lives for an exponential time. Those have no memory, so the next to die is
        # uniform among the alive.
        death = tree.sum_above(rng.exponential(size=tree.size))
        return np.lexsort((tree.depth, death))[:-1]

    def openings(self, tree: Tree, rows: np.ndarray, rngs: Generators) -> np.ndarray | None:
        plain = not overrides(self, Random, "opening")
        return _random_orders(tree.parent, tree.order, rows, rngs.compiled()) if plain else None

    def graph_openings(
        self, games: GraphGames, rows: np.ndarray, rngs: Generators
    ) -> np.ndarray | None:
        plain = not overrides(self, Random, "opening", "choose", "choices")
        return _random_each(games.arrays, rows, rngs.compiled()) if plain else None


class Likeliest(HydraAdversary):
    """Kills the node with the most mass."""

    deterministic = lapses(True)

    def choose(self, state: HydraState, mass: np.ndarray, rng: np.random.Generator) -> int:
        return int(likeliest(mass))

    def choices(
        self,
        games: HydraGames,
        rows: np.ndarray,
        mass: np.ndarray,
        rngs: Rngs,
    ) -> np.ndarray:
        if self._is_plain():
            return _likeliest(mass)
        return super().choices(games, rows, mass, rngs)

    def ending(self, state: HydraState, algorithm: HydraAlgorithm) -> np.ndarray | None:
        return algorithm.likeliest_kills(state) if self._is_plain() else None

    def _is_plain(self) -> bool:
        """The shortcuts hold only while a subclass leaves `choose` alone."""
        return not overrides(self, Likeliest, "choose")


@kernel
def _random_orders(
    parent: np.ndarray, order: np.ndarray, rows: np.ndarray, rngs: Any
) -> np.ndarray:
    """`Random.opening` for each row. A parent comes first in `order`, and so wins a tie."""
    kills = np.empty((len(rows), len(order) - 1), np.int64)
    for j, row in enumerate(rows):
        death = rngs[row].exponential(1.0, len(order))
        for node in order[1:]:
            death[node] += death[parent[node]]
        kills[j] = order[np.argsort(death[order], kind="mergesort")[:-1]]
    return kills


@kernel
def _random_each(games: GraphArrays, rows: np.ndarray, rngs: Any) -> np.ndarray:
    kills = np.full((len(rows), games.status.shape[1]), -1)
    for j, row in enumerate(rows):
        size = games.sizes[row]
        order = _random_orders(games.parent[row], games.order[row, :size], rows[j : j + 1], rngs)
        for step in range(size - 1):
            kills[j, step] = order[0, step]
    return kills


@kernel
def _likeliest(mass: np.ndarray) -> np.ndarray:
    """`numerics.likeliest` for each row."""
    nodes = np.zeros(len(mass), np.int64)
    for row in range(len(mass)):
        top, count = 0.0, np.uint64(mass.shape[1])
        for node in range(count):
            top = mass[row, node] if mass[row, node] > top else top
        first = count
        for node in range(count):
            first = min(first, np.uint64(node) if mass[row, node] >= top * (1 - TIE) else count)
        nodes[row] = first
    return nodes
