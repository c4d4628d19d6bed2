"""Spread, then collapse: the play that attacks an algorithm at any size.

A *cone* is a work function with one local minimum, its tip. A *part* leads from a cone to a cone.
It *hits* local minima, those with the most mass first, until OPT has increased some number of
times. Then it spares one optimum and hits all other local minima. After each hit it takes the free
requests. Every second part ends on the start, so that a *round* of two parts can be repeated.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.playing.tracked import DRAIN
from hydra_env._jit import kernel
from hydra_env.kserver.free import (
    SWEEPS,
    TOLERANCE,
    Step,
    Sweeps,
    new_sweeps,
    next_free,
    plan_sweep,
)
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.rules import KServerArrays, list_missed
from hydra_env.kserver.run import KServerRun

LEVELS = 8
"""Values of the work function that a request has its own bias for. Higher ones wrap round."""
_LAST_RESORT = 40
"""A bias that outweighs any difference in mass."""
_LAST_TOLERANCE = 1e-4
"""For the real free requests that end a part. The rest is left to a drain."""

Drain = Callable[[KServerRun, np.ndarray], np.ndarray]
"""Takes the free requests to their limit in some rows of a run, and gives their costs."""


class Strategies(NamedTuple):
    """A row for each way to choose the hits. Biases add to the logarithm of the mass missed."""

    increases: np.ndarray
    """Of OPT, in one part."""
    log_tolerance: np.ndarray
    """Minus the logarithm of the mass that free requests may leave between hits."""
    upward: np.ndarray
    """The bias for a hit that spares all optima: while spreading, and while collapsing."""
    breadth: np.ndarray
    """The bias against a request that hits many local minima at once."""
    biases: np.ndarray
    """By part of the round, request and level. Requests are as seen from the part's first tip."""

    def pick(self, rows: np.ndarray) -> "Strategies":
        return Strategies._make(table[rows] for table in self)


def plain_strategies(instance: Instance, *choices: Iterable[float]) -> Strategies:
    """Each combination of `increases`, of the collapse's `upward`, and of how many points of each
    metric it prefers to use. Tiny biases break ties, and do so alike in both parts."""
    increases, upward, widths = np.array(list(product(*choices)), float).T
    wider = ((instance.points - instance.start) % instance.n).max(axis=1) >= widths[:, None]
    rows, biases = len(increases), np.linspace(1e-3, 0, instance.size) - _LAST_RESORT * wider
    return Strategies(
        increases.astype(np.int64),
        np.full(rows, -np.log(TOLERANCE)),
        np.column_stack([np.zeros(rows), upward]),
        np.ones(rows),
        np.tile(biases[:, None, :, None].astype(np.float32), (1, 2, 1, LEVELS)),
    )


class _Part(NamedTuple):
    """Where each game stands in its part."""

    returning: int
    """1 for the second part of a round, and else 0."""
    home: int
    last_tip: np.ndarray
    """The tip that it must end on, or −1 for any."""
    most: int
    """Requests, after which only hits follow."""
    most_ending: int
    """Free requests to end with."""
    tip: np.ndarray
    first_opt: np.ndarray
    first_step: np.ndarray
    has_hit: np.ndarray
    """Whether the work function has changed since its sweep was planned."""
    ending: np.ndarray


