"""Attacks by free requests alone, while OPT stands still.

Other attacks leave a little mass where free requests would still miss it. These two do not.
"""

from collections.abc import Iterator

import numpy as np

from hydra_agents.kserver.attacks.attack import Round
from hydra_agents.kserver.playing.system import MAX_LISTED, System
from hydra_agents.kserver.playing.tracing import NotFiniteError
from hydra_agents.kserver.playing.tracked import (
    DRAIN,
    Cycle,
    Subject,
    TrackedRun,
)
from hydra_env.numerics import draw

_WORK, _FEWEST_WALKS, _MOST_CELLS = 2e6, 8, 2**22
"""Microseconds at effort 1 for random walks; the least number of walks; numbers in their batch."""
_DRAIN_WORK = 500
"""Of one drain, beside the answers that it asks for."""
_LONGEST_WALK = 4
"""In requests for each configuration. With two points, OPT increases up to 8 times on the way."""
_BLIND = 0.25
"""The weight of a request that is drawn with no regard to where the mass is."""
_TRIED = 2
"""Walks whose ends are priced."""


def attack(given: Round) -> Iterator[Cycle]:
    """Walks at random, to where the free requests cost most, or go on costing.

    The walks begin at the start, and somewhere along the costliest cycle so far.
    """
    if given.habits.compiled:  # its kernel has played all that is free
        return
    if not given.can_drain and (not given.is_top or _is_bounded(given.subject)):
        return  # without drains it can show only that the ratio is unbounded
    rng = np.random.default_rng([given.seed, given.number])
    best = given.best
    for origin in (
        [],
        *[[DRAIN]] * given.can_drain,
        best.prefix + best.cycle[: rng.integers(len(best.cycle))],
    ):
        try:
            yield from list(_from(TrackedRun(given.subject, given.reads), origin, given, rng))
        except NotFiniteError:
            yield from _from(TrackedRun(given.subject), origin, given, rng)


def _is_bounded(subject: Subject) -> bool:
    """Whether it is one of ours, with a theorem."""
    algorithm, instance, system = subject
    return algorithm.trusted is True and bool(
        algorithm.proved_bound(instance, system.metric is not None)
    )


def _from(
    plays: TrackedRun, origin: list[int], given: Round, rng: np.random.Generator
) -> Iterator[Cycle]:
    system = plays.system
    origin = [request for request in origin if request != DRAIN or plays.can_drain]
    plays.play(origin)
    sweeps = plays.run.instance.k + 2
    each = plays.run.effort * len(system.requests) * (2 if plays.can_drain else sweeps)
    count = given.effort * _WORK / 3 / (each + _DRAIN_WORK * plays.can_drain)
    cells = given.subject.algorithm.exact_cells(given.subject.instance)
    if count < _FEWEST_WALKS and given.number:
        return
    count = min(max(count, _FEWEST_WALKS), max(_MOST_CELLS / cells, 1))
    plays, walks = _walked(plays, int(count), rng)
    if plays.can_drain:
        costs = plays.drain(np.arange(len(plays))) / (1 + plays.games.opt)
        for row in np.argsort(-costs, kind="stable")[:_TRIED]:
            home = way_home(system, plays.work[row], plays.start)
            yield Cycle([], [*origin, *walks[row], DRAIN, *home, DRAIN])
        return
    free = [system.sweep(work) for work in plays.work]
    longest = max(map(len, free))
    steps = np.array([np.pad(own, (0, longest - len(own)), "edge") for own in free]).T.copy()
    *_, earlier, later = (sum(map(plays.moved, steps), np.zeros(len(free))) for _ in range(sweeps))
    lasting = np.minimum(later / np.where(earlier > 0, earlier, 1), 1).round(6)
    for row in np.lexsort((-later, -lasting))[:_TRIED]:
        if later[row] > 0:
            yield Cycle(origin + walks[row] + 2 * free[row].tolist(), free[row].tolist())


def _walked(
    start: TrackedRun, count: int, rng: np.random.Generator
) -> tuple[TrackedRun, list[list[int]]]:
    """So many plays after walks of all lengths, the longest first, and the walks' requests."""
    lengths = np.geomspace(_LONGEST_WALK * start.system.size + 1, 1, count).astype(int) - 1
    plays, requests = start[np.zeros(count, np.int64)], np.zeros((count, lengths[0]), np.int64)
    for step in range(lengths[0]):
        going = int((lengths > step).sum())
        weights = plays.miss_chances(going) + _BLIND / len(start.system.requests)
        requests[:going, step] = draw(weights, going, rng)
        plays.serve(requests[:going, step].copy())
    return plays, [own[:length].tolist() for own, length in zip(requests, lengths, strict=True)]


def way_home(system: System, work: np.ndarray, home: int) -> list[int]:
    """Requests that spare the state `home`, until the work function is a cone with that tip."""
    way, sparing = list[int](), ~system.misses[:, home]
    while (hits := sparing & system.supported(work)[system.missed].any(axis=1)).any():
        way.append(int(hits.argmax()))
        work = system.serve(work[None], np.array(way[-1:]))[0]
    return way


def drained(given: Round) -> Iterator[Cycle]:
    """The costliest cycle so far, with all that is free to be had on its way. That makes it
    long where real requests must stand for the drains, so there not every round tries it."""
    subject, habits = given.subject, given.habits
    if habits.compiled and not (habits.pays_when_free and subject.system.size <= MAX_LISTED):
        return
    if given.number == 0 or given.effort >= 1 or given.can_drain:
        yield from with_drains(subject, given.best.shortened())


def with_drains(subject: Subject, cycle: Cycle) -> list[Cycle]:
    """The cycle with a drain at each cone, and with one before each change of the work function.
    Neither is always the costlier: mass that is left off the support may cost more later."""
    prefix, requests = cycle.without_drains()
    at_cones, everywhere = list[int](), list[int]()
    system, work = subject.system, TrackedRun(subject).work[0]
    for step, request in enumerate(prefix + 2 * requests):
        before, work = work, system.serve(work[None], np.array([request]))[0]
        if step >= len(prefix) + len(requests):
            changes = bool((work != before).any())
            at_cones += [DRAIN] * bool(changes and system.supported(before).sum() == 1) + [request]
            everywhere += [DRAIN] * changes + [request]
    return [Cycle(prefix, own, doubt=cycle.doubt) for own in (at_cones, everywhere) if DRAIN in own]
