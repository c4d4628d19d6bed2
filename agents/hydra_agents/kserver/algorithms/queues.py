"""LRU and FIFO: the server at the front of a queue is the next to move."""

from typing import Any, ClassVar

import numpy as np

from hydra_agents.kserver.algorithms.classic import Classic, covering, moved
from hydra_env._jit import kernel
from hydra_env.declarations import lapses
from hydra_env.kserver.instance import Instance, Points
from hydra_env.kserver.offline.paging import Pages
from hydra_env.kserver.player import KServerPlayer
from hydra_env.kserver.rules import KServerArrays, KServerGames, KServerState, repair
from hydra_env.kserver.run import KServerRun
from hydra_env.players.coins import Coins


class LruPlayer(KServerPlayer):
    """Moves the server that has gone longest without covering a request; of those, the first."""

    def reset(self, instance: Instance) -> None:
        self.queue = list(range(instance.k))

    def move(
        self, configuration: Points, request: Points, state: KServerState, coins: Coins
    ) -> Points:
        used = covering(configuration, request) or self.queue[:1]
        self.queue = [server for server in self.queue if server not in used] + used
        return moved(configuration, request, used[0])


class FifoPlayer(KServerPlayer):
    """Moves the servers in turn."""

    def reset(self, instance: Instance) -> None:
        self.turn = 0

    def move(
        self, configuration: Points, request: Points, state: KServerState, coins: Coins
    ) -> Points:
        if covering(configuration, request):
            return configuration
        server, self.turn = self.turn, (self.turn + 1) % len(request)
        return moved(configuration, request, server)


class _QueueRun(KServerRun):
    """The server at the front of a game's queue is the next to move, and then goes to the back."""

    per_row = (*KServerRun.per_row, "position", "queue")
    batched = True

    def __init__(self, algorithm: Any, games: KServerGames) -> None:
        super().__init__(algorithm, games)
        self.position = np.full(len(self.distribution), self.first)
        self.queue = np.tile(np.arange(self.instance.k), (len(self.distribution), 1))

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self.position[rows], self.queue[rows] = self.first, np.arange(self.instance.k)

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        own = self.distribution, self.position, self.queue
        return _by_queue(self.games.arrays(), *own, self.algorithm.refreshes, rows)


@kernel
def _by_queue(
    games: KServerArrays,
    distribution: np.ndarray,
    position: np.ndarray,
    queue: np.ndarray,
    refreshes: bool,
    rows: np.ndarray,
) -> np.ndarray:
    """Servers that go to the back together keep the order of their numbers."""
    points, k = games.instance.points, queue.shape[1]
    costs, used = np.zeros(len(rows)), np.empty(k, np.bool_)
    for move, row in enumerate(rows):
        here, request, covered = position[row], games.request[row], False
        for server in range(k):
            used[server] = points[here, server] == points[request, server]
            covered |= used[server]
        if not covered:
            used[queue[row, 0]], costs[move] = True, 1
            position[row] = repair(games.instance, here, request, queue[row, 0])
            distribution[row, here], distribution[row, position[row]] = 0, 1
        elif not refreshes:
            continue
        kept = 0
        for place in range(k):
            if not used[queue[row, place]]:
                queue[row, kept], kept = queue[row, place], kept + 1
        for server in range(k):
            if used[server]:
                queue[row, kept], kept = server, kept + 1
    return costs


@kernel
def _lru_on_pages(pages: Pages, slots: int) -> np.ndarray:
    """The cache holds the pages whose last request came at step `oldest` or later."""
    costs, last = np.zeros(len(pages.trace)), np.full(pages.distinct, -1)
    oldest = held = 0
    for step, page in enumerate(pages.trace):
        if last[page] < oldest:
            costs[step], held = 1, held + 1
        last[page] = step
        while held > slots:
            held -= last[pages.trace[oldest]] == oldest
            oldest += 1
    return costs


@kernel
def _fifo_on_pages(pages: Pages, slots: int) -> np.ndarray:
    """The cache holds the pages of the last `slots` misses."""
    costs, loaded, misses = np.zeros(len(pages.trace)), np.full(pages.distinct, -slots), 0
    for step, page in enumerate(pages.trace):
        if misses - loaded[page] >= slots:
            costs[step], misses = 1, misses + 1
            loaded[page] = misses
    return costs


class _Queued(Classic):
    run = _QueueRun
    refreshes: ClassVar[bool]
    """Whether a server also goes to the back when it covers a request without moving."""

    @lapses
    def proved_bound(self, instance: Instance, paging: bool) -> tuple[float, str] | None:
        return (float(instance.k), "Sleator and Tarjan's bound") if paging else None


class Lru(_Queued):
    refreshes, on_pages = True, _lru_on_pages

    def __init__(self) -> None:
        super().__init__(LruPlayer())


class Fifo(_Queued):
    refreshes, on_pages = False, _fifo_on_pages

    def __init__(self) -> None:
        super().__init__(FifoPlayer())
