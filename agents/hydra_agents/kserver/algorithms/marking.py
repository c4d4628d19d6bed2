"""Marking: when not covered, jump to a uniformly random phase-feasible configuration."""

from typing import NamedTuple

import numpy as np

from hydra_env._jit import kernel
from hydra_env.declarations import lapses
from hydra_env.kserver.instance import Points
from hydra_env.kserver.protocol import Answer, KServerAlgorithm, repairs
from hydra_env.kserver.rules import KServerArrays, KServerGames, KServerState, repair
from hydra_env.kserver.run import KServerRun


class Marking(KServerAlgorithm):
    """As in the reduction, a uniformly random server serves the request that ends a phase."""

    needs_tables = True
    depends_on, trusted = lapses(("phase",)), lapses(True)

    def answer(self, configuration: Points, request: Points, state: KServerState) -> Answer:
        if state.phase_ended:
            targets = repairs(configuration, request)
        else:
            targets = list(map(tuple, np.argwhere(state.feasible).tolist()))
        return dict.fromkeys(targets, 1 / len(targets))

    @lapses
    def start(self, games: KServerGames) -> KServerRun:
        return _MarkingRun(self, games)


class _Counts(NamedTuple):
    distribution: np.ndarray
    counted: np.ndarray
    on_point: np.ndarray


class _MarkingRun(KServerRun):
    """The mean distance to the feasible set follows from how many of it are on each point."""

    per_row = (*KServerRun.per_row, "counted", "on_point")
    batched = is_mixture = True

    def __init__(self, algorithm: Marking, games: KServerGames) -> None:
        super().__init__(algorithm, games)
        n = np.array(self.instance.n)
        self.all_on_point = np.repeat((self.instance.size // n)[:, None], n.max(), axis=1)
        self.counted = np.ones(self.distribution.shape, bool)
        self.on_point = np.tile(self.all_on_point, (len(self.counted), 1, 1))

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self._begin_phase(rows)

    def _begin_phase(self, rows: np.ndarray) -> None:
        self.counted[rows], self.on_point[rows] = True, self.all_on_point

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        games = self.games
        state = _Counts(self.distribution, self.counted, self.on_point)
        costs = _respond(games.arrays(), state, rows, requests, missed)
        self._begin_phase(rows[games.phase_ended[rows]])
        return costs


@kernel
def _respond(
    games: KServerArrays,
    state: _Counts,
    rows: np.ndarray,
    requests: np.ndarray,
    missed: np.ndarray,
) -> np.ndarray:
    """`on_point[row, server, point]` counts the `counted` configurations, the feasible ones."""
    instance, points = games.instance, games.instance.points
    distribution, counted, on_point = state.distribution, state.counted, state.on_point
    k, costs = len(instance.n), np.zeros(len(rows))
    for move, row in enumerate(rows):
        for source in missed[move]:
            for server in range(k):
                on_point[row, server, points[source, server]] -= counted[row, source]
            counted[row, source] = False
        jumping = 0.0
        for source in missed[move]:
            mass = distribution[row, source]
            distribution[row, source] = 0
            for server in range(k):
                if games.phase_ended[row]:
                    distribution[row, repair(instance, source, requests[move], server)] += mass / k
                    costs[move] += mass / k
                else:
                    staying = on_point[row, server, points[source, server]]
                    costs[move] += mass * (1 - staying / games.feasible_count[row])
            jumping += mass
        if jumping > 0 and not games.phase_ended[row]:
            share = jumping / games.feasible_count[row]
            for target in range(len(points)):
                distribution[row, target] += share * counted[row, target]
    return costs
