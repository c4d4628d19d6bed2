"""Beam search for costly requests. Each cost is exact; that none is higher is not proved."""

from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.playing.planner import Planner
from hydra_env.declarations import lapses
from hydra_env.errors import whole
from hydra_env.kserver.free import play_free_requests
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import miss_probabilities
from hydra_env.kserver.run import KServerRun, start_run

WIDTH, NARROW_WIDTH = 512, 48
"""Games kept, against a kernel and against Python. A wider beam finds more, in more time."""
MOST_BRANCHES = 32
"""Requests tried from each game, the likeliest missed first. More leave a narrower beam."""
_MOST_CELLS = 2**24


class _Ranking(NamedTuple):
    """How a beam ranks its games. No one way is best against every algorithm."""

    excess_worth: float
    """Mass where the work function is above its minimum can be hit without raising OPT."""
    detail: int
    """Games compete within a stage: 1, the work function's sum; 2, its shape; 3, the phase too."""


_RANKINGS = _Ranking(1, 1), _Ranking(1, 2), _Ranking(0, 3)


class Search(Planner):
    deterministic = lapses(True)

    def __init__(self, width: int | None = None, free_requests: str = "manual") -> None:
        super().__init__(free_requests)
        self.width = None if width is None else whole("width", width, 1)

    def requests(
        self, instance: Instance, algorithm: KServerAlgorithm, budget: Budget
    ) -> np.ndarray:
        width = self.width
        if width is None:
            width = WIDTH if start_run(algorithm, instance, budget).batched else NARROW_WIDTH
        found = (_beam(instance, algorithm, budget, width, rank, self.auto) for rank in _RANKINGS)
        return max(found, key=lambda match: match[0])[1]


def _beam(
    instance: Instance,
    algorithm: KServerAlgorithm,
    budget: Budget,
    width: int,
    ranking: _Ranking,
    auto: bool,
) -> tuple[float, np.ndarray]:
    """The cost of the costliest whole match that it meets, and its requests by index."""
    run, costs = start_run(algorithm, instance, budget), np.zeros(1)
    affordable = max(_MOST_CELLS // algorithm.exact_cells(instance), 1)
    branches = min(instance.size, MOST_BRANCHES, affordable)
    width = min(width, affordable // branches)
    histories = np.zeros((1, 0), np.int64)
    top, best = -np.inf, histories[0]
    while len(costs):
        miss = miss_probabilities(instance, run.distribution)
        requests = np.argsort(-miss, axis=1, kind="stable")[:, :branches].ravel()
        parents = np.repeat(np.arange(len(costs)), branches)
        if auto:  # what is left for a free request is not worth a turn
            hits = run.games.support(np.arange(len(costs)))
            hits = miss_probabilities(instance, 1.0 * hits)[parents, requests] > 0
            parents, requests = parents[hits], requests[hits]
        run = run[parents]
        costs = costs[parents] + run.serve(np.arange(len(parents)), requests)
        for step in play_free_requests(run, np.arange(len(parents))) if auto else ():
            costs[step.rows] += step.costs

        finals = np.where(run.games.over, costs, -np.inf)
        if finals[row := finals.argmax()] > top:
            top, best = finals[row], np.append(histories[parents[row]], requests[row])

        rows = _survivors(run, costs, width, ranking)
        histories = np.column_stack([histories[parents[rows]], requests[rows]])
        run, costs = run[rows], costs[rows]
    return top, best


def _survivors(run: KServerRun, costs: np.ndarray, width: int, ranking: _Ranking) -> np.ndarray:
    """The best games of each stage. Costs alone would favour those that burn the budget fastest."""
    games, going = run.games, np.flatnonzero(~run.games.over)
    mass, excess = run.distribution[going], games.work_above_minimum(going)
    marks = np.array(
        [games.work[going].sum(axis=1), (excess**2).sum(axis=1), games.feasible_count[going]]
    )
    estimate = np.round(
        costs[going] + (mass * (mass + ranking.excess_worth * excess)).sum(axis=1), 9
    )
    order = np.lexsort((marks[-1], -estimate, *marks[: ranking.detail][::-1]))
    # Games that mirror each other agree in all these figures, and one of them is enough.
    order = order[np.diff(np.vstack([marks, estimate])[:, order], prepend=-1).any(axis=0)]
    stage = np.cumsum(np.diff(marks[: ranking.detail, order], prepend=-1).any(axis=0))
    place = np.arange(len(order)) - np.searchsorted(stage, stage)
    return going[order[np.argsort(place, kind="stable")[:width]]]
