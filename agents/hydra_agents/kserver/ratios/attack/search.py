"""The attacks on a k-server algorithm, and the search that runs them where no proof is found."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

from hydra_agents.kserver.ratios.algorithm.tracing import Reads
from hydra_agents.kserver.ratios.algorithm.tracked import Cycle, Subject
from hydra_agents.kserver.ratios.attack import beam, climbing, greedy, kills
from hydra_agents.kserver.ratios.attack.attack import GROWS, Attack, Round
from hydra_agents.kserver.ratios.attack.pricing import price
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.progress import progress

ATTACKS = [
    Attack("squeeze", greedy.squeeze),
    Attack("waiting", greedy.waiting),
    Attack("pursuit", greedy.pursuit),
    Attack("beam", beam.attack),
    Attack("climbing", climbing.attack),
    Attack("annealing of kills", kills.attack),
]
"""They run in this order in each round, so a later one can improve on an earlier one's cycles."""


def search(
    subject: Subject,
    reads: Reads | None,
    rounds: Sequence[float],
    seed: int,
    sparring: KServerAlgorithm,
) -> list[Cycle]:
    """All cycles that the attacks find, priced, in the order in which they were found."""
    found, kept, priced = list[Cycle](), dict[str, Any](), dict[Any, Cycle]()
    with progress("searching for a costly cycle", sum(rounds) * len(ATTACKS)) as advance:
        for (number, effort), attack in product(enumerate(rounds), ATTACKS):
            given = Round(subject, reads, number, effort, seed, found, kept, sparring)
            for cycle in attack.search(given):
                if (key := (len(cycle.prefix), *cycle.prefix, *cycle.cycle)) not in priced:
                    priced[key] = price(subject, reads, cycle)
                found.append(priced[key]._replace(doubt=cycle.doubt, attack=attack.name))
                if found[-1].ratio == math.inf:
                    return found
            advance(effort)
    return found


def costliest(found: list[Cycle]) -> Cycle:
    """Of equal ones the shortest, with any doubt that an attack still had in its last round."""
    best = max(found, key=lambda cycle: (round(cycle.ratio, 9), -len(cycle.cycle)))
    doubts = {cycle.attack: cycle.doubt for cycle in found}.values()
    others = (doubt for doubt in doubts if doubt and doubt != GROWS)
    return best._replace(doubt=GROWS if best.doubt == GROWS else next(others, ""))
