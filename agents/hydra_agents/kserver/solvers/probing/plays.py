"""Any algorithm's exact play, beside the work function that says what OPT pays."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from hydra_agents.kserver.baselines import Nearest, WorkFunction
from hydra_agents.kserver.classic import Fifo, Lru, RandomMark
from hydra_agents.kserver.marking import Marking
from hydra_agents.kserver.repair import Repair
from hydra_agents.kserver.solvers.probing.watch import LEVELS, PHASE, WORK, Reads, WatchedGames
from hydra_agents.kserver.solvers.system import System, start_of, states_of
from hydra_env.errors import TooLargeError
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.policy import start_run
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.rows import Rows

_TRIAL_PLAYS, _TRIAL_LENGTH = 8, 200
_NO_LIMIT = Budget(None, None)
_OWN_KERNELS: dict[type, list[str]] = {
    **{WorkFunction: [WORK], Nearest: [PHASE], Marking: [PHASE]},
    **{Lru: [], Fifo: [], RandomMark: [], Repair: []},
}
"""These take the game's raw arrays, where watching cannot follow, and read only this."""


class NotFiniteError(Exception):
    """A watched algorithm used something that grows for ever. The message says what."""


class Setting(NamedTuple):
    algorithm: KServerAlgorithm
    instance: Instance
    system: System


class Plays(Rows):
    """A batch of plays. Requests and states are the system's; `work` is less its minimum."""

    per_row = ("run", "work")

    def __init__(self, setting: Setting, reads: Reads | None = None) -> None:
        algorithm, instance, self.system = setting
        self.reads = reads
        self.run = start_run(algorithm, instance, _NO_LIMIT)
        if reads is not None and not reads.known:
            reads.armed = False
            watched: Any = WatchedGames(KServerGames(instance, _NO_LIMIT), reads)
            self.run = algorithm.start(watched)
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
        return games.games if isinstance(games, WatchedGames) else games

    def serve(self, requests: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the first rows a request each. Returns the expected costs and the rises of OPT."""
        try:
            costs = self.run.serve(np.arange(len(requests)), self.indices[requests])
        except Exception as error:
            # A fault that is the algorithm's own comes up again when it plays unwatched.
            if self.reads is None or isinstance(error, TooLargeError):
                raise
            raise NotFiniteError(_reason(self.reads)) from error
        after = self.system.serve(self.work[: len(requests)], requests)
        rises = after.min(axis=1)
        self.work[: len(requests)] = after - rises[:, None]
        return costs, rises.astype(np.int64)

    def branch(self) -> tuple["Plays", np.ndarray, np.ndarray]:
        """Every row after every request, row by row, with the costs and rises."""
        count = len(self.system.requests)
        children = self[np.repeat(np.arange(len(self)), count)]
        return children, *children.serve(np.tile(np.arange(count), len(self)))

    def masses(self) -> np.ndarray:
        """By row and state. In paging, mass with two servers on one page is left out."""
        if self.system.metric is None:
            return self.run.distribution
        return self.run.distribution @ (self.state_of[:, None] == np.arange(self.system.size))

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


def try_out(
    setting: Setting,
    target: np.ndarray,
    costs: Callable[[np.ndarray, np.ndarray, Plays], np.ndarray],
) -> None:
    """Unwatched play must cost what a model says, given its states, the requests and the plays.

    That catches a counter or a generator that the algorithm keeps aside, and a false `ignores_opt`.
    """
    states = np.zeros(_TRIAL_PLAYS, np.int64)
    plays, shape = Plays(setting)[states], (_TRIAL_LENGTH, _TRIAL_PLAYS)
    for requests in np.random.default_rng(0).integers(target.shape[1], size=shape):
        expected = costs(states, requests, plays)
        if np.abs(plays.serve(requests)[0] - expected).max() > 1e-9:
            raise NotFiniteError("it answers the same state in different ways")
        states = target[states, requests]


def new_reads(algorithm: KServerAlgorithm) -> Reads:
    """A class, a player or a plain function declares `ignores_opt` as an attribute."""
    if type(algorithm) in _OWN_KERNELS:
        return Reads(known=_OWN_KERNELS[type(algorithm)])
    if getattr(algorithm, "_reads_observations", False):  # which hold nothing that grows
        return Reads(known=[WORK, PHASE])
    function = getattr(algorithm, "function", None)
    owners = algorithm, function, getattr(function, "__self__", getattr(algorithm, "player", None))
    return Reads(ignores_opt=any(getattr(owner, "ignores_opt", False) is True for owner in owners))


def _reason(reads: Reads) -> str:
    if reads.growing in LEVELS:
        return (
            "it may use the step or the size of OPT, which grow for ever; if it uses only the "
            "work function's differences, give it the attribute ignores_opt = True"
        )
    return "it uses the step, or something else that grows for ever"
