"""The classic paging algorithms, for any requests. Each is a player of a few lines.

On a paging trace `classic_runs.py` gets the same costs in one quick pass, whatever k is.
"""

import numpy as np

from hydra_agents.kserver import classic_runs
from hydra_env.kserver.instance import Instance, Points
from hydra_env.kserver.paging import as_pages
from hydra_env.kserver.player import KServerPlayer, PlayerAlgorithm
from hydra_env.kserver.rules import KServerState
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
    def __init__(self, player: KServerPlayer, on_pages: str) -> None:
        super().__init__(player)
        self.on_pages = on_pages
        """The kernel's name. A kernel itself would be compiled again in a pickled copy."""

    def exact_costs(self, instance: Instance, requests: np.ndarray, insist: bool) -> np.ndarray:
        if pages := as_pages(instance, requests):
            return getattr(classic_runs, self.on_pages)(pages, instance.k)
        return super().exact_costs(instance, requests, insist)


def lru() -> PlayerAlgorithm:
    return _Classic(LruPlayer(), "lru")


def fifo() -> PlayerAlgorithm:
    return _Classic(FifoPlayer(), "fifo")


def random_mark() -> PlayerAlgorithm:
    return _Classic(RandomMarkPlayer(), "random_mark")
