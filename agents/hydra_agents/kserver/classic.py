"""The classic paging algorithms, for any requests. Each is a player of a few lines.

`classic_runs.py` gets the same costs for a batch of games, and `paging_runs.py` on a paging trace,
in one pass whatever k is.
"""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from hydra_agents.kserver import classic_runs, paging_runs
from hydra_env.declarations import is_changed, lapses
from hydra_env.kserver.instance import Instance, Points
from hydra_env.kserver.paging import Pages, as_pages
from hydra_env.kserver.player import KServerPlayer, PlayerAlgorithm
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.kserver.run import KServerRun
from hydra_env.numerics import harmonic_numbers
from hydra_env.players.coins import Coins


def _covering(configuration: Points, request: Points) -> list[int]:
    return [server for server, point in enumerate(request) if configuration[server] == point]


def _moved(configuration: Points, request: Points, server: int) -> Points:
    return (*configuration[:server], request[server], *configuration[server + 1 :])


class LruPlayer(KServerPlayer):
    """Moves the server that has gone longest without covering a request; of those, the first."""

    def reset(self, instance: Instance) -> None:
        self.queue = list(range(instance.k))

    def move(
        self, configuration: Points, request: Points, state: KServerState, coins: Coins
    ) -> Points:
        used = _covering(configuration, request) or self.queue[:1]
        self.queue = [server for server in self.queue if server not in used] + used
        return _moved(configuration, request, used[0])


class FifoPlayer(KServerPlayer):
    """Moves the servers in turn."""

    def reset(self, instance: Instance) -> None:
        self.turn = 0

    def move(
        self, configuration: Points, request: Points, state: KServerState, coins: Coins
    ) -> Points:
        if _covering(configuration, request):
            return configuration
        server, self.turn = self.turn, (self.turn + 1) % len(request)
        return _moved(configuration, request, server)


class RandomMarkPlayer(KServerPlayer):
    """Marks each server that covers a request, and moves a uniformly random unmarked one.

    If it must move while all are marked, the marks are cleared first.
    """

    def reset(self, instance: Instance) -> None:
        self.marked: set[int] = set()

    def move(
        self, configuration: Points, request: Points, state: KServerState, coins: Coins
    ) -> Points:
        used = _covering(configuration, request)
        if not used:
            if len(self.marked) == len(request):
                self.marked.clear()
            used = [coins.choice([s for s in range(len(request)) if s not in self.marked])]
        self.marked.update(used)
        return _moved(configuration, request, used[0])


class _Classic(PlayerAlgorithm):
    """One of the players above, with its kernels."""

    run: ClassVar[type[KServerRun]]
    on_pages: ClassVar[Callable[[Pages, int], np.ndarray]]
    depends_on, trusted = lapses(()), lapses(True)

    @lapses
    def proved_bound(self, instance: Instance, paging: bool) -> tuple[float, str] | None:
        return (float(instance.k), "Sleator and Tarjan's bound") if paging else None

    @lapses
    def start(self, games: KServerGames) -> KServerRun:
        return self.run(self, games)

    @lapses
    def exact_costs(self, instance: Instance, requests: np.ndarray, insist: bool) -> np.ndarray:
        if pages := as_pages(instance, requests):
            return type(self).on_pages(pages, instance.k)
        return super().exact_costs(instance, requests, insist)


class Lru(_Classic):
    run, on_pages = classic_runs.LruRun, paging_runs.lru

    def __init__(self) -> None:
        super().__init__(LruPlayer())


class Fifo(_Classic):
    run, on_pages = classic_runs.FifoRun, paging_runs.fifo

    def __init__(self) -> None:
        super().__init__(FifoPlayer())


class RandomMark(_Classic):
    run, on_pages = classic_runs.RandomMarkRun, paging_runs.random_mark

    def __init__(self) -> None:
        super().__init__(RandomMarkPlayer())

    def proved_bound(self, instance: Instance, paging: bool) -> tuple[float, str] | None:
        if not paging or is_changed(self, RandomMark):
            return None
        harmonic = float(harmonic_numbers(instance.k)[-1])
        if instance.n[0] == instance.k + 1:
            return harmonic, "the bound of Fiat et al."
        return 2 * harmonic - 1, "the bound of Achlioptas, Chrobak and Noga"

    def exact_cells(self, instance: Instance) -> int:
        return 2**instance.k * instance.size
