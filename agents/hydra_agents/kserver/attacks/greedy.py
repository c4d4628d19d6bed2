"""Attacks that choose each request by a fixed rule, from where the algorithm's mass is."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from hydra_agents.kserver.attacks.attack import GROWS, SMALL, Round
from hydra_agents.kserver.attacks.climbing import longest_part
from hydra_agents.kserver.attacks.kill_cycles import requests_of
from hydra_agents.kserver.attacks.pricing import price
from hydra_agents.kserver.attacks.stages import Stage, cycles_in, longest_stage, period
from hydra_agents.kserver.playing.cross_check import waiting_input
from hydra_agents.kserver.playing.system import MAX_LISTED
from hydra_agents.kserver.playing.tracing import NotFiniteError
from hydra_agents.kserver.playing.tracked import Cycle, Subject, TrackedRun
from hydra_env.numerics import likeliest

_TOLERANCE = 2e-3
"""The chance of a miss that a squeeze leaves. Less comes closer to the limit, in a longer input."""
_REPEATS, _INCREASES = (8, 32), 4
"""Of the two inputs that wait: rounds of all requests between increases of OPT, and those
increases."""
_GROWING = 1.5
"""Four times the wait must give this many times the ratio. Less could be a slow approach."""
_PURSUIT_STEPS, _PURSUIT_WORK = 16_000, 1e6
"""At effort 1: requests, and the microseconds that the algorithm may take for them."""
_LEARNED_ROUND, _RISES = 2, (1, 2, 3, 4)
"""When the learned adversary plays, and the lengths that it tries. Without a kernel it takes too
long for a quick attack, and tries only the first two."""


def squeezing_request(miss: np.ndarray, free: np.ndarray, tolerance: float) -> int:
    """The likeliest to be missed among the `free` requests, which cost OPT nothing now; once
    their chances sum to at most `tolerance`, among the others."""
    if not free.all() and miss[free].sum() <= tolerance:
        free = ~free
    return int(likeliest(np.where(free, miss, -1)))


def squeeze(given: Round) -> Iterator[Cycle]:
    """Takes all that is free before it lets OPT increase."""
    if (given.number == 0 or given.effort >= 1) and given.needs_long_inputs:
        longest, run = longest_stage(given), TrackedRun(given.subject).run
        if given.subject.system.metric is None:
            longest = min(longest, longest_part(run.instance, run.effort, given.effort) // 8)
        yield from cycles_in(given, _squeezed(given.subject, longest))


def _squeezed(subject: Subject, longest: int) -> Iterator[Stage]:
    plays, requests = TrackedRun(subject), list[int]()
    while True:
        step = increased = 0
        while not increased and step < longest:
            requests.append(
                squeezing_request(plays.miss_chances()[0], plays.free_requests(), _TOLERANCE)
            )
            step, increased = step + 1, plays.serve(np.array(requests[-1:]))[1][0]
        yield Stage(requests.copy(), None if increased else requests.copy(), step)


def learned(given: Round) -> Iterator[Cycle]:
    """The shipped adversary's play, where each server has two points. On a small cube the other
    attacks need no help."""
    (algorithm, instance, system), habits = given.subject, given.habits
    suits = system.metric is None and max(instance.n) == 2 and system.size > SMALL
    if given.number == _LEARNED_ROUND and suits:
        kills = given.allies.learned(instance, algorithm, _RISES if habits.compiled else _RISES[:2])
        yield requests_of(instance, kills, algorithm if habits.pays_when_free else None)


def waiting(given: Round) -> Iterator[Cycle]:
    """Gains by being long: on an algorithm that counts, or that seldom changes its ways.

    It can gain only if the algorithm's state did not repeat under a squeeze, or that never ended.
    """
    best = max(given.found, key=lambda cycle: cycle.ratio, default=None)
    if given.number or not best or (best.settled and best.ratio >= 1):
        return
    if given.subject.system.size <= MAX_LISTED:
        short, long = (Cycle([], waiting_input(given.subject, n, _INCREASES)) for n in _REPEATS)
        ratios = [price(given.subject, given.reads, cycle).ratio for cycle in (short, long)]
        if ratios[1] > max(_GROWING * ratios[0], best.ratio):
            yield long._replace(doubt=GROWS)


def pursuit(given: Round) -> Iterator[Cycle]:
    """Always makes the request that is likeliest to be missed, until the algorithm's state repeats.

    It keeps to two points of each metric, or to k + 1 pages. That is the textbook adversary, which
    holds a deterministic algorithm to 2^k − 1, or to k. It also outlasts one that tires.
    """
    plays, system = TrackedRun(given.subject, given.reads), given.subject.system
    if given.kept.get("pursuit") == "repeated":
        return
    all_settled = all(cycle.settled for cycle in given.found)
    near = system.requests.max(axis=1) <= (1 if system.metric is None else system.states.shape[1])
    requests, seen, work = list[int](), dict[Hashable, int](), 0.0
    try:
        while len(requests) < _PURSUIT_STEPS * given.effort and work < _PURSUIT_WORK * given.effort:
            miss = plays.miss_chances()[0] * near
            if all_settled and not math.isclose(miss.max(), 1):
                return  # it is randomized, and the other attacks have seen all of its behaviour
            requests.append(int(likeliest(miss)))
            work += plays.run.effort
            plays.serve(np.array(requests[-1:]))
            state = plays.keys()[0] if given.reads else len(requests)
            if (first := seen.setdefault(state, len(requests))) < len(requests):
                given.kept["pursuit"] = "repeated"
                yield Cycle(requests[:first], requests[first:])
                return
    except NotFiniteError:
        return
    later = requests[len(requests) // 2 :]
    yield Cycle(requests[: -period(later)], requests[-period(later) :])
