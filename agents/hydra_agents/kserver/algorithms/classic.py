"""What the classic paging algorithms share. Each is a player of a few lines, for any requests."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from hydra_env.declarations import lapses
from hydra_env.kserver.instance import Instance, Points
from hydra_env.kserver.offline.paging import Pages, as_pages
from hydra_env.kserver.player import PlayerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import KServerRun


def covering(configuration: Points, request: Points) -> list[int]:
    """The servers that are on their point of the request."""
    return [server for server, point in enumerate(request) if configuration[server] == point]


def moved(configuration: Points, request: Points, server: int) -> Points:
    return (*configuration[:server], request[server], *configuration[server + 1 :])


class Classic(PlayerAlgorithm):
    """A player with two kernels: `run` for a batch of games, and `on_pages` for a paging trace.

    The second takes one pass, whatever k is.
    """

    run: ClassVar[type[KServerRun]]
    on_pages: ClassVar[Callable[[Pages, int], np.ndarray]]
    depends_on, trusted = lapses(()), lapses(True)

    @lapses
    def start(self, games: KServerGames) -> KServerRun:
        return self.run(self, games)

    @lapses
    def exact_costs(self, instance: Instance, requests: np.ndarray, insist: bool) -> np.ndarray:
        if pages := as_pages(instance, requests):
            return type(self).on_pages(pages, instance.k)
        return super().exact_costs(instance, requests, insist)
