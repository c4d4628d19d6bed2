"""A player's only source of randomness: tossed, or followed down every outcome."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from hydra_env.errors import InputError, TooLargeError
from hydra_env.numerics import SUM_TOLERANCE, draw

T = TypeVar("T")

MAX_COPIES = 2000
"""The most copies of a player that exact play follows, and the most outcomes of one move."""


class TooManyCopiesError(TooLargeError):
    def __str__(self) -> str:
        return (
            f"the player's exact distribution has outgrown its limit of {MAX_COPIES:,} branches, "
            "and this needs it. Branches merge only if their attributes agree, so keep less on "
            "self, or define memory(); or play fixed moves, such as a list or random, where the "
            "cost is sampled"
        )


class Coins:
    """What a player tosses. It must use no other randomness."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.tossed = False
        """Whether any choice so far had more than one outcome."""

    def choice(self, options: Iterable[T], p: Iterable[float] | None = None) -> T:
        """One of `options`, with the probabilities `p`; without those, uniformly."""
        listed: Any = options if isinstance(options, list | tuple | range) else _listed(options)
        if not len(listed):
            raise InputError("coins.choice needs at least one option")
        chances = None if p is None else _checked(p, len(listed))
        possible: Any = range(len(listed)) if chances is None else np.flatnonzero(chances)
        if len(possible) == 1:
            return listed[possible[0]]
        self.tossed = True
        return listed[
            possible[self._toss(len(possible), None if chances is None else chances[possible])]
        ]

    def _toss(self, count: int, chances: np.ndarray | None) -> int:
        return int(self._rng.integers(count) if chances is None else draw(chances, 1, self._rng)[0])


class ScriptedCoins(Coins):
    """Falls as `script` says, and after that on the first outcome. It notes the ways not taken."""

    def __init__(self, script: tuple[int, ...]) -> None:
        self.script, self.done, self.chance = script, 0, 1.0
        self.untaken: list[tuple[int, ...]] = []

    def _toss(self, count: int, chances: np.ndarray | None) -> int:
        if self.done == len(self.script):
            if len(self.untaken) + count > MAX_COPIES:
                raise TooManyCopiesError
            self.untaken += [(*self.script, other) for other in range(1, count)]
            self.script += (0,)
        outcome, self.done = self.script[self.done], self.done + 1
        self.chance *= 1 / count if chances is None else float(chances[outcome])
        return outcome


def _listed(options: Any) -> list[Any]:
    if not isinstance(options, Iterable):
        raise InputError(f"coins.choice takes a list of options, such as range(3), not {options!r}")
    return list(options)


def _checked(p: Any, count: int) -> np.ndarray:
    try:
        chances = np.array(p if isinstance(p, np.ndarray) else list(p), np.float64)
    except (TypeError, ValueError):
        chances = np.empty(0)
    sound = chances.shape == (count,) and chances.min() >= 0
    if not (sound and abs((total := chances.sum()) - 1) <= SUM_TOLERANCE):
        raise InputError(f"coins.choice needs {count} probabilities that sum to 1, one an option")
    return chances / total
