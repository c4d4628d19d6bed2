"""The play of an algorithm that states its distribution, and pays the earth mover's distance."""

from typing import Any

import numpy as np

from hydra_env._jit import kernel
from hydra_env.errors import InputError, TooLargeError
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.kserver.run import KServerRun
from hydra_env.kserver.transport import MAX_MOVING, cheapest_moves, earth_movers
from hydra_env.numerics import SUM_TOLERANCE, draw
from hydra_env.rows import FIRST

_CRUMB = 1e-12
"""Mass that a subtraction may leave where none belongs."""


class DistributionRun(KServerRun):
    """Asks for the distribution after every request, checks it, and charges for the change."""

    @property
    def effort(self) -> float:
        size = self.instance.size
        return (2 + 0.035 * size) * self.instance.missed_count if self.batched else 40 + size

    def answers(self, rows: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """A row of masses for each of `rows`. A kernel overrides this, and sets `batched`."""
        asked = ((self.games.state(row), self.distribution[row]) for row in rows)
        return np.array([stated(self.algorithm, state, mass) for state, mass in asked])

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        after, costs = self.answers(rows, missed), np.empty(len(rows))
        after = after.reshape(len(rows), self.instance.size)
        done = _adopt(self.instance.points, rows, missed, after, self.distribution, costs)
        if done < len(rows):
            step = self.games.state(rows[done]).step
            raise _fault(self.instance, step, after[done], missed[done], requests[done])
        return costs


def stated(algorithm: Any, state: KServerState, mass: np.ndarray) -> np.ndarray:
    """A flat copy of the algorithm's answer, if that has the right shape."""
    shape = state.instance.n
    answer = algorithm.distribution(state, mass.reshape(shape).copy())
    try:
        after = np.asarray(answer).astype(np.float64)
    except (TypeError, ValueError):
        after = np.empty(0)
    if after.shape != shape:
        raise InputError(
            f"step {state.step}: the algorithm's distribution must have the shape {shape} "
            f"of its mass, and is {type(answer).__name__} of the shape {after.shape}"
        )
    return after.ravel()


def _fault(
    instance: Instance, step: int, mass: np.ndarray, missed: np.ndarray, request: int
) -> InputError:
    start = f"step {step}: the algorithm's distribution"
    if np.isnan(mass).any():
        return InputError(
            f"{start} has mass nan: look for a division of 0 by 0. The work function grows without "
            "end, so subtract its minimum before you take exp(-work)"
        )
    for index in np.flatnonzero(~np.isfinite(mass) | (mass < -_CRUMB))[:1]:
        return InputError(f"{start} has mass {mass[index]:g} on {instance.configuration(index)}")
    for index in missed[mass[missed] > _CRUMB][:1]:
        return InputError(
            f"{start} has mass {mass[index]:g} on {instance.configuration(index)}, which misses "
            f"the request {instance.configuration(request)}: put mass only on configurations that "
            "cover it, such as those of state.support"
        )
    if abs(mass.sum() - 1) > SUM_TOLERANCE:
        return InputError(f"{start} sums to {mass.sum():.9g}, not 1")
    return TooLargeError(f"{start} changes in more than {MAX_MOVING:,} configurations at once")


@kernel
def _adopt(
    points: np.ndarray,
    rows: np.ndarray,
    missed: np.ndarray,
    answers: np.ndarray,
    distribution: np.ndarray,
    costs: np.ndarray,
) -> int:
    """Make each answer its row's distribution, and note the cost. Stops at one that is unsound."""
    for move, row in enumerate(rows):
        answer = answers[move]
        if not (answer.min() >= -_CRUMB and answer[missed[move]].max() <= _CRUMB):
            return move
        after = np.maximum(answer, 0)
        after[missed[move]] = 0
        total = after.sum()
        if not abs(total - 1) <= SUM_TOLERANCE:
            return move
        after /= total
        costs[move] = earth_movers(points, distribution[row], after)
        if np.isnan(costs[move]):
            return move
        distribution[row] = after
    return len(rows)


class DistributionCoins(KServerCoins):
    """Each play follows a cheapest plan from one distribution to the next."""

    def __init__(
        self, algorithm: Any, instance: Instance, samples: int, rng: np.random.Generator
    ) -> None:
        super().__init__(algorithm, instance, samples, rng)
        self.run = algorithm.start(KServerGames(instance, Budget(None, None)))

    def respond(self, request: np.ndarray, missed: np.ndarray) -> None:
        instance, before = self.instance, self.run.distribution[0].copy()
        self.run.serve(FIRST, instance.index(request[None]))
        moves = cheapest_moves(instance.points, before, self.run.distribution[0])
        here = instance.index(self.positions)
        for source in moves.keys() & set(here.tolist()):
            plays, (targets, chances) = np.flatnonzero(here == source), moves[source]
            self.positions[plays] = instance.points[targets[draw(chances, len(plays), self.rng)]]
