"""From any way to give an algorithm to one that plays, alike in both games."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hydra_env import registry, roles
from hydra_env.errors import InputError
from hydra_env.players import cross_check
from hydra_env.players.coins import Coins
from hydra_env.players.copies import Move
from hydra_env.players.copying import Player, begun, clone

_CHANGES = (
    "{name} gave two answers to one question, so it has memory or randomness of its own. Write it "
    "as a hydra_env.{player}; or, if it is a network, call its eval()"
)
_DRAWN = (
    "{name} is another algorithm each time that it is made, so it tosses coins of its own. Toss "
    "them with coins.choice in a hydra_env.{player}; or, for one outcome alone, give them a seed"
)


class PlayerAdapter:
    """A player where an algorithm is wanted. `find` gives it again, as its user named it."""

    trusted: bool

    def __init__(self, player: Any, find: Callable[[], Any] | None = None) -> None:
        self.player, self.find, self._checked = player, find, None

    def first_position(self, instance: Any) -> Any:
        raise NotImplementedError

    def moves(self, instance: Any, inputs: Iterable[Any]) -> Iterable[Move]:
        """The questions that these kills or requests put to a player."""
        raise NotImplementedError

    def random_inputs(self, instance: Any, seed: int) -> Iterable[Any]:
        raise NotImplementedError

    def check_random_play(self, instance: Any) -> None:
        def game(seed: int) -> Iterable[Move]:
            return self.moves(instance, self.random_inputs(instance, seed))

        def positions(player: Any, seed: int) -> Iterator[Any]:
            player, coins = clone(player), Coins(np.random.default_rng(seed))
            position = self.first_position(instance)
            for move in game(seed):
                yield (position := move(player, position, coins)[0])

        if self.trusted is not True and self._checked is not instance:
            fresh = partial(begun, self.player, instance, self.find)
            cross_check.check_random_play(fresh, self.first_position(instance), game)
            if not cross_check.is_made_alike(fresh, positions):
                raise cross_check.CrossCheckError(
                    f"the player {type(self.player).__name__} is another one each time that it is "
                    "made or reset, so it tosses coins of its own there: toss them in move(), "
                    "with coins.choice"
                )
            self._checked = instance

    def check_play(self, instance: Any, inputs: np.ndarray, /) -> None:
        if self.trusted is not True:
            fresh = partial(begun, self.player, instance, self.find)
            moves = partial(self.moves, instance, inputs)
            cross_check.check_play(fresh, self.first_position(instance), moves)


class Unsteady:
    """Wraps an algorithm with memory or coins of its own. It plays one game, which is a sample."""

    def __init__(self, algorithm: Any, cause: str) -> None:
        self.algorithm, self.rng, self.cause = algorithm, np.random.default_rng(0), cause
        self.refusal = f"this plays many games at once, and {cause}"

    def check_alone(self, alone: bool) -> None:
        if not alone:
            raise InputError(self.refusal)

    def start(self, *where: Any, **size: Any) -> Any:
        run = super().start(*where, **size)  # type: ignore[misc]
        self.check_alone(len(run.games.steps) == 1)
        run.refusal = self.refusal
        return run

    def start_coins(self, instance: Any, samples: int, rng: np.random.Generator, /) -> Any:
        self.check_alone(samples == 1)
        return super().start_coins(instance, samples, rng)  # type: ignore[misc]


class Adapters(NamedTuple):
    """How one game makes an algorithm of each thing that stands for one."""

    role: str
    base: type
    player: type
    of_player: type[PlayerAdapter]
    of_function: type
    unsteady: type[Unsteady]
    prepared: Callable[[Any, Any], Any]
    """Checks an algorithm against an instance, and gives what plays in its place there."""
    random_play: Callable[[Any, Any, int], Iterator[np.ndarray]]
    """An algorithm's answers to random moves, given an instance, the algorithm and a seed."""

    def make_algorithm(self, spec: Any, instance: Any, alone: bool = False) -> Any:
        """With `alone` it will play one game at a time, and may be `Unsteady`."""
        find = partial(registry.find, self.role, spec, instance)
        found = self._adapted(find, instance)
        # A wrapper of ours was checked when it was made, and a player has a check of its own.
        checked = isinstance(spec, self.of_function) or isinstance(found, PlayerAdapter | Unsteady)
        if not checked and (cause := self._unsteadiness(spec, found, find, instance)):
            names = {"name": roles.describe(spec), "player": self.player.__name__}
            found = self.unsteady(found, cause.format(**names))
        if isinstance(found, Unsteady):
            found.check_alone(alone)
        return found

    def _adapted(self, find: Callable[[], Any], instance: Any) -> Any:
        found = find()
        if isinstance(found, Player):
            found = self.of_player(found, find)
        elif not isinstance(found, self.base):
            found = self.of_function(found)
        return self.prepared(found, instance)

    def _unsteadiness(self, spec: Any, found: Any, find: Callable[[], Any], instance: Any) -> str:
        play, make = partial(self.random_play, instance), partial(self._adapted, find, instance)
        if not (found.trusted is True or cross_check.is_steady(found, play)):
            return _CHANGES
        is_drawn = registry.is_users_factory(self.role, spec) and not cross_check.is_made_alike(
            make, play
        )
        return _DRAWN if is_drawn else ""
