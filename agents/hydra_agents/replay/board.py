"""What a replay needs of either game."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np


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
    def hint(self, attack: list[int]) -> tuple[int, str]:
        """A good move for an adversary that has left the strongest `attack`, and why."""

    def goal(self) -> str:
        """What ends a game by hand, if that is not plain from the picture."""
        return ""


def millionths(mass: np.ndarray) -> np.ndarray:
    """Whole numbers keep a page small. Any mass above rounding error stays visible."""
    return (np.sign(mass) * np.ceil(np.abs(mass) * 1e6 - 1e-6)).astype(np.int32)
