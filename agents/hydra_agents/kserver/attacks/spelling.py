"""Real free requests in the place of each `DRAIN` of a cycle."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

import numpy as np

from hydra_agents.kserver.playing.draining import changing_the_phase, drain
from hydra_agents.kserver.playing.tracing import PHASE, Reads
from hydra_agents.kserver.playing.tracked import DRAIN, Cycle, Subject, TrackedRun
from hydra_env.rows import FIRST

_ADDED, _FEWEST_ADDED = 10_000, 1500
"""The free requests that a cycle may gain at effort 1, and at any effort."""
_LEAST_MISSED = 1e-10
"""A request that misses less mass is not listed."""


def spelled(subject: Subject, reads: Reads | None, attack: Cycle, effort: float) -> Cycle:
    """The prefix gets about one sweep for each drain, and the cycle as many as it can afford."""
    if DRAIN not in attack.prefix + attack.cycle:
        return attack
    plays, size = TrackedRun(subject), subject.system.size
    added, drains = max(_ADDED * effort, _FEWEST_ADDED), max(attack.cycle.count(DRAIN), 1)
    exact = reads is not None and attack.settled
    spell = partial(_spelled, plays, exact, exact and reads is not None and PHASE in reads.parts)
    prefix = spell(attack.prefix, min(size, added / drains))
    if not attack.settled:  # the first round may differ from all later ones
        prefix += spell(attack.cycle, added / drains)
    cycle = spell(attack.cycle, added / drains) or subject.system.sweep(plays.work[0]).tolist()
    return attack._replace(prefix=prefix, cycle=cycle)


def _spelled(
    plays: TrackedRun, exact: bool, phases: bool, requests: list[int], share: float
) -> list[int]:
    """Each drain may take `share` requests, and those that the earlier ones left unused.

    With `exact`, the attack was priced in the limit. The mass then goes on from where the limit
    leaves it, and with `phases` so does the phase.
    """
    listed, allowed = list[int](), 0.0
    for request in requests:
        if request != DRAIN:
            own: Iterator[int] = iter([request])
        else:
            free, allowed = plays.system.sweep(plays.work[0]), allowed + share
            own = islice(_gaining(plays, free), max(int(allowed), 0))
            if phases:
                own = chain(changing_the_phase(plays.games.feasible[0], plays.system, free), own)
        for one in own:
            listed.append(one)
            plays.play([one])
            allowed -= request == DRAIN
        if request == DRAIN and exact:
            drain(plays.run, plays.system, FIRST, phases)
    return listed


def _gaining(plays: TrackedRun, free: np.ndarray) -> Iterator[int]:
    """Goes round the sweep, for as long as one of its requests would miss some mass."""
    while (gains := plays.miss_chances()[0, free] > _LEAST_MISSED).any():
        free = np.roll(free, -1 - gains.argmax())
        yield int(free[-1])
