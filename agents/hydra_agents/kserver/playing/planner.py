"""An adversary that works out its whole game in advance, with or without the free requests."""

from abc import ABC, abstractmethod
from copy import copy

import numpy as np

from hydra_env.kserver.free import is_auto
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAdversary, KServerAlgorithm
from hydra_env.kserver.rules import KServerState


class Planner(KServerAdversary, ABC):
    def __init__(self, free_requests: str) -> None:
        self.free_requests, self.auto = free_requests, is_auto(free_requests)

    def with_free_requests(self) -> KServerAdversary:
        adapted = copy(self)
        adapted.free_requests, adapted.auto = "auto", True
        return adapted

    @abstractmethod
    def requests(
        self, instance: Instance, algorithm: KServerAlgorithm, budget: Budget
    ) -> np.ndarray:
        """By index. With `auto` the free ones are left out, since they are played for it."""

    def plan(
        self,
        instance: Instance,
        algorithm: KServerAlgorithm,
        budget: Budget,
        rng: np.random.Generator,
    ) -> np.ndarray | None:
        self._requests = self.requests(instance, algorithm, budget)
        return None if self.auto else instance.points[self._requests]

    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator
    ) -> int | None:
        step = state.step - state.games.uncounted[state.row]
        return int(self._requests[step]) if step < len(self._requests) else None
