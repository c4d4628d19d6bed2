"""An algorithm played with coins. It needs no tables unless it asks for them."""

from typing import Any, NamedTuple

import numpy as np

from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.kserver.run import checked_answer
from hydra_env.numerics import draw
from hydra_env.progress import progress
from hydra_env.rows import FIRST


class SampledCosts(NamedTuple):
    step_costs: np.ndarray
    """The mean cost of each request."""
    totals: np.ndarray
    """The cost of each play."""


class LazyGame:
    """The requests so far. The tables of the game are made only if a policy asks for them."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.requests: list[np.ndarray] = []
        self._games: KServerGames | None = None

    def state(self) -> KServerState:
        return KServerState(self.instance, len(self.requests), self._tables)

    def _tables(self) -> KServerGames:
        if self._games is None:
            self._games = KServerGames(self.instance, Budget(None, None))
        for request in self.requests[self._games.steps[0] :]:
            self._games.serve(FIRST, self.instance.index(request[None]))
        return self._games


class KServerCoins(LazyGame):
    """Independent plays on the same requests: `positions` has a row of k points for each."""

    def __init__(
        self, algorithm: Any, instance: Instance, samples: int, rng: np.random.Generator
    ) -> None:
        super().__init__(instance)
        self.algorithm, self.rng = algorithm, rng
        self.positions = np.tile(np.array(instance.start, np.int64), (samples, 1))

    def play(self, requests: np.ndarray) -> SampledCosts:
        samples = len(self.positions)
        plays = SampledCosts(np.zeros(len(requests)), np.zeros(samples))
        with progress("playing with coins", len(requests)) as advance:
            for step, request in enumerate(requests):
                moved = self.serve(request)
                plays.totals[:] += moved
                plays.step_costs[step] = moved.sum() / samples
                advance(1)
        return plays

    def serve(self, request: np.ndarray) -> np.ndarray:
        """Serve k points, and return how many servers moved in each play."""
        self.requests.append(request)
        before = self.positions.copy()
        self.respond(request, np.flatnonzero((before != request).all(axis=1)))
        return (before != self.positions).sum(axis=1)

    def respond(self, request: np.ndarray, missed: np.ndarray) -> None:
        """Move `positions`; the plays in `missed` have no server on the request."""
        asked = missed if self.algorithm.lazy else range(len(self.positions))
        plays_at: dict[tuple[int, ...], list[int]] = {}
        for play in asked:
            plays_at.setdefault(tuple(self.positions[play].tolist()), []).append(play)
        state = self.state()
        for here, plays in plays_at.items():
            targets, chances = checked_answer(self.algorithm, here, tuple(request.tolist()), state)
            self.positions[plays] = targets[draw(chances, len(plays), self.rng)]

    def move_random_server(self, request: np.ndarray, plays: np.ndarray) -> None:
        servers = self.rng.integers(self.instance.k, size=len(plays))
        self.positions[plays, servers] = request[servers]
