"""The attacks on a k-server algorithm, and the search that runs them where no proof is found."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from hydra_agents.kserver.attacks import beam, climbing, greedy, kills, standstill
from hydra_agents.kserver.attacks.attack import GROWS, UNPRICED, Attack, Round
from hydra_agents.kserver.attacks.pricing import as_requests, has_limit, price
from hydra_agents.kserver.playing.tracing import Reads
from hydra_agents.kserver.playing.tracked import Cycle, Subject, TrackedRun
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.progress import progress

ATTACKS = [
    Attack("squeeze", greedy.squeeze),
    Attack("waiting", greedy.waiting),
    Attack("pursuit", greedy.pursuit),
    Attack("beam", beam.attack),
    Attack("climbing", climbing.attack),
    Attack("annealing of kills", kills.attack),
    Attack("standstill", standstill.attack),
    Attack("draining", standstill.drained),
]
"""They run in this order in each round, so a later one can improve on an earlier one's cycles."""
KNOWN = "known"
_LEAST_PRICING = 1 / 4
"""Smaller rounds price with this effort too, and so share their prices."""
_STILL_RISING = 0.05
"""A last round that raises the figure by this share shows that the search had not converged."""


def search(
    subject: Subject,
    reads: Reads | None,
    rounds: Sequence[float],
    seed: int,
    sparring: KServerAlgorithm,
    known: Sequence[Cycle] = (),
) -> list[Cycle]:
    """The `known` cycles and all that the attacks find, priced, in the order in which they came."""
    found, kept, priced = list[Cycle](), dict[str, Any](), dict[Any, Cycle]()

    def is_unbounded(cycles: Iterable[Cycle], attack: str, number: int, effort: float) -> bool:
        """Prices them, up to the first that ends the search."""
        for cycle in cycles:
            key = max(effort, _LEAST_PRICING), len(cycle.prefix), *cycle.prefix, *cycle.cycle
            if key not in priced:
                priced[key] = price(subject, reads, Cycle(cycle.prefix, cycle.cycle), key[0])
            doubt = cycle.doubt or priced[key].doubt
            found.append(priced[key]._replace(doubt=doubt, attack=attack, round=number))
            if found[-1].ratio == math.inf:
                return True
        return False

    with progress("searching for a costly cycle", sum(rounds) * len(ATTACKS)) as advance:
        if is_unbounded(_with_limits(subject, reads, known), KNOWN, 0, rounds[0]):
            return found
        for number, effort in enumerate(rounds):
            for attack in ATTACKS:
                given = Round(subject, reads, number, effort, seed, found, kept, sparring)
                if is_unbounded(attack.search(given), attack.name, number, effort):
                    return found
                advance(effort)
    return found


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
