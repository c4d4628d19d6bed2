"""Hydra algorithms with memory and coins, played exactly on copies, or by tossing."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from hydra_env.errors import InputError, check_cells
from hydra_env.hydra.coins import HydraCoins
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import HydraGames, HydraState, random_games
from hydra_env.hydra.run import HydraRun, check_stepwise
from hydra_env.hydra.tree import Tree
from hydra_env.players.adapters import PlayerAdapter
from hydra_env.players.coins import Coins
from hydra_env.players.copies import Copies, Move
from hydra_env.players.copying import Player, begun
from hydra_env.roles import base_of
from hydra_env.rows import FIRST


@base_of("hydra-algorithm")
class HydraPlayer(Player):
    """A Hydra algorithm that stands on one node and keeps what it likes on `self`. Write `move`.

    One object is one play. We copy the one that you give, and never change it.
    """

    def reset(self, tree: Tree) -> None:
        """Called before each game, which starts on the root."""

    def move(self, position: int, state: HydraState, coins: Coins) -> int:
        """Called after every kill: the alive node to stand on. Toss only `coins.choice`."""
        raise NotImplementedError(f"{type(self).__name__} must define move(position, state, coins)")


def checked_move(
    state: HydraState, player: HydraPlayer, position: int, coins: Coins
) -> tuple[int, float]:
    """The player's next node, and the distance to it."""
    node, tree = player.move(position, state, coins), state.tree
    if not (isinstance(node, int | np.integer) and 0 <= node < tree.size and state.alive[node]):
        raise InputError(f"step {len(state.kills)}: the player's move {node} is not an alive node")
    return int(node), 0.0 if node == position else tree.apart(position, int(node))


class PlayerAlgorithm(PlayerAdapter, HydraAlgorithm):
    def first_position(self, instance: Tree) -> int:
        return instance.root

    def moves(self, instance: Tree, inputs: Iterable[int]) -> Iterator[Move]:
        games = HydraGames(instance)
        for node in inputs:
            games.kill(FIRST, np.array([node], np.int64))
            yield partial(checked_move, games.state())

    def random_inputs(self, instance: Tree, seed: int) -> Iterator[int]:
        for games in islice(random_games(instance, seed), instance.size - 1):
            yield games.kills[0, games.steps[0] - 1]

    def check(self, tree: Tree) -> None:
        self.check_random_play(tree)

    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return PlayerRun(self, tree, size)

    def start_coins(self, tree: Tree, samples: int, rng: np.random.Generator) -> HydraCoins:
        return PlayerCoins(self.player, tree, samples, rng)


class PlayerRun(HydraRun):
    """A player pays for the way that it really goes, which may be more than the earth mover's."""

    per_row = (*HydraRun.per_row, "_mixtures")

    def __init__(self, algorithm: PlayerAlgorithm, tree: Tree, size: int) -> None:
        super().__init__(algorithm, tree, size)
        self.effort = 2.0 + len(tree.leaves)
        self._copies = Copies()
        self._first = self._copies.begin(tree.root, begun(algorithm.player, tree))
        self._mixtures = np.full(size, self._first, object)

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self._mixtures[rows] = self._first

    def kill(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        self.games.kill(rows, nodes)
        costs, self._mass[rows] = np.empty(len(rows)), 0
        for j, (row, state) in enumerate(zip(rows, self.games.states(rows), strict=True)):
            mixture, costs[j] = self._copies.step(self._mixtures[row], partial(checked_move, state))
            self._mixtures[row] = mixture
            for one, chance in mixture.items():
                self._mass[row, one.position] += chance
        return costs


class PlayerCoins(HydraCoins):
    def __init__(
        self, player: HydraPlayer, tree: Tree, samples: int, rng: np.random.Generator
    ) -> None:
        check_stepwise(tree)
        check_cells(64 * samples, f"{samples:,} plays of a player")
        self.player, self.games, self.coins = player, HydraGames(tree), Coins(rng)
        self.positions = np.empty(samples, np.int64)
        self.reset()

    def reset(self) -> None:
        self.games.reset(FIRST)
        self.positions[:] = self.games.tree.root
        self.players = [begun(self.player, self.games.tree) for _ in self.positions]

    def kill(self, node: int) -> np.ndarray:
        self.games.kill(FIRST, np.array([node], np.int64))
        state, moved = self.games.state(), np.empty(len(self.players))
        for play, player in enumerate(self.players):
            here = int(self.positions[play])
            self.positions[play], moved[play] = checked_move(state, player, here, self.coins)
        return moved
