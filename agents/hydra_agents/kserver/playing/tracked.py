"""Any algorithm's exact play, beside the work function that says what OPT pays."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from hydra_agents.kserver.playing import draining
from hydra_agents.kserver.playing.system import System, start_of, states_of
from hydra_agents.kserver.playing.tracing import (
    LEVELS,
    PHASE,
    WORK,
    NotFiniteError,
    Reads,
    TracedGames,
    untraced,
)
from hydra_env.errors import TooLargeError, raise_if_interrupted
from hydra_env.kserver.distribution import DistributionRun
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames, miss_probabilities
from hydra_env.kserver.run import start_run
from hydra_env.rows import FIRST, Rows

DRAIN = -1
"""In a list of requests, it stands for the free requests of that moment, repeated without end."""
_NO_LIMIT = Budget(None, None)
_NOISE = 1e-6
"""A mass that changes by a smaller share of itself may only have been rounded, in single
precision."""
_CRUMB, _CRUMB_UNIT = 1e-14, 2.0**-60
"""What is left of subtracting equal masses is below the first, and a multiple of the second."""


class NoModelError(Exception):
    """No potential can be sought for an algorithm. The message says why, and what would help."""


class Cycle(NamedTuple):
    """The prefix, and then the cycle for ever. Requests are the system's."""

    prefix: list[int]
    cycle: list[int]
    ratio: float = 0.0
    settled: bool = False
    """Whether the algorithm's state repeated. If not, the ratio is that of the later rounds."""
    doubt: str = ""
    """Why the algorithm's ratio may be much higher than this, if the attack saw a reason."""
    attack: str = ""
    """The name of what found it."""
    round: int = 0
    """The round of the search that found it."""
    listed: float | None = None
    """What a replay costs, if `ratio` is a limit that it does not reach: that of ever longer runs
    of free requests, or of ever more rounds."""

    def shortened(self) -> "Cycle":
        """The same endless input. Of the rounds that end its prefix, only one stays there."""
        end, length = len(self.prefix), len(self.cycle)
        while end >= 2 * length and self.prefix[end - 2 * length : end] == 2 * self.cycle:
            end -= length
        return Cycle(self.prefix[:end], self.cycle, doubt=self.doubt)

    def without_drains(self) -> tuple[list[int], list[int]]:
        """The real requests of the prefix, and those of the cycle."""
        prefix, cycle = ([one for one in part if one != DRAIN] for part in self[:2])
        return prefix, cycle


class Subject(NamedTuple):
    algorithm: KServerAlgorithm
    instance: Instance
    system: System


