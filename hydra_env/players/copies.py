"""A player's exact play: every outcome of its coins on a copy, and copies that agree merged."""

from collections.abc import Callable, Hashable
from typing import Any, Self

from hydra_env.players.coins import MAX_COPIES, Coins, ScriptedCoins, TooManyCopiesError
from hydra_env.players.copying import Player, clone
from hydra_env.players.fingerprint import Fingerprint, declares_memory

_MOST_REMEMBERED = 50_000
"""Copies and outcomes. More save calls into the player, and take memory."""


class Copy(frozenset[Hashable]):
    """A player on a position. It never changes, and equals any other with its key.

    It is the set of that key alone, since a set hashes and compares without a call into Python.
    """

    __slots__ = "key", "player", "position"

    def __new__(cls, position: Any, player: Any, key: Hashable) -> Self:
        return super().__new__(cls, [key])

    def __init__(self, position: Any, player: Any, key: Hashable) -> None:
        self.position, self.player, self.key = position, player, key

    def __reduce__(self) -> tuple[Any, ...]:
        return Copy, (self.position, self.player, self.key)


Mixture = dict[Copy, float]
"""The copies of one game, with their probabilities."""

Move = Callable[[Any, Any, Coins], tuple[Any, float]]
"""Asks a player on a position, and gives the next position and the cost of going there."""


class Copies:
    """Moves mixtures on. It remembers the outcomes of moves that do not depend on the game.

    With `declared`, copies merge by their `memory()`, but only within one mixture and one move: a
    timestamp that it leaves out would mean something else in another game.
    """

    def __init__(self, declared: bool = True) -> None:
        self.declared = declared
        self._known: dict[Copy, Copy] = {}
        self._outcomes: dict[tuple[Copy, Hashable], tuple[Mixture, float]] = {}
        self._forgets = False
        self.asked = 0
        """How many times a player has been asked to move."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Copies, (self.declared,), {"_forgets": self._forgets}

    def begin(self, position: Any, player: Player) -> Mixture:
        self._forgets = self.declared and declares_memory(type(player))
        return {self._copy(position, player): 1.0}

    def key(self, position: Any, player: Player) -> Hashable:
        return position, Fingerprint(player, self.declared).value

    def _copy(self, position: Any, player: Player) -> Copy:
        new = Copy(position, player, self.key(position, player))
        return self._known.setdefault(new, new)

    def step(
        self,
        mixture: Mixture,
        move: Move,
        question: Hashable = None,
        read_game: Callable[[], bool] = lambda: True,
    ) -> tuple[Mixture, float]:
        """The mixture after one move, and its expected cost.

        While `read_game()` is false, the players have seen nothing but `question`.
        """
        if self._forgets or len(self._known) + len(self._outcomes) > _MOST_REMEMBERED:
            self._known, self._outcomes = {}, {}
        after: Mixture = {}
        total = 0.0
        for one, chance in mixture.items():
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

    def _follow(self, one: Copy, move: Move) -> tuple[Mixture, float]:
        outcomes: Mixture = {}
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
