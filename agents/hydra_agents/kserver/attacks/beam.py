"""Long costly inputs by beam search, in stages: one for each increase of OPT.

A stage goes on for as long as requests that cost OPT nothing still gain. Plays that are alike up
to symmetry and rounding compete, and only the costliest goes on. The beam tries every request, so
it can put an algorithm's memory out of step, as climbing cannot; but only among few configurations.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.attacks.attack import SMALL, Round
from hydra_agents.kserver.attacks.stages import (
    Stage,
    cycles_in,
    longest_stage,
    phases_matter,
)
from hydra_agents.kserver.playing.tracked import Cycle, Subject, TrackedRun

_MOVES, _SLOWDOWN, _MOST_CELLS = 1500, 12, 2**22
"""At effort 1, the moves tried in one step, and how many times fewer in Python."""
_WIDE_STEPS = 4
"""For each configuration, the steps of a stage that have a full beam."""
_LEAST_GAIN = 2e-4
"""A smaller gain ends a stage. Less comes closer to the limit, in a longer input."""
_LEAST_WIDTH, _LEVELS = 8, 24
"""Plays kept, and steps to which masses are rounded. Finer ones fill the beam with near twins."""
_OVERRUN = 3
"""Where the fewest stages take this many times too long, a beam is too slow to add much."""
_MOST_CONFIGURATIONS = 32


class Estimate(NamedTuple):
    """Weights in a beam's estimate of what a play can still gain. None suits every algorithm."""

    crowding: float
    """For mass that is gathered, so that one request hits it."""
    excess: float
    """For mass where the work function is above its minimum."""


ESTIMATES = Estimate(1, 2), Estimate(0, 1)


def attack(given: Round) -> Iterator[Cycle]:
    """A narrow beam takes nearly as long as a wide one, so not every round has one."""
    system, most = given.subject.system, _MOST_CONFIGURATIONS if given.habits.batched else SMALL
    if given.habits.compiled or given.drains_kills or not given.needs_long_inputs:
        return
    if system.metric is None and system.size > most:
        return
    for estimate in ESTIMATES if given.effort >= 1 else ESTIMATES[:1] * (given.number == 0):
        if given.kept.get("stages", 0) <= _OVERRUN * given.effort or given.number == 0:
            yield from cycles_in(given, _stages(given, estimate))


class Path(NamedTuple):
    before: "Path | None"
    request: int


def listed(path: Path | None) -> list[int]:
    requests = []
    while path is not None:
        path, request = path
        requests.append(request)
    return requests[::-1]


class Scorer:
    """Scores beam candidates. Mirror images get equal hashes."""

    def __init__(self, subject: Subject, estimate: Estimate, phases: bool) -> None:
        rng, distance = np.random.default_rng(0), subject.system.distance
        self.estimate, self.phases = estimate, phases
        self.marks = rng.integers(2**20, size=(2 * distance.max() + 2, _LEVELS + 1)).astype(float)
        self.nearness = rng.integers(2**20, size=distance.max() + 1)[distance].astype(float)

    def _fingerprint(self, marks: np.ndarray) -> np.ndarray:
        """Whole numbers below 2^53 add up alike in any order."""
        return (marks * ((marks @ self.nearness) % 1_000_003)).sum(axis=1)

    def __call__(self, plays: TrackedRun, costs: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each play: a hash of its work function and phase, one that adds its rounded
        distribution, and an estimate of its final cost."""
        masses, labels = plays.masses(), 2 * plays.work
        if self.phases:
            labels = labels + plays.games.feasible
        levels = np.rint(np.sqrt(masses) * _LEVELS).astype(np.int64)
        crowding, excess = self.estimate
        final = costs + (masses * (crowding * masses + excess * plays.work)).sum(axis=1)
        shape, state = (self._fingerprint(self.marks[labels, level]) for level in (0, levels))
        return shape, state, final


def diverse_best(rows: np.ndarray, width: int, scores: tuple[np.ndarray, ...]) -> np.ndarray:
    """Drops duplicates, and then takes the best play of each work function in turn."""
    shape, state, final = scores
    rows = rows[np.argsort(-final[rows].round(9), kind="stable")]
    rows = rows[np.sort(np.unique(state[rows], return_index=True)[1])]
    by_shape = np.argsort(shape[rows], kind="stable")
    shapes, place = shape[rows][by_shape], np.empty(len(rows), np.int64)
    place[by_shape] = np.arange(len(rows)) - np.searchsorted(shapes, shapes)
    return rows[np.argsort(place, kind="stable")[:width]]


def _stages(given: Round, estimate: Estimate) -> Iterator[Stage]:
    """Without end."""
    subject, effort, size = given.subject, given.effort, given.subject.system.size
    plays, scorer = TrackedRun(subject), Scorer(subject, estimate, phases_matter(given))
    longest = longest_stage(given)
    count, cells = len(subject.system.requests), subject.algorithm.exact_cells(subject.instance)
    moves = min(_MOVES * effort / (1 if plays.run.batched else _SLOWDOWN), _MOST_CELLS / cells)
    width = max(int(moves / count), _LEAST_WIDTH)
    costs, paths = np.zeros(1), list[Path | None]([None])
    while True:
        # The first `going` rows are still in the stage. The rest have raised OPT, and wait.
        going, step, best = len(plays), 0, dict[float, float]()
        while going and step < longest:
            step += 1
            parents = np.append(np.repeat(np.arange(going), count), np.arange(going, len(plays)))
            plays, costs, tried = plays[parents], costs[parents], going * count
            paid, increases = plays.serve(np.arange(tried) % count)
            costs[:tried] += paid
            scores = _, state, _ = scorer(plays, costs)
            free = np.flatnonzero(increases == 0)
            records = np.array([best.get(key, -1.0) for key in state[free].tolist()])
            narrowed = max(min(width, int(width * (_WIDE_STEPS * size / step) ** 2)), 2)
            staying = diverse_best(free[costs[free] > records + _LEAST_GAIN], narrowed, scores)
            best.update(zip(state[staying].tolist(), costs[staying].tolist(), strict=True))
            increased = np.append(np.flatnonzero(increases), np.arange(tried, len(plays)))
            kept = np.append(staying, diverse_best(increased, width, scores))
            paths = [
                Path(paths[parent], row % count) if row < tried else paths[parent]
                for row, parent in zip(kept.tolist(), parents[kept].tolist(), strict=True)
            ]
            plays, costs, going = plays[kept], costs[kept], len(staying)
        endless = listed(paths[0]) if going else None
        yield Stage(listed(paths[min(going, len(paths) - 1)]), endless, step)
        if going < len(plays):
            plays, costs, paths = plays[np.arange(going, len(plays))], costs[going:], paths[going:]
