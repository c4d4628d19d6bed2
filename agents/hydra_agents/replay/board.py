"""What a replay needs of either game."""

import json
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

Hint = tuple[int, str]
"""A move, and why it is good."""


class Board(ABC):
    """One algorithm's exact play of one game. A move is a node or a request, by its number."""

    game: ClassVar[str]
    reference: ClassVar[str]
    """The algorithm to compare with, unless the user names one."""
    where: str
    """Such as "on factorial:3"."""
    size: int
    """How many nodes or configurations a picture has."""
    algorithm: Any
    run: Any
    total: float
    """The cost so far."""

    @abstractmethod
    def restart(self) -> None:
        """Go back to the start of the game."""

    @abstractmethod
    def checked(self, move: Any) -> int:
        """The number of a move as the user names it."""

    @abstractmethod
    def play(self, move: int) -> dict[str, Any]:
        """Make a move, if it is legal, and give its row of `Replay.steps`."""

    @abstractmethod
    def match(self, adversary: Any, **options: Any) -> tuple[list[int], list[str]]:
        """The moves of an adversary against this algorithm, and the notes of that match."""

    @abstractmethod
    def mass(self) -> np.ndarray:
        """The algorithm's distribution."""

    @abstractmethod
    def layout(self) -> dict[str, Any]:
        """What all pictures of this game share."""

    @abstractmethod
    def picture(self) -> dict[str, Any]:
        """The numbers that the page draws now, with what has changed since the last picture."""

    @abstractmethod
    def hints(self, attack: list[int]) -> list[Hint]:
        """Legal moves for an adversary that has left the strongest `attack`, the best first."""

    @abstractmethod
    def names(self) -> list[Any]:
        """Each move as the user names it."""

    def written(self) -> list[str]:
        """Each move in JSON."""
        return list(map(_json, self.names()))

    def read(self, move: Any) -> int:
        """`checked` for a move that came as JSON, which has no tuples."""
        known = self._by_json.get(_json(move))
        return self.checked(move) if known is None else known

    @cached_property
    def _by_json(self) -> dict[str, int]:
        return {text: number for number, text in enumerate(self.written())}

    def are_free(self, moves: list[int]) -> list[bool]:
        """Which of these next moves would be free requests."""
        return [False] * len(moves)

    def numbers(self) -> dict[str, np.ndarray]:
        """What a row of `Replay.steps` gains with `states`."""
        return {"mass": self.mass()}

    def goal(self) -> str:
        """What ends a game by hand, if that is not plain from the picture."""
        return ""


def _json(move: Any) -> str:
    return json.dumps(move, separators=(",", ":"), ensure_ascii=False, default=str)


def millionths(mass: np.ndarray) -> np.ndarray:
    """Whole numbers keep a page small. Any mass above rounding error stays visible."""
    size = np.maximum(np.rint(np.abs(mass) * 1e6), np.abs(mass) > 1e-12)
    return (np.sign(mass) * size).astype(np.int32)
