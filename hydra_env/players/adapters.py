"""From any way to give an algorithm to one that plays, alike in both games."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hydra_env import registry, roles
from hydra_env.errors import InputError
from hydra_env.players import cross_check
from hydra_env.players.copies import Move
from hydra_env.players.copying import Player, begun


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

        if self.trusted is not True and self._checked is not instance:
            fresh = partial(begun, self.player, instance, self.find)
            cross_check.check_random_play(fresh, self.first_position(instance), game)
            self._checked = instance

    def check_play(self, instance: Any, inputs: np.ndarray, /) -> None:
        if self.trusted is not True:
            fresh = partial(begun, self.player, instance, self.find)
            moves = partial(self.moves, instance, inputs)
            cross_check.check_play(fresh, self.first_position(instance), moves)


class Unsteady:
    """Wraps an algorithm with memory or coins of its own. It plays one game, which is a sample."""

    def __init__(self, algorithm: Any, name: str, player_class: str) -> None:
        self.algorithm, self.rng = algorithm, np.random.default_rng(0)
        self.cause = (
            f"{name} gave two answers to one question, so it has memory or randomness of its own. "
            f"Write it as a hydra_env.{player_class}; or, if it is a network, call its eval()"
        )
        self.refusal = f"this plays many games at once, and {self.cause}"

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
        found = find()
        if isinstance(found, Player):
            found = self.of_player(found, find)
        elif not isinstance(found, self.base):
            found = self.of_function(found)
        found = self.prepared(found, instance)
        # A wrapper of ours was checked when it was made, and a player has a check of its own.
        checked = isinstance(spec, self.of_function) or isinstance(found, PlayerAdapter | Unsteady)
        play = partial(self.random_play, instance)
        if not (checked or found.trusted is True or cross_check.is_steady(found, play)):
            found = self.unsteady(found, roles.describe(spec), self.player.__name__)
        if isinstance(found, Unsteady):
            found.check_alone(alone)
        return found