class TrackedRun(Rows):
    """A batch of plays. Requests and states are the system's; `work` is less its minimum."""

    per_row = ("run", "work")

    def __init__(self, subject: Subject, reads: Reads | None = None) -> None:
        algorithm, instance, self.system = subject
        self.subject, self.reads = subject, reads
        self.run = start_run(algorithm, instance, _NO_LIMIT)
        if reads is not None and not reads.known:
            reads.armed = False
            traced: Any = TracedGames(KServerGames(instance, _NO_LIMIT), reads)
            self.run = algorithm.start(traced)
            reads.armed = True
        self.state_of = states_of(self.system, instance)
        self.start = start_of(self.system, instance)
        self.work = self.system.distance[[self.start]].astype(np.int16)
        self.indices = instance.index(self.system.requests)
        """Each request's index in the instance."""

    def __len__(self) -> int:
        return len(self.work)

    @property
    def games(self) -> KServerGames:
        return untraced(self.run.games)

    @property
    def forgets(self) -> bool:
        """Whether the algorithm keeps nothing but its position, and moves only when it must."""
        return draining.can_drain(self.run, self.system)

    @property
    def can_drain(self) -> bool:
        """Whether `drain` is exact: it forgets, and has not been seen to read the step."""
        return self.reads is not None and self.forgets

    @property
    def reads_phases(self) -> bool:
        return self.reads is None or PHASE in self.reads.parts

    @contextmanager
    def _tracing(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise_if_interrupted(error)
            # A fault that is the algorithm's own comes up again when it plays untraced.
            if self.reads is None or isinstance(error, TooLargeError):
                raise
            raise NotFiniteError(_reason(self.reads)) from error

    def serve(self, requests: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the first rows a request each. Returns the expected costs and the increases of
        OPT."""
        with self._tracing():
            costs = self.run.serve(np.arange(len(requests)), self.indices[requests])
        after = self.system.serve(self.work[: len(requests)], requests)
        increases = after.min(axis=1)
        self.work[: len(requests)] = after - increases[:, None]
        return costs, increases.astype(np.int64)

    def drain(self, rows: np.ndarray) -> np.ndarray:
        """The total cost of the free requests in each of `rows`. It needs `can_drain`."""
        with self._tracing():
            return draining.drain(self.run, self.system, rows, self.reads_phases)

    def play(self, requests: Sequence[int]) -> np.ndarray:
        """In the first row. Gives a row for each request: its cost, and its increase of OPT."""
        paid, steps = np.zeros((len(requests), 2)), np.array(requests, np.int64)
        with self._tracing():
            for step, index in enumerate(self.indices[steps][:, None]):
                is_drain = requests[step] == DRAIN
                paid[step, :1] = self.drain(FIRST) if is_drain else self.run.serve(FIRST, index)
        paid[steps != DRAIN, 1] = self.system.follow(self.work[0], steps[steps != DRAIN])
        return paid

    def moved(self, requests: np.ndarray) -> np.ndarray:
        """`serve`, for the mass that moves: with no rounding, however little that is.

        The earth mover's distance is computed in whole numbers, and would lose a tiny mass.
        """
        before = self.run.distribution[: len(requests)].copy()
        costs = self.serve(requests)[0]
        if not isinstance(self.run, DistributionRun):
            return costs
        after = self.run.distribution[: len(requests)]
        lost = np.where(after < before * (1 - _NOISE), before - after, 0)
        units = lost / _CRUMB_UNIT
        crumbs = (lost < _CRUMB) & (np.abs(units - np.rint(units)) < _NOISE * np.minimum(units, 1))
        return np.where(crumbs, 0, lost).sum(axis=1)

    def branch(self) -> tuple["TrackedRun", np.ndarray, np.ndarray]:
        """Every row after every request, row by row, with the costs and increases."""
        count = len(self.system.requests)
        children = self[np.repeat(np.arange(len(self)), count)]
        return children, *children.serve(np.tile(np.arange(count), len(self)))

    def from_members(self, members: Sequence[Any], later: int) -> "TrackedRun":
        """Each row once for each state of one play, with all its mass there.

        The step is moved on by `later`, past any timestamp that those states may hold.
        """
        each = self[np.repeat(np.arange(len(self)), len(members))]
        each.run.place(np.arange(len(each)), list(members) * len(self))
        each.games.steps += later
        return each

    def masses(self) -> np.ndarray:
        """By row and state. In paging, mass with two servers on one page is left out."""
        if self.system.metric is None:
            return self.run.distribution
        return self.run.distribution @ (self.state_of[:, None] == np.arange(self.system.size))

    def miss_chances(self, rows: int = 1) -> np.ndarray:
        """For so many of the first rows, by request: the chance of missing it."""
        if self.system.metric is None:
            return miss_probabilities(self.run.instance, self.run.distribution[:rows])
        return self.masses()[:rows] @ self.system.misses.T

    def free_requests(self) -> Any:
        """By request: whether it spares an optimum of the first row, so that OPT does not
        increase."""
        return (~self.system.misses[:, self.work[0] == 0]).any(axis=1)

    def visible(self) -> np.ndarray:
        """By row: all that the algorithm has been seen to read of the game."""
        assert self.reads is not None
        rows, games = np.arange(len(self)), self.games
        tables = {WORK: games.work_above_minimum(rows), PHASE: games.feasible}
        parts = [tables[part] for part in sorted(self.reads.parts)]
        return np.column_stack([np.zeros(len(self)), *parts]).astype(np.int8)

    def keys(self) -> list[Hashable]:
        """Rows with one key have one future, up to rounding in the twelfth decimal."""
        return [(self.run.memory(row), seen.tobytes()) for row, seen in enumerate(self.visible())]


def _reason(reads: Reads) -> str:
    if reads.growing in LEVELS:
        return (
            "it may use the step or the size of OPT, which grow for ever; if it uses only the "
            "work function's differences, give it the attribute ignores_opt = True"
        )
    return (
        "it uses the step, or something else that grows for ever; a player that keeps timestamps "
        "can define memory(), and return their order"
    )
