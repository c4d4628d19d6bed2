"""The ladder: a cycle for k servers gives one for k + 1, which costs OPT no more.

Each request is made once for each of some points of the new server, and last for its start. To
follow those would cost the new server at least as much as to serve the old request once. So OPT
leaves it where it is, and the algorithm pays what it did before, and for the new server too.
"""

from collections.abc import Iterator

from hydra_agents.kserver.attacks.attack import Round
from hydra_agents.kserver.attacks.standstill import with_drains
from hydra_agents.kserver.playing.tracked import DRAIN, Cycle

LADDER = "ladder"


def attack(given: Round) -> Iterator[Cycle]:
    """Lifts the costliest cycle that the search with one server fewer has found."""
    instance = given.subject.instance
    if given.below is None:
        return
    points, start = instance.n[-1], instance.start[-1]
    for used in sorted({2, points}):
        order = [(start + step) % points for step in (*range(1, used), 0)]
        prefix, requests = (lifted(part, points, order) for part in given.below.shortened()[:2])
        yield (cycle := Cycle(prefix, requests))
        if given.habits.pays_when_free and not given.habits.compiled and given.can_drain:
            yield from with_drains(given.subject, cycle)[-1:]


def lifted(requests: list[int], points: int, order: list[int]) -> list[int]:
    """The new server comes last, has so many `points`, and is asked for them in this `order`."""
    groups = ([DRAIN] if one == DRAIN else [points * one + p for p in order] for one in requests)
    return [request for group in groups for request in group]
