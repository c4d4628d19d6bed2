"""Any algorithm's exact play, beside the work function that says what OPT pays."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hydra_agents.kserver.ratios.algorithm.tracing import LEVELS, PHASE, WORK, Reads, TracedGames
from hydra_agents.kserver.ratios.system import System, start_of, states_of
from hydra_env.errors import TooLargeError
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames, miss_probabilities
from hydra_env.kserver.run import start_run
from hydra_env.rows import Rows

_NO_LIMIT = Budget(None, None)


class NotFiniteError(Exception):
    """An algorithm depends on something that its listed states leave out. The message says what."""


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


class Subject(NamedTuple):
    algorithm: KServerAlgorithm
    instance: Instance
    system: System


class TrackedRun(Rows):
    """A batch of plays. Requests and states are the system's; `work` is less its minimum."""

    per_row = ("run", "work")

    def __init__(self, subject: Subject, reads: Reads | None = None) -> None:
        algorithm, instance, self.system = subject
        self.reads = reads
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
        games = self.run.games
        return games.games if isinstance(games, TracedGames) else games

    def serve(self, requests: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the first rows a request each. Returns the expected costs and the increases of
        OPT."""
        try:
            costs = self.run.serve(np.arange(len(requests)), self.indices[requests])
        except Exception as error:
            # A fault that is the algorithm's own comes up again when it plays untraced.
            if self.reads is None or isinstance(error, TooLargeError):
                raise
            raise NotFiniteError(_reason(self.reads)) from error
        after = self.system.serve(self.work[: len(requests)], requests)
        increases = after.min(axis=1)
        self.work[: len(requests)] = after - increases[:, None]
        return costs, increases.astype(np.int64)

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

    def miss_chances(self) -> np.ndarray:
        """By request: the chance that the first row misses it."""
        if self.system.metric is None:
            return miss_probabilities(self.run.instance, self.run.distribution[:1])[0]
        return self.system.misses @ self.masses()[0]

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
