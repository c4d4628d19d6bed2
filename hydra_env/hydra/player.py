"""Hydra algorithms with memory and coins, played exactly on copies, or by tossing."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from hydra_env.errors import InputError, check_cells
from hydra_env.hydra.coins import HydraCoins
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import HydraGames, HydraState, random_games
from hydra_env.hydra.run import HydraRun, check_stepwise
from hydra_env.hydra.tree import Tree
from hydra_env.players import witness
from hydra_env.players.coins import Coins
from hydra_env.players.copies import Copies, Move
from hydra_env.players.copying import Player, renewed
from hydra_env.rows import FIRST


class HydraPlayer(Player):
    """A Hydra algorithm that stands on one node and keeps what it likes on `self`. Write `move`.

    One object is one play. We copy the one that you give, and never change it.
    """

    _role = "hydra-algorithm"

    def reset(self, tree: Tree) -> None:
        """Called before each game, which starts on the root."""

    def move(self, position: int, state: HydraState, coins: Coins) -> int:
        """Called after every kill: the alive node to stand on. Toss only `coins.choice`."""
        raise NotImplementedError(f"{type(self).__name__} must define move(position, state, coins)")


def begun(player: HydraPlayer, tree: Tree, find: Callable[[], Any] | None = None) -> HydraPlayer:
    """Another like it, ready for a game."""
    player = renewed(player, find)
    player.reset(tree)
    return player


def checked_move(
    state: HydraState, player: HydraPlayer, position: int, coins: Coins
) -> tuple[int, float]:
    """The player's next node, and the distance to it."""
    node, tree = player.move(position, state, coins), state.tree
    if not (isinstance(node, int | np.integer) and 0 <= node < tree.size and state.alive[node]):
        raise InputError(f"step {len(state.kills)}: the player's move {node} is not an alive node")
    return int(node), 0.0 if node == position else tree.apart(position, int(node))


def _moves(tree: Tree, kills: np.ndarray) -> Iterator[Move]:
    games = HydraGames(tree)
    for node in kills[:, None]:
        games.kill(FIRST, node)
        yield partial(checked_move, games.state())


def _random_moves(tree: Tree, seed: int) -> Iterator[Move]:
    for games in islice(random_games(tree, seed), tree.size - 1):
        yield partial(checked_move, games.state())


class PlayerAlgorithm(HydraAlgorithm):
    """A player where an algorithm is wanted. `find` gives it again, as its user named it."""

    def __init__(self, player: HydraPlayer, find: Callable[[], Any] | None = None) -> None:
        self.player, self.find = player, find
        self._checked: Tree | None = None

    def check(self, tree: Tree) -> None:
        if self._checked is not tree:
            fresh = partial(begun, self.player, tree, self.find)
            witness.spot_check(fresh, tree.root, partial(_random_moves, tree))
            self._checked = tree

    def check_play(self, tree: Tree, kills: np.ndarray) -> None:
        fresh = partial(begun, self.player, tree, self.find)
        witness.check_play(fresh, tree.root, partial(_moves, tree, kills))

    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return PlayerRun(self, tree, size)

    def start_coins(self, tree: Tree, samples: int, rng: np.random.Generator) -> HydraCoins:
        return PlayerCoins(self.player, tree, samples, rng)


class PlayerRun(HydraRun):
    """A player pays for the way that it really goes, which may be more than the earth mover's."""

    per_row = (*HydraRun.per_row, "_crowds")

    def __init__(self, algorithm: PlayerAlgorithm, tree: Tree, size: int) -> None:
        super().__init__(algorithm, tree, size)
        self.effort = 2.0 + len(tree.leaves)
        self._copies = Copies()
        self._first = self._copies.begin(tree.root, begun(algorithm.player, tree))
        self._crowds = np.full(size, self._first, object)

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self._crowds[rows] = self._first

    def kill(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        self.games.kill(rows, nodes)
        costs, self._mass[rows] = np.empty(len(rows)), 0
        for j, (row, state) in enumerate(zip(rows, self.games.states(rows), strict=True)):
            crowd, costs[j] = self._copies.step(self._crowds[row], partial(checked_move, state))
            self._crowds[row] = crowd
            for one, chance in crowd.items():
                self._mass[row, one.position] += chance
        return costs


class PlayerCoins(HydraCoins):
    def __init__(
        self, player: HydraPlayer, tree: Tree, samples: int, rng: np.random.Generator
    ) -> None:
        check_stepwise(tree)
        check_cells(64 * samples, f"{samples:,} copies of a player")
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
