"""K-server algorithms with memory and coins, played exactly on copies, or by tossing."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from operator import eq, ne
from typing import Any

import numpy as np

from hydra_env.declarations import adopt
from hydra_env.errors import InputError
from hydra_env.kserver.coins import KServerCoins, LazyGame
from hydra_env.kserver.instance import Instance, Points, PointsLike
from hydra_env.kserver.protocol import DECLARATIONS, KServerAlgorithm
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.kserver.run import KServerRun
from hydra_env.players.adapters import PlayerAdapter
from hydra_env.players.coins import Coins, TooManyCopiesError
from hydra_env.players.copies import Copies, Copy, Mixture, Move
from hydra_env.players.copying import Player, begun
from hydra_env.players.cross_check import LONG
from hydra_env.players.fingerprint import declares_memory
from hydra_env.progress import progress
from hydra_env.roles import base_of

_LEAST_MOVES, _MOVES_PER_REQUEST = 300_000, 16
"""Exact play of a list of requests may ask for so many moves, and then gives way to sampling."""


@base_of("kserver-algorithm")
class KServerPlayer(Player):
    """A k-server algorithm that keeps what it likes on `self`. Write `move`.

    One object is one play. We copy the one that you give, and never change it.
    """

    def reset(self, instance: Instance) -> None:
        """Called before each game, which starts in `instance.start`."""

    def move(
        self, configuration: Points, request: Points, state: KServerState, coins: Coins
    ) -> PointsLike:
        """Called on every request, covered or not: the next configuration, which must cover it.

        Toss only `coins.choice`.
        """
        raise NotImplementedError(f"{type(self).__name__} must define move()")


def _checked_move(
    request: Points, state: "_Traced", player: KServerPlayer, here: Points, coins: Coins
) -> tuple[Points, float]:
    """The player's next configuration, and how many servers that moves."""
    there: Any = player.move(here, request, state, coins)
    if there is not here:
        there = state.instance.checked(there, f"step {state.number}: the player's move")
    if not any(map(eq, there, request)):
        raise InputError(f"step {state.number}: the player's move does not serve the request")
    return there, 0 if there is here else sum(map(ne, here, there))


class _Traced(KServerState):
    """Notes whether the player looks at the game. If it does not, its move can be remembered."""

    def __init__(self, state: KServerState) -> None:
        self.instance, self.row, self.number = state.instance, state.row, state.step
        self._state, self.read = state, False

    @property
    def step(self) -> int:  # type: ignore[override]
        self.read = True
        return self.number

    def _games(self) -> KServerGames:
        self.read = True
        return self._state._games()


def _serve(
    copies: Copies, mixture: Mixture, request: Points, state: KServerState
) -> tuple[Mixture, float]:
    traced = _Traced(state)
    return copies.step(
        mixture, partial(_checked_move, request, traced), request, lambda: traced.read
    )


def has_memory_method(algorithm: KServerAlgorithm) -> bool:
    """Whether it is a player that declares `memory()`."""
    return isinstance(algorithm, PlayerAlgorithm) and declares_memory(type(algorithm.player))


