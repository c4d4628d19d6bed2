"""Costly cycles against an algorithm whose states cannot be listed.

Wherever a long costly input comes back near a state that it has had, up to symmetry, the stretch
between is a candidate. Repeated under that symmetry it closes into a cycle, which is then priced.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.ratios.algorithm.growth import growing_attack
from hydra_agents.kserver.ratios.algorithm.pricing import Attack, price
from hydra_agents.kserver.ratios.algorithm.stages import TASTES, Stage, beam_stages, squeeze_stages
from hydra_agents.kserver.ratios.algorithm.tracked import Subject, TrackedRun
from hydra_agents.kserver.ratios.algorithm.watch import PHASE, Reads
from hydra_agents.kserver.ratios.system import Symmetries
from hydra_env.progress import progress

_FEWEST_STAGES, _MOST_STAGES, _MOST_STEPS = 4, 24, 6000
_CANDIDATES, _OVERRUN = 2, 3


class _Moment(NamedTuple):
    """Just after a rise of OPT."""

    step: int
    cost: float
    labels: np.ndarray
    """By state: the work function, and the phase if it matters."""
    masses: np.ndarray


def search_cycle(subject: Subject, reads: Reads | None, effort: float) -> Attack:
    """The costliest cycle found. `reads` is None for an algorithm that cannot be watched."""
    phases = subject.system.metric is None and (reads is None or PHASE in reads.parts)
    tastes = TASTES[: math.ceil(len(TASTES) * min(effort, 1))]
    effort *= len(TASTES) / len(tastes)
    beams = (beam_stages(subject, taste, phases, effort) for taste in tastes)
    found: list[Attack] = []
    with progress("searching for a costly cycle", (1 + len(tastes)) * _MOST_STAGES) as advance:
        for stages in squeeze_stages(subject), *beams:
            attacks, steps = _attacks(subject, reads, stages, phases, effort, advance)
            if not found and (growing := _growing(subject, reads, attacks)):
                return growing
            found += attacks
            # Where even the fewest stages take very long, a beam is too slow to add much.
            if found[-1].ratio == math.inf or steps > _OVERRUN * _MOST_STEPS * effort:
                break
    return max(found, key=lambda attack: (round(attack.ratio, 9), -len(attack.cycle)))


def _growing(subject: Subject, reads: Reads | None, squeezed: list[Attack]) -> Attack | None:
    """Patience can pay only if the state did not repeat under `squeeze`, or that never ended."""
    best = max(squeezed, key=lambda attack: attack.ratio)
    if best.ratio == math.inf or (best.settled and best.ratio >= 1):
        return None
    return growing_attack(subject, reads, best.ratio)


def _attacks(
    subject: Subject,
    reads: Reads | None,
    stages: Iterator[Stage],
    phases: bool,
    effort: float,
    advance: Callable[[float], None],
) -> tuple[list[Attack], int]:
    """The priced candidates of one long input, and the steps that it took."""
    system, steps = subject.system, 0
    for count, stage in enumerate(stages, 1):
        if (free := stage.endless) and count <= _FEWEST_STAGES // 2:
            for length in 12, stage.steps // 8:
                attack = price(subject, reads, Attack(free[:-length], free[-length:]))
                if attack.ratio == math.inf:
                    return [attack], steps
        steps += stage.steps
        advance(1)
        if count == _MOST_STAGES or (count >= _FEWEST_STAGES and steps > _MOST_STEPS * effort):
            break
    moments = _moments(subject, stage.requests, phases)
    # An algorithm need not be symmetric, so plain repeats get their turn too.
    candidates = [
        *_closed(stage.requests, moments, system.identity),
        *_closed(stage.requests, moments, system.symmetries),
    ] or [Attack([], stage.requests)]
    distinct = {(len(found.prefix), len(found.cycle)): found for found in candidates}
    return [price(subject, reads, found) for found in distinct.values()], steps


def _moments(subject: Subject, requests: list[int], phases: bool) -> list[_Moment]:
    plays, cost, moments = TrackedRun(subject), 0.0, []
    for step, request in enumerate(np.array(requests)[:, None], 1):
        paid, rise = plays.serve(request)
        cost += paid[0]
        if rise[0]:
            labels = 2 * plays.work[0] + (plays.games.feasible[0] if phases else 0)
            moments.append(_Moment(step, cost, labels, plays.masses()[0].copy()))
    return moments


def _closed(requests: list[int], moments: list[_Moment], symmetries: Symmetries) -> list[Attack]:
    """The most promising stretches. One pays a fine for how far its end is from its beginning."""
    scored = []
    for later, end in enumerate(moments):
        labels, masses = end.labels[symmetries.states], end.masses[symmetries.states]
        for earlier, begin in enumerate(moments[:later]):
            gaps = np.abs(masses - begin.masses).sum(axis=1) + (labels != begin.labels).sum(axis=1)
            turn = int(gaps.round(9).argmin())
            promise = (end.cost - begin.cost - 2 * gaps[turn]) / (later - earlier)
            scored.append((-round(promise, 4), later - earlier, begin.step, end.step, turn))
    found = []
    for _, _, first, last, turn in sorted(scored)[:_CANDIDATES]:
        turned = [np.array(requests[first:last])]
        while not np.array_equal(again := symmetries.requests[turn][turned[-1]], turned[0]):
            turned.append(again)
        found.append(Attack(requests[:first], np.concatenate(turned).tolist()))
    return found
