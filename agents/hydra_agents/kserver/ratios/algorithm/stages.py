"""Long costly inputs, by beam search or by `squeeze`, in stages: one for each rise of OPT.

A stage goes on for as long as requests that cost OPT nothing still gain. Plays that are alike up
to symmetry and rounding compete, and only the costliest goes on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.ratios.algorithm.tracked import Subject, TrackedRun
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.policy import make_adversary

_MOVES, _SLOWDOWN, _MOST_CELLS = 1500, 12, 2**22
"""At effort 1, the moves tried in one step, and how many times fewer in Python."""
_WIDE_STEPS, _GUESSING_STEPS, _STEPS_PER_STATE = 4, 30, 400
"""For each state of the system, a stage's steps: with a full beam, with a taste, and in all."""
_LEAST_GAIN, _SQUEEZE_TOLERANCE = 2e-4, 2e-3
_LEAST_WIDTH, _LEVELS = 8, 24
_MIRRORS, _MIRRORED_LENGTH = 4, 60


class Taste(NamedTuple):
    """How a beam guesses what more a play can gain for free. No one way suits every algorithm."""

    crowding: float
    """The worth of mass that is gathered, so that one request hits it."""
    excess: float
    """The worth of mass where the work function is above its minimum."""


TASTES = Taste(1, 2), Taste(0, 1), Taste(1, 0.5)


class Stage(NamedTuple):
    requests: list[int]
    """The best input so far."""
    endless: list[int] | None
    """An input whose last free requests were still gaining when the stage was cut off."""
    steps: int


class _Path(NamedTuple):
    before: "_Path | None"
    request: int


def _listed(path: _Path | None) -> list[int]:
    requests = []
    while path is not None:
        path, request = path
        requests.append(request)
    return requests[::-1]


def _seems_symmetric(subject: Subject) -> bool:
    """Whether some random requests and a few of their mirror images all cost the same."""
    _, instance, system = subject
    rng, (states, relabel) = np.random.default_rng(0), system.symmetries
    requests, costs = rng.integers(len(system.requests), size=(_MIRRORED_LENGTH, 1)), []
    for turn in 0, *rng.integers(len(states), size=_MIRRORS):
        if system.metric is None:
            start = system.states[states[turn, instance.index(instance.start)]]
        else:
            start = relabel[turn, list(instance.start)]
        plays = TrackedRun(subject._replace(instance=Instance(instance.k, instance.n, start)))
        costs.append([plays.serve(request)[0][0] for request in relabel[turn, requests]])
    return bool(np.ptp(costs, axis=0).max() < 1e-9)


