"""The attacks on a k-server algorithm, and the search that runs them where no proof is found."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from hydra_agents.kserver.attacks import (
    annealing,
    beam,
    climbing,
    greedy,
    kill_beam,
    ladder,
    standstill,
)
from hydra_agents.kserver.attacks.attack import GROWS, UNPRICED, Allies, Attack, Habits, Round
from hydra_agents.kserver.attacks.pricing import as_requests, has_limit, price
from hydra_agents.kserver.playing.tracing import Reads
from hydra_agents.kserver.playing.tracked import Cycle, Subject, TrackedRun
from hydra_env.errors import raise_if_interrupted
from hydra_env.progress import progress

ATTACKS = [
    Attack("squeeze", greedy.squeeze),
    Attack("waiting", greedy.waiting),
    Attack("pursuit", greedy.pursuit),
    Attack(ladder.LADDER, ladder.attack),
    Attack("learned adversary", greedy.learned),
    Attack("beam", beam.attack),
    Attack(kill_beam.KILL_BEAM, kill_beam.attack),
    Attack(climbing.CLIMBING, climbing.attack),
    Attack("annealing of kills", annealing.attack),
    Attack("standstill", standstill.attack),
    Attack("draining", standstill.drained),
]
"""They run in this order in each round, so a later one can improve on an earlier one's cycles."""
KNOWN = "known"
_LEAST_PRICING = 1 / 4
"""Smaller rounds price with this effort too, and so share their prices."""
_TRIAL_ROUNDS, _LEAST_LIFTED = 2, 0.8
"""After so many rounds, a lifted cycle must cost this share of the costliest. Against an algorithm
whose ratio leaps with k it never does. With a kernel, annealing can make up for much more."""
_STILL_RISING = 0.05
"""A last round that raises the figure by this share shows that the search had not converged."""


class Search:
    """The attacks on one algorithm with one number of servers. `found` lists the `known` cycles and
    all that the attacks find, priced, in the order in which they came."""

    def __init__(
        self,
        subject: Subject,
        reads: Reads | None,
        known: Sequence[Cycle] = (),
        attacked: bool = True,
    ) -> None:
        """It need not be `attacked` if a known cycle is proved to be the costliest."""
        self._habits: Habits
        self.subject, self.reads, self.known, self.attacked = subject, reads, known, attacked
        self.found, self._kept, self._priced = list[Cycle](), dict[str, Any](), dict[Any, Cycle]()

    @property
    def is_unbounded(self) -> bool:
        return bool(self.found) and self.found[-1].ratio == math.inf

    def outgrew(self, rounds: int) -> bool:
        """Whether so many rounds show that the rungs below are not worth their time."""
        if rounds < _TRIAL_ROUNDS or not self.found or self._habits.compiled:
            return False
        lifted = [cycle.ratio for cycle in self.found if cycle.attack == ladder.LADDER]
        return max(lifted, default=0) < _LEAST_LIFTED * _costliest(self.found).ratio

    def play_round(
        self, number: int, effort: float, seed: int, below: Cycle | None, top: bool, allies: Allies
    ) -> None:
        subject, reads = self.subject, self.reads
        if number == 0:
            self._price(_with_limits(subject, reads, self.known), KNOWN, number, effort)
            self._habits = climbing.habits_of(subject, reads, effort)
        so_far = self.found, below, top, self._kept
        given = Round(subject, reads, self._habits, number, effort, seed, *so_far, allies)
        for attack in ATTACKS if self.attacked else ():
            if not self.is_unbounded:
                self._price(attack.search(given), attack.name, number, effort)

    def _price(self, cycles: Iterable[Cycle], attack: str, number: int, effort: float) -> None:
        """Up to the first that ends the search."""
        for cycle in cycles:
            key = max(effort, _LEAST_PRICING), len(cycle.prefix), *cycle.prefix, *cycle.cycle
            if key not in self._priced:
                bare = Cycle(cycle.prefix, cycle.cycle)
                self._priced[key] = price(self.subject, self.reads, bare, key[0])
            doubt = cycle.doubt or self._priced[key].doubt
            self.found.append(self._priced[key]._replace(doubt=doubt, attack=attack, round=number))
            if self.is_unbounded:
                return


def climb_ladder(
    rungs: list[Search], rounds: Sequence[float], seed: int, allies: Allies
) -> list[Cycle]:
    """What the last of `rungs` finds. Each has one server more than the one before.

    Every round goes up the whole ladder, so that more effort never finds less.
    """
    top, sizes = rungs[-1], [rung.subject.system.size for rung in rungs]
    with progress("searching for a costly cycle", sum(rounds) * sum(sizes)) as advance:
        for number, effort in enumerate(rounds):
            first = max((j for j, rung in enumerate(rungs) if rung.outgrew(number)), default=0)
            rungs, below = rungs[first:], None
            for rung in rungs[:-1]:
                try:
                    rung.play_round(number, effort, seed, below, False, allies)
                    below = _costliest(rung.found)
                except Exception as error:  # nobody promised that it plays with fewer servers
                    raise_if_interrupted(error)
                    rungs.remove(rung)
                    below = None
            top.play_round(number, effort, seed, below, True, allies)
            advance(effort * sum(sizes))
    return top.found


def _with_limits(subject: Subject, reads: Reads | None, known: Sequence[Cycle]) -> Iterator[Cycle]:
    """A known cycle may stand for its limit, which no list of requests attains."""
    plays = TrackedRun(subject, reads)
    for cycle in known:
        drained = standstill.with_drains(subject, cycle) if plays.can_drain else ()
        yield from [cycle, *(one for one in drained if has_limit(plays, one))]


def strongest(subject: Subject, reads: Reads | None, found: list[Cycle], effort: float) -> Cycle:
    """The costliest cycle as real requests, with the search's evidence of being weak, if any."""
    best = _costliest(found)
    real = as_requests(subject, reads, best, effort)
    known = [one for one in found if one.attack == KNOWN and one.ratio > real.ratio * (1 + 1e-7)]
    if known:  # the best was less in the limit than it seemed
        real = _costliest([real, as_requests(subject, reads, _costliest(known), effort)])
    return real._replace(doubt="" if real.ratio == math.inf else _doubt(found, best))


def _costliest(cycles: list[Cycle]) -> Cycle:
    """Of equal ones the shortest."""
    return max(cycles, key=lambda cycle: (round(cycle.ratio, 9), -len(cycle.cycle)))


def _doubt(found: list[Cycle], best: Cycle) -> str:
    last = found[-1].round
    earlier = max((cycle.ratio for cycle in found if cycle.round < last), default=math.inf)
    latest = {cycle.attack: cycle.round for cycle in found}
    if any(cycle.doubt == UNPRICED and cycle.round == latest[cycle.attack] for cycle in found):
        return UNPRICED
    if best.ratio > earlier * (1 + _STILL_RISING) and best.doubt != GROWS:
        return (
            f"the attack's last round still raised the figure from {earlier:.4g}, so more effort "
            "may raise it further"
        )
    return GROWS * (best.doubt == GROWS)
