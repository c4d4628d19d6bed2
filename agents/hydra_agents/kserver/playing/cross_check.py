"""The cross-check of a ratio: plain play, which is not traced and believes no declaration."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hydra_agents.kserver.playing.tracing import NotFiniteError
from hydra_agents.kserver.playing.tracked import (
    Cycle,
    Subject,
    TrackedRun,
)
from hydra_env.declarations import overrides
from hydra_env.errors import InputError
from hydra_env.kserver.player import has_memory_method
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.numerics import likeliest

_RANDOM_INPUTS, _SHORT, _LONG = 4, 200, 1000
"""Longer inputs catch a rarer fault, and each request of a user's is a call into Python."""
_SPELL = 50
"""Requests for which an input keeps to a few favourites."""
_AGE = 1_100_000_001
"""Added to the step, OPT and the phases. It fits in 32 bits, and shifts any parity."""

Costs = Callable[[np.ndarray, np.ndarray, TrackedRun], np.ndarray]
"""What a model expects, given its states, a request for each, and the real plays."""


def challenge(subject: Subject, target: np.ndarray, costs: Costs) -> None:
    """Raise NotFiniteError unless plain play costs what a model says, step by step.

    `target` is the model's next state, by state and request. A user's algorithm also meets long
    spells of a few requests, an attack, and a game that is already very old.
    """
    rng, count = np.random.default_rng(0), target.shape[1]
    short = rng.integers(count, size=(_RANDOM_INPUTS, _SHORT))
    _compare(TrackedRun(subject), short, target, costs, 1e-9)
    if subject.algorithm.trusted is True:
        return
    favourites = rng.integers(count, size=(_LONG // _SPELL, 3))
    spells = np.take_along_axis(favourites, rng.integers(3, size=(len(favourites), _SPELL)), 1)
    attack = np.resize(waiting_input(subject, 4, 8), _LONG)
    long = np.array([rng.integers(count, size=_LONG), spells.ravel(), attack])
    _compare(TrackedRun(subject), long, target, costs, 1e-9)
    old = TrackedRun(subject)
    for table in old.games.steps, old.games.work, old.games.opt, old.games.phases:
        table += _AGE
    # Such numbers round worse, and may overflow in code that is right for any real input.
    with suppress(ArithmeticError, InputError, IndexError), np.errstate(all="ignore"):
        _compare(old, short, target, costs, 1e-4)


def waiting_input(subject: Subject, repeats: int, increases: int) -> list[int]:
    """Takes what is free for a fixed number of steps. Before each increase of OPT it then `repeats`
    the requests that cost nobody anything, which feeds any counter."""
    plays, requests = TrackedRun(subject), list[int]()
    system = subject.system

    def serve(request: int) -> None:
        requests.append(request)
        plays.serve(np.array([request]))

    for _ in range(increases):
        for _ in range(repeats * len(system.requests)):
            missed, free = plays.miss_chances()[0], plays.free_requests()
            if not (missed * free).any():
                break
            serve(int(likeliest(missed * free)))
        for request in list(range(len(system.requests))) * repeats:
            missed, free = plays.miss_chances()[0], plays.free_requests()
            if free[request] and missed[request] == 0:
                serve(request)
        while plays.free_requests().all():  # until one request can miss all optima
            serve(int(system.misses[:, plays.work[0].argmin()].argmax()))
        missed, free = plays.miss_chances()[0], plays.free_requests()
        serve(int(likeliest(np.where(free, -1, missed))))
    return requests


def _compare(
    start: TrackedRun, inputs: np.ndarray, target: np.ndarray, costs: Costs, tolerance: float
) -> None:
    states = np.zeros(len(inputs), np.int64)
    plays = start[states]
    for requests in np.ascontiguousarray(inputs.T):
        expected = costs(states, requests, plays)
        if np.abs(plays.serve(requests)[0] - expected).max() > tolerance:
            raise NotFiniteError(_cause(start.run.algorithm))
        states = target[states, requests]


def _cause(algorithm: KServerAlgorithm) -> str:
    declared = ["ignores_opt"] * (algorithm.ignores_opt is True)
    declared += ["depends_on"] * (algorithm.depends_on is not None)
    declared += ["memory()"] * has_memory_method(algorithm)
    if declared:
        return f"it answers one state in two ways, so its {' or its '.join(declared)} is not true"
    return "it answers one state in two ways, so it keeps a counter or a generator aside"


def replay(fresh: Subject, attack: Cycle) -> None:
    """Raise unless an algorithm that has not played yet pays what the attack claims, round after
    round: NotFiniteError if its state was misjudged, and InputError if its play was."""
    algorithm, instance, system = fresh
    rounds = max(_LONG // len(attack.cycle), 2) if attack.settled else 1
    requests = np.array(attack.prefix + attack.cycle * rounds)
    algorithm.check_play(instance, system.requests[requests])
    plays = TrackedRun(fresh)
    costs, increases = np.array([np.concatenate(plays.serve(one)) for one in requests[:, None]]).T
    plain = TrackedRun(fresh)
    plain.run = KServerAlgorithm.start(algorithm, plain.games)
    if type(plays.run) is not type(plain.run) and (method := _defining_method(algorithm)):
        again = [plain.serve(one)[0][0] for one in requests[:_SHORT, None]]
        if not np.allclose(again, costs[:_SHORT]):
            raise InputError(
                f"the algorithm's kernel, from start(), does not play as its {method}()"
            )
    cost, increase = (
        part[len(attack.prefix) :].reshape(rounds, -1).sum(1) for part in (costs, increases)
    )
    claimed = attack.ratio * increase if increase.all() else cost[0]
    if attack.settled and attack.listed is None and not np.allclose(cost, claimed, rtol=1e-6):
        raise NotFiniteError(_cause(algorithm))


def _defining_method(algorithm: KServerAlgorithm) -> str | None:
    """The method that says all of how it plays, if one does."""
    own = (
        name for name in ("answer", "distribution") if overrides(algorithm, KServerAlgorithm, name)
    )
    return None if overrides(algorithm, KServerAlgorithm, "start_coins") else next(own, None)


def seems_deterministic(subject: Subject, cycle: Cycle) -> bool:
    """Whether it stays on one configuration through a cycle, and through a long random input."""
    plays, rng = TrackedRun(subject), np.random.default_rng(0)
    requests = *rng.integers(len(subject.system.requests), size=_LONG), *cycle.prefix, *cycle.cycle
    for request in np.array(requests)[:, None]:
        plays.serve(request)
        if np.count_nonzero(plays.run.distribution) > 1:
            return False
    return True
