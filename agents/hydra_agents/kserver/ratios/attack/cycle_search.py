"""The attack on an algorithm whose states cannot be listed: the costliest cycle of three searches.

Legs close into a cycle by themselves. `squeeze` and the beam give a long input. Wherever that comes
back near a state that it has had, up to symmetry, the stretch between is a candidate. Repeated
under that symmetry it closes into a cycle.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from operator import eq
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.ratios.algorithm.patience import patient_input
from hydra_agents.kserver.ratios.algorithm.tracked import Attack, Subject, TrackedRun
from hydra_agents.kserver.ratios.algorithm.watch import PHASE, Reads
from hydra_agents.kserver.ratios.attack.beam import ESTIMATES, Stage, beam_stages, squeeze_stages
from hydra_agents.kserver.ratios.attack.climbing import Climb
from hydra_agents.kserver.ratios.attack.pricing import price
from hydra_agents.kserver.ratios.system import MAX_LISTED, Symmetries
from hydra_env.progress import progress

_FEWEST_STAGES, _MOST_STAGES, _MOST_STEPS = 4, 24, 6000
"""Of a long input. A longer one holds more stretches that nearly close."""
_CANDIDATES = 2
"""Stretches that are priced. Their ranking is rough, and each takes several rounds."""
_OVERRUN = 3
"""Where the fewest stages take this many times too long, a beam is too slow to add much."""
ALWAYS_BEAM, _MOST_BEAM = 16, 32
"""Configurations up to which the beam runs: always, and for a kernel whose legs differ."""
_PATIENCES, _RISES = (8, 32), 4
"""Rounds of all requests between rises, and the rises in an input. Time grows with both."""
_FEW_TRIALS = 8
"""Fewer do not even cover the plain strategies."""
_GROWING = 1.5
"""Four times the patience must give this many times the ratio. Less could be a slow approach."""


class _Moment(NamedTuple):
    """Just after a rise of OPT."""

    step: int
    cost: float
    labels: np.ndarray
    """By state: the work function, and the phase if it matters."""
    masses: np.ndarray


def search_cycle(subject: Subject, reads: Reads | None, effort: float, seed: int) -> Attack:
    """The costliest cycle found. `reads` is None for an algorithm that cannot be watched."""
    algorithm, instance, system = subject
    climb = Climb(algorithm, instance, effort, seed) if system.metric is None else None
    found: list[Attack] = []
    if not climb or system.size <= ALWAYS_BEAM or not climb.suffices:
        found = _from_long_inputs(subject, reads, effort, climb)
    if climb and not any(attack.growing or attack.ratio == math.inf for attack in found):
        climb.search()
        found += [price(subject, reads, attack) for attack in climb.cycles()]
    best = max(found, key=lambda attack: (round(attack.ratio, 9), -len(attack.cycle)))
    return best._replace(hurried=climb is not None and 0 < climb.tried < _FEW_TRIALS)


def _from_long_inputs(
    subject: Subject, reads: Reads | None, effort: float, climb: Climb | None
) -> list[Attack]:
    """`climb` is None in paging."""
    phases = climb is not None and (reads is None or PHASE in reads.parts)
    estimates = ESTIMATES[: math.ceil(len(ESTIMATES) * min(4 * effort, 1))]
    effort *= len(ESTIMATES) / len(estimates)
    if climb and subject.system.size > (_MOST_BEAM if climb.start.batched else ALWAYS_BEAM):
        estimates = ()
    beams = (beam_stages(subject, estimate, phases, effort) for estimate in estimates)
    found: list[Attack] = []
    with progress("searching long inputs", (1 + len(estimates)) * _MOST_STAGES) as advance:
        for stages in squeeze_stages(subject, climb.longest / 8 if climb else math.inf), *beams:
            attacks, steps = _attacks(subject, reads, stages, phases, effort, advance)
            if not found and (growing := _growing(subject, reads, attacks)):
                return [growing]
            found += attacks
            if found[-1].ratio == math.inf or steps > _OVERRUN * _MOST_STEPS * effort:
                break
    return found


def _growing(subject: Subject, reads: Reads | None, squeezed: list[Attack]) -> Attack | None:
    """The most patient attack, if it gains by its patience and beats those of `squeeze`.

    Patience can pay only if the state did not repeat under `squeeze`, or that never ended.
    """
    best = max(squeezed, key=lambda attack: attack.ratio)
    hopeless = best.ratio == math.inf or (best.settled and best.ratio >= 1)
    if hopeless or subject.system.size > MAX_LISTED:
        return None
    short, long = (
        price(subject, reads, Attack([], patient_input(subject, patience, _RISES)))
        for patience in _PATIENCES
    )
    grows = long.ratio > max(_GROWING * short.ratio, best.ratio)
    return long._replace(growing=True) if grows else None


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
            for length in _period(free[-stage.steps // 2 :]), stage.steps // 8:
                attack = price(subject, reads, Attack(free[:-length], free[-length:]))
                if attack.ratio == math.inf:
                    return [attack], steps
        steps += stage.steps
        advance(1)
        enough = max(_MOST_STEPS * effort, _MOST_STAGES * system.size)
        if count == _MOST_STAGES or (count >= _FEWEST_STAGES and steps > enough):
            break
    moments = _moments(subject, stage.requests, phases)
    # An algorithm need not be symmetric, so plain repeats get their turn too.
    candidates = [
        *_closed(stage.requests, moments, system.identity),
        *_closed(stage.requests, moments, system.symmetries),
    ] or [Attack([], stage.requests)]
    distinct = {(len(found.prefix), len(found.cycle)): found for found in candidates}
    return [price(subject, reads, found) for found in distinct.values()], steps


def _period(requests: list[int]) -> int:
    """The least shift under which they repeat; with none, half their number."""
    shifts = range(1, len(requests) // 2)
    repeats = (s for s in shifts if all(map(eq, islice(requests, s, None), requests)))
    return next(repeats, max(len(requests) // 2, 1))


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
    """The stretches that cost most for each rise, less a fine for how far they are from closed."""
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
        found.append(Attack(requests[:first], np.concatenate(turned).tolist()))
    return found