class Parts:
    """Plays one part after another, with a strategy for each game of `run`.

    With `drain`, a part whose last free requests still gain after a few sweeps ends in a `DRAIN`.
    """

    def __init__(
        self, run: KServerRun, strategies: Strategies, most: int, drain: Drain | None = None
    ) -> None:
        self.run, self.strategies, self.most, self.done = run, strategies, most, 0
        self.drain = drain
        self.drained = True
        """Whether each part so far ended because no free request gained any more."""

    def play(self, tips: np.ndarray | None = None) -> Iterator[Step]:
        """The next part. With `tips`, it ends on that configuration in each game."""
        run, games, size = self.run, self.run.games, len(self.strategies.increases)
        if tips is None:
            tips = np.full(size, run.first if self.done % 2 else -1)
        first = games.work.argmin(axis=1), games.opt.copy(), games.steps.copy()
        flags = np.ones(size, bool), np.zeros(size, bool)
        ending = SWEEPS * run.instance.size if self.drain else self.most // 2
        part = _Part(self.done % 2, run.first, tips, self.most, ending, *first, *flags)
        sweeps = new_sweeps(run.instance, size)
        arrays = games.arrays(), self.strategies, part, sweeps
        while len(
            rows := ((requests := _next_requests(*arrays, run.distribution)) >= 0).nonzero()[0]
        ):
            yield Step(rows, own := requests[rows], run.serve(rows, own))
        self.done, gaining = self.done + 1, np.flatnonzero(sweeps.left == 0)
        if self.drain and len(gaining):
            yield Step(gaining, np.full(len(gaining), DRAIN), self.drain(run, gaining))
        elif len(gaining):
            self.drained = False


@kernel
def _next_requests(
    games: KServerArrays,
    strategies: Strategies,
    part: _Part,
    sweeps: Sweeps,
    distribution: np.ndarray,
) -> np.ndarray:
    """For each game: a free request if one gains, and otherwise a hit; −1 once its part is over."""
    requests, size = np.empty(len(distribution), np.int64), distribution.shape[1]
    for row in range(len(requests)):
        request = -1
        while request < 0:  # a second turn begins the ending
            if part.has_hit[row]:
                plan_sweep(games, row, sweeps, row)
                steps = games.steps[row] - part.first_step[row]
                sweeps.left[row] = min(SWEEPS * size, part.most - steps)
                sweeps.least_mass[row] = np.exp(-strategies.log_tolerance[row]) / size
                if part.ending[row]:
                    sweeps.left[row] = part.most_ending
                    sweeps.least_mass[row] = _LAST_TOLERANCE / size
            request, part.has_hit[row] = next_free(games, distribution, row, sweeps, row), False
            if request >= 0 or part.ending[row]:
                break
            request = _best_hit(games, strategies, part, sweeps, distribution, row)
            part.has_hit[row], part.ending[row] = True, request < 0
        requests[row] = request
    return requests


@kernel
def _best_hit(
    games: KServerArrays,
    strategies: Strategies,
    part: _Part,
    sweeps: Sweeps,
    distribution: np.ndarray,
    row: int,
) -> int:
    """−1 at the cone, where each request is free or would hit the tip."""
    work, points, opt = games.work, games.instance.points, games.opt[row]
    goal, best, top = part.first_opt[row] + strategies.increases[row], -1, -np.inf
    last_tip = part.last_tip[row]
    for request in range(len(points)):
        if not sweeps.raised[row, request]:
            continue
        list_missed(games.instance, request, sweeps.missed, 0)
        mass, optima, least, hits_tip = 1e-9, 0, 2**62, False
        for place in range(sweeps.missed.shape[1]):
            here = sweeps.missed[0, place]
            mass, optima = mass + distribution[row, here], optima + (work[row, here] == opt)
            least, hits_tip = min(least, work[row, here]), hits_tip | (here == last_tip)
        if last_tip >= 0:
            barred = hits_tip & (work[row, last_tip] >= goal)
        else:
            barred = (opt >= goal) & (optima == games.optimal_count[row])
        seen = 0  # the request, after each server's points of the tip and of home have swapped
        for server, stride in enumerate(games.instance.strides):
            point, one, other = (
                points[request, server],
                points[part.tip[row], server],
                points[part.home, server],
            )
            seen += stride * (one + other - point if (point == one) | (point == other) else point)
        score = np.log(mass) + strategies.upward[row, 1 * (opt >= goal)] * (optima == 0)
        score += strategies.biases[
            row, part.returning, seen, (least - part.first_opt[row]) % LEVELS
        ]
        score -= strategies.breadth[row] * np.log(sweeps.raised[row, request])
        if (score > top) & (not barred):
            best, top = request, score
    return best
