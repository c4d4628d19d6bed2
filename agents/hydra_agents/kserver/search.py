"""Beam search for costly requests. Each cost is exact; that none is higher is not proved."""

from typing import NamedTuple

import numpy as np

from hydra_env.errors import whole
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.observations import miss_probabilities
from hydra_env.kserver.policy import KServerAdversary, KServerAlgorithm, start_run
from hydra_env.kserver.run import KServerRun

MOST_BRANCHES = 32
_MOST_CELLS = 2**24


class Attack(NamedTuple):
    cost: float
    requests: np.ndarray
    """By index."""


class Search(KServerAdversary):
    deterministic = True

    def __init__(self, width: int = 256) -> None:
        self.width = whole("width", width, 1)

    def plan(
        self,
        instance: Instance,
        algorithm: KServerAlgorithm,
        budget: Budget,
        rng: np.random.Generator,
    ) -> np.ndarray:
        return instance.points[beam_search(instance, algorithm, budget, self.width)[0].requests]


def beam_search(
    instance: Instance, algorithm: KServerAlgorithm, budget: Budget, width: int, keep: int = 1
) -> list[Attack]:
    """The `keep` costliest whole matches found, best first."""
    run, costs = start_run(algorithm, instance, budget), np.zeros(1)
    affordable = max(_MOST_CELLS // algorithm.exact_cells(instance), 1)
    branches = min(instance.size, MOST_BRANCHES, affordable)
    width = min(width, affordable // branches)
    histories = np.zeros((1, 0), np.int64)
    best: list[Attack] = []
    while len(costs):
        miss = miss_probabilities(instance, run.distribution)
        requests = np.argsort(-miss, axis=1, kind="stable")[:, :branches].ravel()
        parents = np.repeat(np.arange(len(costs)), branches)
        run = run[parents]
        costs = costs[parents] + run.serve(np.arange(len(parents)), requests)

        ended = np.flatnonzero(run.games.over)
        for row in ended[np.argsort(-costs[ended], kind="stable")[:keep]]:
            best.append(
                Attack(float(costs[row]), np.append(histories[parents[row]], requests[row]))
            )
        best = sorted(best, key=lambda attack: -attack.cost)[:keep]

        rows = _survivors(run, costs, width)
        histories = np.column_stack([histories[parents[rows]], requests[rows]])
        run, costs = run[rows], costs[rows]
    return best


def _survivors(run: KServerRun, costs: np.ndarray, width: int) -> np.ndarray:
    """The costliest games at each stage, where the work function's sum measures the budget spent.

    Costs alone would favour the games that burn the budget fastest.
    """
    games, going = run.games, np.flatnonzero(~run.games.over)
    stage = games.work[going].sum(axis=1)
    # Games that mirror each other agree in these figures, and one of them is enough.
    spread = (run.distribution[going] ** 2).sum(axis=1)
    promise = np.round(costs[going] + spread, 9)
    order = np.lexsort((games.feasible_count[going], -promise, stage))
    keys = np.column_stack([stage, promise, games.feasible_count[going]])[order]
    order = order[np.diff(keys, axis=0, prepend=-1).any(axis=1)]
    place = np.arange(len(order)) - np.searchsorted(stage[order], stage[order])
    return going[order[np.argsort(place, kind="stable")[:width]]]
