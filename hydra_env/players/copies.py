"""A player's exact play: every outcome of its coins on a copy, and copies that agree merged."""

import copy
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, Self, TypeVar

from hydra_env.errors import InputError
from hydra_env.players.coins import MAX_COPIES, Coins, ScriptedCoins, TooManyCopiesError
from hydra_env.players.fingerprint import Fingerprint

_MOST_REMEMBERED = 50_000


class Player:
    """What the players of both games share."""

    _role: ClassVar[str]

    shared: ClassVar[tuple[str, ...]] = ()
    """Attributes that play never changes, such as a network. They are not copied or compared."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = copy.copy(self)
        slots = (name for kind in type(self).__mro__ for name in vars(kind).get("__slots__", ()))
        for name in (*vars(self), *slots):
            if name not in type(self).shared and hasattr(self, name):
                object.__setattr__(twin, name, copy.deepcopy(getattr(self, name), memo))
        return twin


P = TypeVar("P", bound=Player)


def clone(player: P) -> P:
    try:
        return copy.deepcopy(player)
    except Exception as error:
        raise InputError(
            f"the player {type(player).__name__} cannot be copied ({error}), and each play needs "
            "its own copy: name any attribute that play never changes in its class's `shared`"
        ) from error


class Copy:
    """A player on a position. It never changes, and while it is known it is the only one alike."""

    __slots__ = "key", "player", "position"

    def __init__(self, position: Any, player: Any, key: Hashable) -> None:
        self.position, self.player, self.key = position, player, key


Crowd = dict[Copy, float]
"""The copies of one game, with their probabilities."""

Move = Callable[[Any, Any, Coins], tuple[Any, float]]
"""Asks a player on a position, and gives the next position and the cost of going there."""


class Copies:
    """Moves crowds on. It remembers the outcomes of moves that do not depend on the game."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Copy] = {}
        self._outcomes: dict[tuple[Copy, Hashable], tuple[Crowd, float]] = {}
        self.asked = 0
        """How many times a player has been asked to move."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Copies, ()

    def begin(self, position: Any, player: Player) -> Crowd:
        return {self._copy(position, player): 1.0}

    def _copy(self, position: Any, player: Player) -> Copy:
        key = position, Fingerprint(player).value
        return self._known.setdefault(key, Copy(position, player, key))

    def step(
        self,
        crowd: Crowd,
        move: Move,
        question: Hashable = None,
        read_game: Callable[[], bool] = lambda: True,
    ) -> tuple[Crowd, float]:
        """The crowd after one move, and its expected cost.

        While `read_game()` is false, the players have seen nothing but `question`.
        """
        if len(self._known) + len(self._outcomes) > _MOST_REMEMBERED:
            self._known, self._outcomes = {}, {}
        after: Crowd = {}
        total = 0.0
        for one, chance in crowd.items():
            found = self._outcomes.get((one, question))
            if found is None:
                found = self._follow(one, move)
                if not read_game():
                    self._outcomes[one, question] = found
            total += chance * found[1]
            for other, share in found[0].items():
                after[other] = after.get(other, 0.0) + chance * share
            if len(after) > MAX_COPIES:
                raise TooManyCopiesError
        return after, total

    def _follow(self, one: Copy, move: Move) -> tuple[Crowd, float]:
        outcomes: Crowd = {}
        scripts: list[tuple[int, ...]] = [()]
        total = 0.0
        for script in scripts:
            player, coins = clone(one.player), ScriptedCoins(script)
            position, cost = move(player, one.position, coins)
            other = self._copy(position, player)
            outcomes[other] = outcomes.get(other, 0.0) + coins.chance
            total += coins.chance * cost
            scripts += coins.untaken
            if len(scripts) > MAX_COPIES:
                raise TooManyCopiesError
        self.asked += len(scripts)
        return outcomes, total
