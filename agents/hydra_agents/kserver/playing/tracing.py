"""What an algorithm reads of the game, found by tracing it and not by taking its word.

A ratio can be exact only if the algorithm reads nothing that grows for ever: the step, OPT or the
number of phases. The work function grows too, but its differences do not. So a traced algorithm
gets values that it can compare and subtract, and any other use of them raises TypeError.
"""

import math
from collections.abc import Callable
from functools import total_ordering
from numbers import Real
from typing import Any, NoReturn, TypeVar

import numpy as np

from hydra_env.errors import unknown
from hydra_env.kserver.player import has_memory_method
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames, KServerState

T = TypeVar("T")
WORK, PHASE = "work function", "phase"
_FINITE = {
    **dict.fromkeys(("work_above_minimum", "optimal_count", "support"), WORK),
    **dict.fromkeys(("feasible", "feasible_count", "phase_ended"), PHASE),
}
LEVELS = "work", "opt"
_HARMLESS = "instance", "budget", "request", "serve", "reset"


class NotFiniteError(Exception):
    """An algorithm depends on something that its listed states leave out. The message says what."""


class Reads:
    """The parts of the game that were read, WORK or PHASE, and the last growing one handed out."""

    def __init__(self, algorithm: KServerAlgorithm) -> None:
        self.ignores_opt = algorithm.ignores_opt is True
        self.has_clock = has_memory_method(algorithm)
        """Whether it may see the step, because its `memory()` says what of that matters."""
        self.known = isinstance(algorithm.depends_on, tuple | list)
        """Whether it declares its parts, and so is not traced."""
        self.parts: set[str] = set(algorithm.depends_on or () if self.known else ())
        for part in self.parts - {WORK, PHASE}:
            raise unknown("depends_on", str(part), (WORK, PHASE))
        self.growing: str | None = None
        self.armed = False
        self.fault = ""
        """Why these parts and its own state do not tell all that it does, once that has shown."""

    @property
    def sound(self) -> "Reads | None":
        """These reads, unless they have a `fault`."""
        return None if self.fault else self

    def attempt(self, stage: Callable[..., T], *arguments: Any) -> T | None:
        """What a stage that relies on these reads gives; or None, if it shows their `fault`."""
        try:
            return stage(*arguments)
        except NotFiniteError as fault:
            self.fault = self.fault or str(fault)
            return None


class _Sealed:
    """A number that can only be printed, as the library's own messages do."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec)

    def __repr__(self) -> str:
        return repr(self.value)

    def __bool__(self) -> NoReturn:
        raise TypeError("this value grows for ever")

    def __eq__(self, other: object) -> bool:
        raise TypeError("this value grows for ever")


@total_ordering
class _Level(_Sealed):
    """OPT plus a number. Whatever it allows comes out the same for every OPT."""

    def __add__(self, other: Any) -> "_Level":
        return _Level(self.value + other) if isinstance(other, Real) else NotImplemented

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return self.value - other.value if isinstance(other, _Level) else self + -other

    def _above(self, other: Any) -> float:
        if isinstance(other, _Level):
            return self.value - other.value
        if isinstance(other, float) and math.isinf(other):
            return -other
        raise TypeError("this value grows for ever")

    def __eq__(self, other: object) -> bool:
        return NotImplemented if isinstance(other, np.ndarray) else self._above(other) == 0

    def __lt__(self, other: object) -> bool:
        return NotImplemented if isinstance(other, np.ndarray) else self._above(other) < 0


class _LevelArray(np.ndarray):
    """An array of levels. Their differences come out as an array of plain numbers."""

    def __array_wrap__(self, result: Any, *context: Any) -> Any:
        result = np.asarray(result)
        if result.ndim and any(isinstance(entry, _Sealed) for entry in result.flat):
            return result.view(_LevelArray)
        return np.array(result.tolist()) if result.ndim else result[()]


class _Levels:
    """A table of the game whose entries come out as levels."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    def __getitem__(self, at: Any) -> Any:
        levels = np.frompyfunc(_Level, 1, 1)(self._table[at])
        return levels.view(_LevelArray) if isinstance(levels, np.ndarray) else levels


class TracedGames:
    """Stands in for `games`, and notes in `reads` what is read of them."""

    def __init__(self, games: KServerGames, reads: Reads) -> None:
        self.games, self.reads = games, reads

    def __getitem__(self, rows: np.ndarray) -> "TracedGames":
        return TracedGames(self.games[rows], self.reads)

    def read_only(self) -> "TracedGames":
        return TracedGames(self.games.read_only(), self.reads)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        found, reads = getattr(self.games, name), self.reads
        if not reads.armed or name in _HARMLESS:
            return found
        if name in _FINITE or (name in LEVELS and reads.ignores_opt):
            reads.parts.add(_FINITE.get(name, WORK))
            return found
        reads.growing = name
        if name not in LEVELS:
            raise TypeError(f"games.{name} grows for ever")
        reads.parts.add(WORK)
        return _Levels(found)

    def state(self, row: int = 0) -> KServerState:
        step: Any = int(self.games.steps[row])
        step = step if self.reads.has_clock else _Sealed(step)
        traced: Any = self
        return _TracedState(self.games.instance, step, lambda: traced, row)


def untraced(games: Any) -> KServerGames:
    """The games themselves, for our own code to read."""
    return games.games if isinstance(games, TracedGames) else games


class _TracedState(KServerState):
    @property
    def opt(self) -> int:
        return self._games().opt[self.row]
