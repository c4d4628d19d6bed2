"""Free requests: those that leave the work function as it is, and so cost OPT nothing.

They still move whatever mass is not on a local minimum of the work function. Taken from high work
to low, one sweep of them drains an algorithm that moves downhill.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.errors import unknown
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.rules import KServerArrays, list_missed, repair
from hydra_env.kserver.run import KServerRun

TOLERANCE = 0.003
"""The mass that may stay where free requests would miss it. Less takes longer, for little gain."""
SWEEPS = 4
"""The cap on free requests in a row, for each configuration. LRU would pay for them for ever."""


class Step(NamedTuple):
    """A request, by index, in each of some games, and its expected cost."""

    rows: np.ndarray
    requests: np.ndarray
    costs: np.ndarray


class Sweeps(NamedTuple):
    """For each of some games, what is free under its work function."""

    raised: np.ndarray
    """By request: at how many configurations it would raise the work function."""
    order: np.ndarray
    """The first `length` are the free requests, from high work to low. `place` is the next."""
    length: np.ndarray
    place: np.ndarray
    left: np.ndarray
    """How many more may be played."""
    least_mass: np.ndarray
    """A request that misses no more is passed over."""
    missed: np.ndarray
    """Room for `list_missed`."""


def new_sweeps(instance: Instance, games: int) -> Sweeps:
    raised, order = np.zeros((2, games, instance.size), np.int64)
    count, place = np.zeros((2, games), np.int64)
    left, least = np.full(games, SWEEPS * instance.size), np.full(games, TOLERANCE / instance.size)
    missed = np.empty((1, instance.missed_count), np.int64)
    return Sweeps(raised, order, count, place, left, least, missed)


def is_auto(free_requests: object) -> bool:
    """Whether the option `free_requests` has them played for the adversary."""
    if free_requests not in ("manual", "auto"):
        raise unknown("free_requests", str(free_requests), ("manual", "auto"))
    return free_requests == "auto"


def play_free_requests(run: KServerRun, rows: np.ndarray) -> Iterator[Step]:
    """In each of `rows` that has OPT left. They do not count towards `max_requests`."""
    games, instance = run.games, run.instance
    rows = rows[games.opt[rows] < games.budget.limits[0]]
    sweeps = new_sweeps(instance, len(rows))
    _plan_sweeps(games.arrays(), sweeps, rows)
    while True:
        requests = _next_requests(games.arrays(), run.distribution, sweeps, rows)
        going, requests = rows[requests >= 0], requests[requests >= 0]
        if not len(going):
            return
        yield Step(going, requests, run.serve(going, requests))


@kernel
def plan_sweep(games: KServerArrays, row: int, sweeps: Sweeps, j: int) -> None:
    """Fill in the j-th of `sweeps`. A counting sort ranks each request by the highest work that
    it misses. Those that are not free get the height 0, and so come last."""
    instance, work, missed = games.instance, games.work, sweeps.missed
    heights, starts = np.zeros(work.shape[1], np.int64), np.zeros(len(instance.n) + 2, np.int64)
    for request in range(len(heights)):
        list_missed(instance, request, missed, 0)
        raised = height = 0
        for place in range(missed.shape[1]):
            here, downhill = missed[0, place], False
            for server in range(len(instance.n)):
                downhill |= work[row, repair(instance, here, request, server)] < work[row, here]
            raised, height = raised + (not downhill), max(height, work[row, here] - games.opt[row])
        sweeps.raised[j, request], heights[request] = raised, 0 if raised else height
        starts[heights[request]] += 1
    count = 0
    for height in range(len(instance.n), -1, -1):
        sweeps.length[j], starts[height], count = count, count, count + starts[height]
    for request in range(len(heights)):
        sweeps.order[j, starts[heights[request]]] = request
        starts[heights[request]] += 1
    sweeps.place[j] = 0


@inline
def next_free(
    games: KServerArrays, distribution: np.ndarray, row: int, sweeps: Sweeps, j: int
) -> int:
    """The sweep goes round to a request that misses enough mass. With none it ends, at −1."""
    found, tried, count = -1, 0, sweeps.length[j] * (sweeps.left[j] > 0)
    while (found < 0) & (tried < count):
        request, mass, tried = sweeps.order[j, sweeps.place[j]], 0.0, tried + 1
        sweeps.place[j] = sweeps.place[j] + 1 if sweeps.place[j] + 1 < count else 0
        list_missed(games.instance, request, sweeps.missed, 0)
        for place in range(sweeps.missed.shape[1]):
            mass += distribution[row, sweeps.missed[0, place]]
        found = request if mass > sweeps.least_mass[j] else -1
    sweeps.length[j] *= found >= 0
    sweeps.left[j] -= found >= 0
    games.uncounted[row] += found >= 0
    return found


@kernel
def _plan_sweeps(games: KServerArrays, sweeps: Sweeps, rows: np.ndarray) -> None:
    for j, row in enumerate(rows):
        plan_sweep(games, row, sweeps, j)


@kernel
def _next_requests(
    games: KServerArrays, distribution: np.ndarray, sweeps: Sweeps, rows: np.ndarray
) -> np.ndarray:
    requests = np.empty_like(rows)
    for j, row in enumerate(rows):
        requests[j] = next_free(games, distribution, row, sweeps, j)
    return requests
