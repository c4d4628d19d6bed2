"""Cycles from a long input, which comes in stages: one for each increase of OPT.

Wherever the input comes back near a state that it has had, up to symmetry, the stretch between is
a candidate. Repeated under that symmetry it closes into a cycle.
"""

from collections.abc import Iterator
from itertools import islice
from operator import eq
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.attacks.attack import Round
from hydra_agents.kserver.playing.system import Symmetries
from hydra_agents.kserver.playing.tracing import PHASE
from hydra_agents.kserver.playing.tracked import Cycle, Subject, TrackedRun

_STEPS_PER_STATE, _FEWEST_STEPS_PER_STATE = 400, 50
"""The longest stage for each configuration, at effort 1 and at any. A longer one drains more."""
_FEWEST_STAGES, _MOST_STAGES, _MOST_STEPS = 4, 24, 6000
"""Of a long input at effort 1. A longer one holds more stretches that nearly close."""
_CANDIDATES = 2
"""Stretches that are priced. Their ranking is rough, and each takes several rounds."""


class Stage(NamedTuple):
    requests: list[int]
    """The best input so far."""
    endless: list[int] | None
    """An input whose last free requests were still gaining when the stage was cut off."""
    steps: int


class _Moment(NamedTuple):
    """Just after an increase of OPT."""

    step: int
    cost: float
    labels: np.ndarray
    """By state: the work function, and the phase if it matters."""
    masses: np.ndarray


def phases_matter(given: Round) -> bool:
    reads = given.reads
    return given.subject.system.metric is None and (reads is None or PHASE in reads.parts)


def longest_stage(given: Round) -> int:
    """Short, for an algorithm whose free requests can be taken to their limit instead."""
    effort = 0 if given.can_drain else min(given.effort, 1)
    return int(max(_STEPS_PER_STATE * effort, _FEWEST_STEPS_PER_STATE) * given.subject.system.size)


def cycles_in(given: Round, stages: Iterator[Stage]) -> Iterator[Cycle]:
    """Takes the stages that the round allows, and notes in `kept` the effort that they took."""
    system, steps = given.subject.system, 0
    enough = max(_MOST_STEPS * given.effort, _MOST_STAGES * system.size)
    for count, stage in enumerate(stages, 1):
        if (free := stage.endless) and count <= _FEWEST_STAGES // 2:
            for length in period(free[-stage.steps // 2 :]), max(stage.steps // 8, 1):
                yield Cycle(free[:-length], free[-length:])
        steps += stage.steps
        if count == _MOST_STAGES or (count >= _FEWEST_STAGES and steps > enough):
            break
    given.kept["stages"] = steps / _MOST_STEPS
    closed = closed_stretches(given.subject, stage.requests, phases_matter(given))
    yield from closed or [Cycle([], stage.requests)]


def closed_stretches(subject: Subject, requests: list[int], phases: bool) -> list[Cycle]:
    """An algorithm need not be symmetric, so plain repeats get their turn too."""
    moments, system = _moments(subject, requests, phases)[-_MOST_STAGES:], subject.system
    groups = system.identity, system.symmetries
    return [cycle for group in groups for cycle in _closed(requests, moments, group)]


def period(requests: list[int]) -> int:
    """The least shift under which they repeat; with none, half their number."""
    shifts = range(1, len(requests) // 2)
    repeats = (s for s in shifts if all(map(eq, islice(requests, s, None), requests)))
    return next(repeats, max(len(requests) // 2, 1))


def _moments(subject: Subject, requests: list[int], phases: bool) -> list[_Moment]:
    plays, cost, moments = TrackedRun(subject), 0.0, []
    for step, request in enumerate(np.array(requests)[:, None], 1):
        paid, increase = plays.serve(request)
        cost += paid[0]
        if increase[0]:
            labels = 2 * plays.work[0] + (plays.games.feasible[0] if phases else 0)
            moments.append(_Moment(step, cost, labels, plays.masses()[0].copy()))
    return moments


def _closed(requests: list[int], moments: list[_Moment], symmetries: Symmetries) -> list[Cycle]:
    """The stretches that cost most for each increase, less a fine for how far they are from
    closed."""
    scored = []
    for later, end in enumerate(moments):
        labels, masses = end.labels[symmetries.states], end.masses[symmetries.states]
        for earlier, begin in enumerate(moments[:later]):
            gaps = np.abs(masses - begin.masses).sum(axis=1) + (labels != begin.labels).sum(axis=1)
            turn = int(gaps.round(9).argmin())
            rate = (end.cost - begin.cost - 2 * gaps[turn]) / (later - earlier)
            scored.append((-round(rate, 4), later - earlier, begin.step, end.step, turn))
    found = []
    for _, _, first, last, turn in sorted(scored)[:_CANDIDATES]:
        turned = [np.array(requests[first:last])]
        while not np.array_equal(again := symmetries.requests[turn][turned[-1]], turned[0]):
            turned.append(again)
        found.append(Cycle(requests[:first], np.concatenate(turned).tolist()))
    return found