class _Judge:
    """Ranks plays. If the algorithm seems symmetric, mirror images get the same figures."""

    def __init__(self, subject: Subject, taste: Taste, phases: bool) -> None:
        rng, distance = np.random.default_rng(0), subject.system.distance
        self.taste, self.phases = taste, phases
        self.marks = rng.integers(2**20, size=(2 * distance.max() + 2, _LEVELS + 1)).astype(float)
        self.nearness = rng.integers(2**20, size=distance.max() + 1)[distance].astype(float)
        if not _seems_symmetric(subject):
            self.nearness = rng.integers(2**20, size=distance.shape).astype(float)

    def _fingerprint(self, marks: np.ndarray) -> np.ndarray:
        """Whole numbers below 2^53 add up alike in any order."""
        return (marks * ((marks @ self.nearness) % 1_000_003)).sum(axis=1)

    def __call__(self, plays: TrackedRun, costs: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each row: its kind, by work function and phase; its look, with the rounded
        distribution too; and its promise, the cost with a guess at what more is free."""
        masses, labels = plays.masses(), 2 * plays.work
        if self.phases:
            labels = labels + plays.games.feasible
        levels = np.rint(np.sqrt(masses) * _LEVELS).astype(np.int64)
        crowding, excess = self.taste
        promise = costs + (masses * (crowding * masses + excess * plays.work)).sum(axis=1)
        kind, look = (self._fingerprint(self.marks[labels, level]) for level in (0, levels))
        return kind, look, promise


def _fairly(rows: np.ndarray, width: int, judged: tuple[np.ndarray, ...]) -> np.ndarray:
    """The best row of each look, and of those the best of each kind in turn."""
    kind, look, promise = judged
    rows = rows[np.argsort(-promise[rows].round(9), kind="stable")]
    rows = rows[np.sort(np.unique(look[rows], return_index=True)[1])]
    by_kind = np.argsort(kind[rows], kind="stable")
    kinds, place = kind[rows][by_kind], np.empty(len(rows), np.int64)
    place[by_kind] = np.arange(len(rows)) - np.searchsorted(kinds, kinds)
    return rows[np.argsort(place, kind="stable")[:width]]


def beam_stages(subject: Subject, taste: Taste, phases: bool, effort: float) -> Iterator[Stage]:
    """Without end. `phases` says whether plays in different phases count as different."""
    plays, judge, size = TrackedRun(subject), _Judge(subject, taste, phases), subject.system.size
    count, cells = len(subject.system.requests), subject.algorithm.exact_cells(subject.instance)
    moves = min(_MOVES * effort / (1 if plays.run.batched else _SLOWDOWN), _MOST_CELLS / cells)
    width = max(int(moves / count), _LEAST_WIDTH)
    costs, paths = np.zeros(1), list[_Path | None]([None])
    while True:
        # The first `going` rows are still in the stage. The rest have raised OPT, and wait.
        going, step, best = len(plays), 0, dict[float, float]()
        while going and step < _STEPS_PER_STATE * size:
            step += 1
            parents = np.append(np.repeat(np.arange(going), count), np.arange(going, len(plays)))
            plays, costs, tried = plays[parents], costs[parents], going * count
            paid, rises = plays.serve(np.arange(tried) % count)
            costs[:tried] += paid
            judged = _, look, _ = judge(plays, costs)
            free = np.flatnonzero(rises == 0)
            records = np.array([best.get(key, -1.0) for key in look[free].tolist()])
            narrowed = max(min(width, int(width * (_WIDE_STEPS * size / step) ** 2)), 2)
            # A narrow beam would dawdle wherever its guess is wrong, so at last cost alone counts.
            ranking = judged if step <= _GUESSING_STEPS * size else (*judged[:2], costs)
            staying = _fairly(free[costs[free] > records + _LEAST_GAIN], narrowed, ranking)
            best.update(zip(look[staying].tolist(), costs[staying].tolist(), strict=True))
            risen = np.append(np.flatnonzero(rises), np.arange(tried, len(plays)))
            kept = np.append(staying, _fairly(risen, width, judged))
            paths = [
                _Path(paths[parent], row % count) if row < tried else paths[parent]
                for row, parent in zip(kept.tolist(), parents[kept].tolist(), strict=True)
            ]
            plays, costs, going = plays[kept], costs[kept], len(staying)
        endless = _listed(paths[0]) if going else None
        yield Stage(_listed(paths[min(going, len(paths) - 1)]), endless, step)
        if going < len(plays):
            plays, costs, paths = plays[np.arange(going, len(plays))], costs[going:], paths[going:]


def squeeze_stages(subject: Subject) -> Iterator[Stage]:
    """Without end."""
    plays, requests = TrackedRun(subject), list[int]()
    options = f"paging={subject.system.metric is not None},tolerance={_SQUEEZE_TOLERANCE}"
    adversary = make_adversary(f"squeeze:{options}", subject.instance)
    adversary.reset(subject.instance)
    rng, numbers = np.random.default_rng(0), plays.indices.tolist()
    while True:
        step = risen = 0
        while not risen and step < _STEPS_PER_STATE * subject.system.size:
            index = adversary.choose(plays.games.state(0), plays.run.distribution[0], rng)
            requests.append(numbers.index(index))
            step, risen = step + 1, plays.serve(np.array(requests[-1:]))[1][0]
        yield Stage(requests.copy(), None if risen else requests.copy(), step)
