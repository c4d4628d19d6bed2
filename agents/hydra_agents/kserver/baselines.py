"""Simple algorithms for generalized k-server."""

import numpy as np

from hydra_agents.kserver import paging_runs
from hydra_agents.kserver.baseline_runs import NearestRun, WorkFunctionRun
from hydra_env.declarations import lapses
from hydra_env.errors import MAX_CELLS
from hydra_env.kserver.coins import KServerCoins, Plays
from hydra_env.kserver.instance import Instance, Points
from hydra_env.kserver.paging import as_pages
from hydra_env.kserver.protocol import Answer, KServerAlgorithm, OneServerAlgorithm
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.kserver.run import KServerRun


class Nearest(KServerAlgorithm):
    """Goes to a nearest phase-feasible configuration, the one with the smallest index."""

    needs_tables = True
    depends_on, trusted = lapses(("phase",)), lapses(True)

    def answer(self, configuration: Points, request: Points, state: KServerState) -> Answer:
        points = state.instance.points
        # After the request that ends a phase all are feasible, but only some serve it.
        allowed = state.feasible.ravel() & (points == request).any(axis=1)
        distance = np.where(allowed, (points != configuration).sum(axis=1), np.inf)
        return state.instance.configuration(int(distance.argmin()))

    @lapses
    def start(self, games: KServerGames) -> KServerRun:
        return NearestRun(self, games)


class WorkFunction(OneServerAlgorithm):
    """Minimises work function + distance. One move attains that; the smallest index wins ties."""

    depends_on, trusted = lapses(("work function",)), lapses(True)

    def server_chances(
        self,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        repairs = games.instance.repairs(configurations, requests)
        work = games.work[rows[:, None], repairs].astype(np.int64)
        return np.eye(games.instance.k)[(work * games.instance.size + repairs).argmin(axis=1)]

    @lapses
    def start(self, games: KServerGames) -> KServerRun:
        return WorkFunctionRun(self, games)


class Harmonic(OneServerAlgorithm):
    """Moves a uniformly random server."""

    needs_tables = False
    depends_on, trusted = lapses(()), lapses(True)

    def server_chances(
        self,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        return np.full((len(rows), games.instance.k), 1 / games.instance.k)

    @lapses
    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        return _HarmonicCoins(self, instance, samples, rng)

    @lapses
    def sampled_costs(
        self, instance: Instance, requests: np.ndarray, samples: int, rng: np.random.Generator
    ) -> Plays:
        pages = as_pages(instance, requests)
        if pages and pages.distinct * samples <= 8 * MAX_CELLS:  # a byte each
            return paging_runs.harmonic(pages, instance.k, samples, rng)
        return super().sampled_costs(instance, requests, samples, rng)


class _HarmonicCoins(KServerCoins):
    def respond(self, request: np.ndarray, missed: np.ndarray) -> None:
        self.move_random_server(request, missed)
