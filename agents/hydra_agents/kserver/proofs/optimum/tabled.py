"""Algorithms whose distribution is a function of the last few work functions.

Such an algorithm is a finite table, so its competitive ratio is exact and has a certificate.
"""

import numpy as np

from hydra_agents.kserver.playing.system import start_of, states_of
from hydra_agents.kserver.proofs.graph import FREE
from hydra_agents.kserver.proofs.optimum.table import MassTable
from hydra_env.errors import InputError
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import KServerRun
from hydra_env.kserver.transport import transport_plans
from hydra_env.numerics import draw
from hydra_env.rows import FIRST


class TableAlgorithm(KServerAlgorithm):
    """Moves to each new distribution of its table at least cost. Write `table`."""

    lazy = False
    needs_tables = trusted = True
    depends_on = ()

    def table(self, instance: Instance) -> MassTable:
        raise NotImplementedError

    def for_paging(self) -> "TableAlgorithm":
        """What plays in its place where all requests name one page."""
        return self

    def start(self, games: KServerGames) -> KServerRun:
        return _TableRun(self, games)

    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        return _TableCoins(self, instance, samples, rng)


class _TableRun(KServerRun):
    """Each row is at a `node`. Its state x is the real state `frame[x]`; likewise for requests."""

    per_row = (*KServerRun.per_row, "node", "frame", "request_frame")
    batched = True

    def __init__(self, algorithm: TableAlgorithm, games: KServerGames) -> None:
        super().__init__(algorithm, games)
        self.table = algorithm.table(self.instance)
        system, symmetries = self.table.graph.system, self.table.graph.symmetries
        self.state_of = states_of(system, self.instance)
        self.request_of = np.full(self.instance.size, -1)
        self.request_of[self.instance.index(system.requests)] = np.arange(len(system.requests))
        self.moved_to = self._nearest_configurations()
        turn = self.table.turn_to(start_of(system, self.instance))
        self.first_frames = symmetries.states[turn], symmetries.requests[turn]
        size = len(self.distribution)
        self.node = np.zeros(size, np.int64)
        self.frame, self.request_frame = (np.tile(f, (size, 1)) for f in self.first_frames)

    def _nearest_configurations(self) -> np.ndarray:
        """By configuration and state: in paging, the servers whose pages remain stay on them."""
        system, points = self.table.graph.system, self.instance.points
        table = np.tile(np.arange(system.size), (self.instance.size, 1))
        if system.metric is not None:
            for index in np.flatnonzero(self.state_of >= 0):
                here = points[index].tolist()
                for state, pages in enumerate(system.states.tolist()):
                    fetched = (page for page in pages if page not in here)
                    there = [page if page in pages else next(fetched) for page in here]
                    table[index, state] = self.instance.index(there)
        return table

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self.node[rows] = 0
        self.frame[rows], self.request_frame[rows] = self.first_frames

    def _masses(self, rows: np.ndarray) -> np.ndarray:
        """By real state."""
        masses = np.empty((len(rows), self.frame.shape[1]), np.int64)
        np.put_along_axis(masses, self.frame[rows], self.table.masses[self.node[rows]], axis=1)
        return masses

    def plans(self, rows: np.ndarray, requests: np.ndarray) -> np.ndarray:
        """Step to the next nodes, and give the masses that move between real states."""
        graph, before = self.table.graph, self._masses(rows)
        if (self.request_of[requests] < 0).any():
            raise InputError("an algorithm for paging takes only requests (r, ..., r)")
        asked = (self.request_frame[rows] == self.request_of[requests, None]).argmax(axis=1)
        target, turn = graph.target[self.node[rows], asked], graph.symmetry[self.node[rows], asked]
        self.node[rows] = np.where(target == FREE, self.node[rows], target)
        self.frame[rows] = self.frame[rows[:, None], graph.symmetries.states[turn]]
        turned = graph.symmetries.requests[turn]
        self.request_frame[rows] = self.request_frame[rows[:, None], turned]
        return transport_plans(graph.system.distance, before, self._masses(rows))

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        plans, size = self.plans(rows, requests), self.instance.size
        moves, sources = np.nonzero(self.distribution[rows])
        leaving = plans[moves, self.state_of[sources]]
        shares = leaving * (self.distribution[rows[moves], sources] / leaving.sum(axis=1))[:, None]
        cells = moves[:, None] * size + self.moved_to[sources]
        after = np.bincount(cells.ravel(), shares.ravel(), len(rows) * size)
        self.distribution[rows] = after.reshape(-1, size)
        return (plans * self.table.graph.system.distance).sum(axis=(1, 2)) / self.table.unit


class _TableCoins(KServerCoins):
    def __init__(
        self, algorithm: TableAlgorithm, instance: Instance, samples: int, rng: np.random.Generator
    ) -> None:
        super().__init__(algorithm, instance, samples, rng)
        self.run = _TableRun(algorithm, KServerGames(instance, Budget(None, None)))

    def respond(self, request: np.ndarray, missed: np.ndarray) -> None:
        run, here = self.run, self.instance.index(self.positions)
        plan = run.plans(FIRST, self.instance.index(request[None]))[0]
        states = draw(plan[run.state_of[here]], len(here), self.rng)
        self.positions[:] = self.instance.points[run.moved_to[here, states]]
