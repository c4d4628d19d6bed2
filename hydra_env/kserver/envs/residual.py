"""The dynamics of KServerResidual-v0, for a batch."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from hydra_env._jit import kernel
from hydra_env.envs.residual import Forecast, begin, new_forecast, revise, weights_of
from hydra_env.errors import check_cells
from hydra_env.kserver.envs import actors, kills
from hydra_env.kserver.envs.episodes import PlannedEpisodes
from hydra_env.kserver.envs.kills import SCALE, Cube, is_supported, rule_weight
from hydra_env.kserver.instance import PointCounts, PointsLike
from hydra_env.kserver.policy import KServerAdversaryLike, KServerAlgorithmLike, make_algorithm


class _Kills(NamedTuple):
    """The kills that each copy's requests will make."""

    corners: np.ndarray
    """By kill: its corner; and after the last, −1."""
    afterwards: np.ndarray
    """By kill: its corner's entry of `Forecast.later` once it is done."""
    done: np.ndarray
    """How many the agent has answered."""


class KServerResidualEpisodes(PlannedEpisodes):
    """The agent says where missed mass goes, and pays exactly. Action 0 is a good rule.

    Args:
        k: the number of servers; by default 3, or what `n` or the requests say.
        n: the points of each metric, which must be 2.
        adversary: the opponent.
        opt_budget: an episode ends when OPT reaches this; by default 8.
        max_requests: or after this many requests; by default ample.
        start: the first configuration; by default all 0.
        reference: the algorithm that the adversary plans against.
        symmetry: relabel the planned moves at random in each episode.
        strict: has no effect, since every action is legal.
    """

    name = "KServerResidual"
    has_position = False

    def __init__(
        self,
        size: int,
        k: int | None = None,
        n: PointCounts | None = None,
        adversary: KServerAdversaryLike = "spread",
        opt_budget: int | None = None,
        max_requests: int | None = None,
        *,
        start: PointsLike | None = None,
        reference: KServerAlgorithmLike = "work-function:ties=random",
        symmetry: bool = True,
        strict: bool = False,
    ) -> None:
        game = (k, n, start), (adversary, reference), (opt_budget, max_requests)
        super().__init__(size, *game, symmetry, strict, ample=True)
        corners, self.cube = self.instance.size, kills.cube_of(self.instance)
        check_cells(3 * size * corners, f"the observations of {size:,} copies")
        self.observation_space = kills.residual_space(self.instance)
        self.action_space = spaces.Box(-1, 1, (corners,), np.float32)
        self.distribution, self.forecast = np.zeros((size, corners)), new_forecast(size, corners)
        self._kills = _Kills(np.zeros((size, 1), np.int32), np.zeros((size, 1)), 0 * self.all)

    def start(self, rows: np.ndarray) -> None:
        super().start(rows)
        if more := self.plans.shape[1] - self._kills.corners.shape[1]:
            corners, afterwards = (np.pad(table, ((0, 0), (0, more))) for table in self._kills[:2])
            self._kills = _Kills(corners, afterwards, self._kills.done)
        game = self.games.work, self.games.budget.limits, self.plans, self.distribution
        _foresee(self.cube, *game, rows, self._kills, self.forecast)
        self.positions[rows] = self._kills.corners[rows, 0]
        self._advance(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        game = self.cube, self.games.work, self.distribution
        costs = kills.share(*game, rows, self.positions[rows], weights_of(actions, SCALE))
        _revise(self._kills, self.forecast, self.distribution, rows, self.positions)
        self._advance(rows)
        return costs

    def _advance(self, rows: np.ndarray) -> None:
        """Issue requests up to the next kill, whose corner is in `positions`."""
        self.over[rows] = ~self.games.serve_until_missed(rows, self.plans, self.positions)

    def masks(self) -> np.ndarray:
        return self.observe()[1] > 0

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return kills.observe(self.games, self.all, self.distribution)

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return self.distribution[rows]

    def actor(self, policy: Any) -> Any:
        algorithm = make_algorithm(policy, self.instance, self.size == 1)
        return partial(actors.shares, self.games, lambda: self.plans, self.distribution, algorithm)


@kernel
def _foresee(
    cube: Cube,
    first_work: np.ndarray,
    limits: tuple[int, int],
    plans: np.ndarray,
    mass: np.ndarray,
    rows: np.ndarray,
    planned: _Kills,
    forecast: Forecast,
) -> None:
    """Lists each plan's kills, each of which adds 2 to a corner's work, and then undoes them one
    by one. Puts the mass on the start."""
    size, corners, later = mass.shape[1], planned.corners, forecast.later
    work = np.empty((1, size), np.int32)
    for row in rows:
        count, step, below = 0, 0, 0
        for corner in range(size):
            work[0, corner], later[row, corner] = first_work[row, corner], 0
            mass[row, corner] = work[0, corner] == 0
            below += work[0, corner] < limits[0]
        while (below > 0) & (step < limits[1]) & (plans[row, step] >= 0):
            corner, step = size - 1 - plans[row, step], step + 1
            if is_supported(cube.k, work, 0, corner):
                below -= 0 < limits[0] - work[0, corner] <= 2
                work[0, corner] += 2
                corners[row, count], count = corner, count + 1
        corners[row, count] = -1
        for kill in range(count - 1, -1, -1):
            corner, total, ahead = corners[row, kill], 0.0, 0.0
            for index in range(size):
                weight = rule_weight(cube, work, 0, corner, index)
                total += weight
                ahead += weight * (cube.distance[index] + later[row, np.uint64(index ^ corner)])
            planned.afterwards[row, kill], later[row, corner] = later[row, corner], ahead / total
            work[0, corner] -= 2
        planned.done[row] = 0
        begin(forecast, row, later[row, corners[row, 0]], count)


@kernel
def _revise(
    planned: _Kills, forecast: Forecast, mass: np.ndarray, rows: np.ndarray, next_kill: np.ndarray
) -> None:
    for row in rows:
        kill, rest = planned.done[row], 0.0
        forecast.later[row, next_kill[row]] = planned.afterwards[row, kill]
        planned.done[row], next_kill[row] = kill + 1, planned.corners[row, kill + 1]
        for corner in range(mass.shape[1]):
            rest += mass[row, corner] * forecast.later[row, corner]
        revise(forecast, row, rest, next_kill[row] < 0)