class PlayerAlgorithm(PlayerAdapter, KServerAlgorithm):
    lazy = False

    def __init__(self, player: KServerPlayer, find: Callable[[], Any] | None = None) -> None:
        super().__init__(player, find)
        adopt(self, player, *DECLARATIONS)

    def first_position(self, instance: Instance) -> Points:
        return instance.start

    def moves(self, instance: Instance, inputs: Iterable[np.ndarray]) -> Iterator[Move]:
        game = LazyGame(instance)
        for request in inputs:
            game.requests.append(request)
            yield partial(_checked_move, tuple(request.tolist()), _Traced(game.state()))

    def random_inputs(self, instance: Instance, seed: int) -> Iterator[np.ndarray]:
        """On an even seed they name one point to all, as paging does."""
        rng, pages = np.random.default_rng(seed), min(*instance.n, 2 * instance.k + 2)
        while True:
            yield rng.integers(instance.n) if seed % 2 else np.full(instance.k, rng.integers(pages))

    def for_instance(self, instance: Instance) -> KServerAlgorithm:
        self.check_random_play(instance)
        return self

    def start(self, games: KServerGames) -> KServerRun:
        return PlayerRun(self, games)

    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        return PlayerCoins(self, instance, samples, rng)

    def exact_costs(self, instance: Instance, requests: np.ndarray, insist: bool) -> np.ndarray:
        """One play is exact if it tosses no coin. Otherwise we start again, on copies."""
        alone = PlayerCoins(self, instance, 1, np.random.default_rng(0))
        costs = np.zeros(len(requests))
        with progress("playing", len(requests)) as advance:
            for step, request in enumerate(requests):
                costs[step] = alone.serve(request)[0]
                if alone.coins.tossed:
                    break
                advance(1)
            else:
                return costs
        game, copies = LazyGame(instance), Copies()
        mixture = copies.begin(instance.start, begun(self.player, instance))
        with progress("playing every outcome", len(requests)) as advance:
            for step, request in enumerate(requests):
                game.requests.append(request)
                mixture, costs[step] = _serve(
                    copies, mixture, tuple(request.tolist()), game.state()
                )
                if copies.asked > _LEAST_MOVES + _MOVES_PER_REQUEST * step and not insist:
                    raise TooManyCopiesError
                advance(1)
        self.check_play(instance, requests[:LONG])
        return costs


class PlayerRun(KServerRun):
    per_row = (*KServerRun.per_row, "mixtures")
    is_mixture = True

    def __init__(self, algorithm: PlayerAlgorithm, games: KServerGames) -> None:
        super().__init__(algorithm, games)
        self.copies, self._index = Copies(), dict[Points, int]()
        self._first = self.copies.begin(self.instance.start, begun(algorithm.player, self.instance))
        self.mixtures = np.full(len(self.distribution), self._first, object)

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self.mixtures[rows] = self._first

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        costs, self.distribution[rows] = np.empty(len(rows)), 0
        for j, row in enumerate(rows.tolist()):
            asked = self.instance.configuration(requests[j]), self.games.state(row)
            self.mixtures[row], costs[j] = _serve(self.copies, self.mixtures[row], *asked)
            masses = defaultdict[Points, float](float)
            for one, chance in self.mixtures[row].items():
                masses[one.position] += chance
            for position, mass in masses.items():
                if position not in self._index:
                    self._index[position] = int(self.instance.index(position))
                self.distribution[row, self._index[position]] = mass
        return costs

    def memory(self, row: int) -> Hashable:
        return frozenset((one.key, round(chance, 12)) for one, chance in self.mixtures[row].items())

    def mixture(self, row: int) -> Mixture:
        return self.mixtures[row]

    def place(self, rows: np.ndarray, members: Sequence[Copy]) -> None:
        self.mixtures[rows] = {}
        self.mixtures[rows[: len(members)]] = [{one: 1.0} for one in members]

    def chances(self) -> np.ndarray:
        return np.array([chance for mixture in self.mixtures for chance in mixture.values()])


class PlayerCoins(KServerCoins):
    def __init__(
        self, algorithm: PlayerAlgorithm, instance: Instance, samples: int, rng: np.random.Generator
    ) -> None:
        super().__init__(algorithm, instance, samples, rng)
        self.players = [begun(algorithm.player, instance) for _ in range(samples)]
        self.places, self.coins = [instance.start] * samples, Coins(rng)

    def respond(self, request: np.ndarray, missed: np.ndarray) -> None:
        asked = tuple(request.tolist()), _Traced(self.state())
        for play, player in enumerate(self.players):
            self.places[play], moved = _checked_move(*asked, player, self.places[play], self.coins)
            if moved:
                self.positions[play] = self.places[play]
