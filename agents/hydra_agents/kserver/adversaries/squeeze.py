"""The adversary that takes all that is free before it lets OPT increase.

It makes the likeliest-missed request among those that spare some optimal configuration. Those cost
OPT nothing, and drive nearly all of the mass onto the last one. Then it requests against that one.
"""

import numpy as np

from hydra_agents.kserver.attacks.greedy import squeezing_request
from hydra_env.declarations import lapses
from hydra_env.errors import InputError
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.protocol import KServerAdversary
from hydra_env.kserver.rules import KServerState, miss_probabilities


class Squeeze(KServerAdversary):
    """It lets OPT increase once the free requests' chances to miss sum to at most `tolerance`.

    With `paging` it makes only requests (r, …, r).
    """

    deterministic = lapses(True)

    def __init__(self, paging: bool = False, tolerance: float = 0.01) -> None:
        if not isinstance(tolerance, int | float) or not 0 < tolerance < 1:
            raise InputError(f"tolerance must be between 0 and 1, not {tolerance!r}")
        self.paging, self.tolerance = paging, tolerance

    def reset(self, instance: Instance) -> None:
        instance.check_small("squeeze")
        pages = np.arange(min(instance.n)) * instance.strides.sum()
        self._requests = pages if self.paging else np.arange(instance.size)

    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator
    ) -> int:
        optimal = (state.work_function == state.opt).ravel()
        tables = np.array([distribution.ravel(), optimal])
        miss, optima_missed = miss_probabilities(state.instance, tables)[:, self._requests]
        free = optima_missed < optimal.sum()
        return int(self._requests[squeezing_request(miss, free, self.tolerance)])
