"""The adversary that repeats the costliest cycle of requests that the solver finds."""

from typing import Any

import numpy as np

from hydra_agents.kserver.ratios.ratio import ratio_of
from hydra_env.errors import check_cells, checked_effort
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAdversary, KServerAlgorithm


class Cycle(KServerAdversary):
    """`paging` and `effort` are those of `competitive_ratio`. Its ratio shows in a long match."""

    deterministic = True

    def __init__(self, paging: bool = False, effort: float = 1.0) -> None:
        self.paging, self.effort = paging, checked_effort(effort)
        self._facts: dict[str, Any] = {}

    def plan(
        self,
        instance: Instance,
        algorithm: KServerAlgorithm,
        budget: Budget,
        rng: np.random.Generator,
    ) -> np.ndarray:
        count = budget.limits[1]
        check_cells(count * instance.k, f"{count:,} requests for {instance.k} servers")
        found = ratio_of(algorithm, instance, self.paging, self.effort, upper=False)
        self._facts = {
            "ratio": found.lower if np.isfinite(found.lower) else None,
            "prefix_length": len(found.prefix),
            "cycle_length": len(found.cycle),
        }
        steps, once = np.arange(count), np.array(found.prefix + found.cycle)
        repeated = len(found.prefix) + (steps - len(found.prefix)) % len(found.cycle)
        return once[np.where(steps < len(found.prefix), steps, repeated)]

    def report(self) -> dict[str, Any]:
        """The ratio is None if it is unbounded."""
        return self._facts
