"""A beam search over kills, against an algorithm that keeps nothing but its position.

Each server has two points. A step is one kill, and then all free requests in their limit. Every
kill raises the work function's sum alike, so plays of one length compete fairly. The search needs
no symmetry, and so finds the few states in which a trained network is at its worst.
"""

from collections.abc import Iterator

import numpy as np

from hydra_agents.kserver.attacks.attack import Round
from hydra_agents.kserver.attacks.beam import Estimate, Path, Scorer, diverse_best, listed
from hydra_agents.kserver.attacks.stages import phases_matter
from hydra_agents.kserver.playing.draining import drain
from hydra_agents.kserver.playing.tracked import DRAIN, Cycle, TrackedRun

KILL_BEAM = "beam of kills"
_WORK, _PLAY_WORK = 6e6, 40
"""Microseconds at effort 1: in all, and for one step of one play, beside the algorithm's
answers."""
_RISES = 16
"""Of OPT, in the longest play. A costly loop shows itself by then."""
_LEAST_WIDTH, _LOOPS = 2, 3
"""Plays kept, below which the search is not made; and loops that are priced."""


def attack(given: Round) -> Iterator[Cycle]:
    """Each round draws its own estimate of what a play can still gain."""
    subject, system, phases = given.subject, given.subject.system, phases_matter(given)
    if not given.drains_kills:
        return
    rng = np.random.default_rng([given.seed, given.number])
    plays, scorer = TrackedRun(subject), Scorer(subject, Estimate(*rng.uniform(0, 2, 2)), phases)
    steps, each = _RISES * system.size // 2, _PLAY_WORK + system.size * plays.run.effort
    width = int(_WORK * given.effort / (steps * subject.instance.k * each))
    if width < _LEAST_WIDTH:
        return
    costs, paths = np.zeros(1), list[Path | None]([None])
    for _ in range(steps):
        parents, corners = np.nonzero(system.supported(plays.work))
        plays, requests = plays[parents], system.size - 1 - corners
        costs = costs[parents] + _step(plays, requests, phases)
        rows = np.flatnonzero(costs == np.inf)
        kept = (
            rows if len(rows) else diverse_best(np.arange(len(costs)), width, scorer(plays, costs))
        )
        paths = [Path(paths[parents[row]], int(requests[row])) for row in kept]
        if len(rows):  # pricing finds the drain that never ends
            yield Cycle([], _with_drains(listed(paths[0])))
            return
        plays, costs = plays[kept], costs[kept]
    yield from _loops(TrackedRun(subject), listed(paths[0]), phases)


def _step(plays: TrackedRun, requests: np.ndarray, phases: bool) -> np.ndarray:
    return plays.serve(requests)[0] + drain(plays.run, plays.system, np.arange(len(plays)), phases)


def _with_drains(requests: list[int]) -> list[int]:
    return [one for request in requests for one in (request, DRAIN)]


def _loops(plays: TrackedRun, requests: list[int], phases: bool) -> Iterator[Cycle]:
    """The costliest stretches of one play that bring the work function back."""
    cost, seen, loops = 0.0, dict[bytes, list[tuple[int, float]]](), {}
    for step, request in enumerate(np.array(requests)[:, None], 1):
        cost += _step(plays, request, phases)[0]
        for first, before in (earlier := seen.setdefault(plays.work.tobytes(), [])):
            loops[tuple(requests[first:step])] = (cost - before) / (step - first), first
        earlier.append((step, cost))
    for loop in sorted(loops, key=lambda loop: loops[loop][0], reverse=True)[:_LOOPS]:
        yield Cycle(_with_drains(requests[: loops[loop][1]]), _with_drains(list(loop)))
