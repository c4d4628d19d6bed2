"""Known attacks on a k-server algorithm, as cycles that a search can price."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hydra_agents.attacks.known import Repeated, playable, sorted_out
from hydra_agents.kserver.attacks.stages import closed_stretches
from hydra_agents.kserver.attacks.standstill import way_home
from hydra_agents.kserver.playing.tracked import Cycle, Subject, TrackedRun
from hydra_env.errors import InputError
from hydra_env.kserver import match
from hydra_env.kserver.free import is_auto
from hydra_env.kserver.instance import make_budget
from hydra_env.kserver.run import start_run


def known_cycles(subject: Subject, known: Any) -> list[Cycle]:
    attacks = sorted_out(known, [subject.instance])[0]
    return [cycle for attack in attacks for cycle in _cycles(subject, attack)]


def _cycles(subject: Subject, attack: Any) -> Iterator[Cycle]:
    """A match has an end, and so has no ratio. It is repeated: as it is, with a way back to the
    start, and wherever it comes back near an earlier state."""
    found: Any = playable(attack, subject.instance)
    if isinstance(found, Repeated):
        yield Cycle(_numbered(subject, found.prefix), _numbered(subject, found.cycle))
    elif requests := _numbered(subject, _played(subject, found)):
        (plays := TrackedRun(subject)).play(requests)
        yield Cycle([], requests)
        yield Cycle([], requests + way_home(subject.system, plays.work[0], plays.start))
        yield from closed_stretches(subject, requests, phases=False)


def _played(subject: Subject, adversary: Any) -> np.ndarray:
    """Its requests in a match with the default budget and seed."""
    (algorithm, instance, _), rng = subject, np.random.default_rng(0)
    per_increase = instance.size * is_auto(adversary.free_requests)
    budget = make_budget(None, None, adversary.has_end, per_increase)
    planned = match.planned_requests(adversary, instance, algorithm, budget, rng)
    return match.play(start_run(algorithm, instance, budget), adversary, planned, rng)[0]


def _numbered(subject: Subject, requests: np.ndarray) -> list[int]:
    _, instance, system = subject
    numbers = np.full(instance.size, -1)
    numbers[instance.index(system.requests)] = np.arange(len(system.requests))
    found = numbers[requests @ instance.strides]
    if (found < 0).any():
        raise InputError(
            "in paging a request names one page to all servers, and a known attack has "
            f"{tuple(requests[found.argmin()].tolist())}"
        )
    return found.tolist()
