"""The adversaries that repeat a costly cycle of requests."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from hydra_agents.kserver.algorithms.work_function import SPARRING_PARTNER
from hydra_agents.kserver.attacks.climbing import MAX_STATE_CELLS, Climb
from hydra_agents.kserver.attacks.parts import Parts, plain_strategies
from hydra_agents.kserver.playing.planner import Planner
from hydra_agents.kserver.playing.system import MAX_STATES
from hydra_agents.kserver.ratio import ratio_of
from hydra_env.declarations import lapses
from hydra_env.errors import check_cells, checked_effort
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import start_run
from hydra_env.rows import FIRST


class Cycle(Planner):
    """`paging` and `effort` are those of `competitive_ratio`. Its ratio shows in a long match."""

    deterministic = lapses(True)

    def __init__(self, paging: bool = False, effort: float = 1.0) -> None:
        super().__init__("manual")
        self.paging, self.effort = paging, checked_effort(effort)
        self._facts: dict[str, Any] = {}

    def requests(
        self, instance: Instance, algorithm: KServerAlgorithm, budget: Budget
    ) -> np.ndarray:
        count = budget.limits[1]
        check_cells(count * instance.k, f"{count:,} requests for {instance.k} servers")
        found = ratio_of(algorithm, instance, self.paging, self.effort, upper=False)
        self._facts = {
            "ratio": found.lower if np.isfinite(found.lower) else None,
            "prefix_length": len(found.prefix),
            "cycle_length": len(found.cycle),
        }
        prefix: list[int] = instance.index(found.prefix).tolist() if found.prefix else []
        cycle: list[int] = instance.index(found.cycle).tolist()
        if self.auto:
            games = KServerGames(instance, Budget(None, None))
            prefix, cycle = _not_free(games, prefix), _not_free(games, cycle) or cycle
        return unrolled(prefix, cycle, count)

    def report(self) -> dict[str, Any]:
        """The ratio is None if it is unbounded."""
        return self._facts


class Spread(Planner):
    """Makes many configurations equally cheap to end in, and then all but one costly, in turn.

    Up to the size limit of ratios it climbs to the best way to do so, with that `effort`.
    """

    deterministic = lapses(True)

    def __init__(self, effort: float = 1.0, free_requests: str = "manual") -> None:
        super().__init__(free_requests)
        self.effort = checked_effort(effort)

    def requests(
        self, instance: Instance, algorithm: KServerAlgorithm, budget: Budget
    ) -> np.ndarray:
        run, count = start_run(algorithm, instance, budget), budget.limits[1]
        strategy, longest = plain_strategies(instance, [2], [0], [max(instance.n)]), count
        if instance.size <= MAX_STATES and algorithm.exact_cells(instance) <= MAX_STATE_CELLS:
            climb = Climb(algorithm, instance, self.effort)
            strategy, longest = climb.search(SPARRING_PARTNER).pick(FIRST), climb.longest
        parts, requests = Parts(run, strategy, longest), list[int]()
        for step in chain.from_iterable(parts.play() for _ in range(count)):
            if not self.auto or run.games.steps[0] - run.games.uncounted[0] > len(requests):
                requests.append(step.requests[0])
            if run.games.opt[0] >= budget.limits[0] or len(requests) == count:
                break
        return np.array(requests, np.int64)


def _not_free(games: KServerGames, requests: list[int]) -> list[int]:
    """Serves the requests, and gives those that change the work function."""
    changing = []
    for request in requests:
        before = games.work.copy()
        games.serve(FIRST, np.array([request]))
        changing += [request] * bool((games.work != before).any())
    return changing


def unrolled(prefix: Sequence[Any], cycle: Sequence[Any], count: int) -> np.ndarray:
    """The first `count` requests of the prefix and then the cycle for ever."""
    steps, once = np.arange(count), np.array([*prefix, *cycle])
    return once[
        np.where(steps < len(prefix), steps, len(prefix) + (steps - len(prefix)) % len(cycle))
    ]
