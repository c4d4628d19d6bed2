"""Paging's randomized marking algorithm."""

from typing import Any

import numpy as np

from hydra_agents.kserver.algorithms.classic import Classic, covering, moved
from hydra_env._jit import kernel
from hydra_env.declarations import lapses
from hydra_env.kserver.instance import Instance, Points
from hydra_env.kserver.offline.paging import Pages
from hydra_env.kserver.player import KServerPlayer
from hydra_env.kserver.rules import KServerArrays, KServerGames, KServerState, repair
from hydra_env.kserver.run import KServerRun
from hydra_env.numerics import harmonic_numbers
from hydra_env.players.coins import Coins


class RandomMarkPlayer(KServerPlayer):
    """Marks each server that covers a request, and moves a uniformly random unmarked one.

    If it must move while all are marked, the marks are cleared first.
    """

    def reset(self, instance: Instance) -> None:
        self.marked: set[int] = set()

    def move(
        self, configuration: Points, request: Points, state: KServerState, coins: Coins
    ) -> Points:
        used = covering(configuration, request)
        if not used:
            if len(self.marked) == len(request):
                self.marked.clear()
            used = [coins.choice([s for s in range(len(request)) if s not in self.marked])]
        self.marked.update(used)
        return moved(configuration, request, used[0])


class RandomMarkRun(KServerRun):
    """The state is `joint[row, marks, configuration]`, where `marks` has a bit for each server."""

    per_row = (*KServerRun.per_row, "joint")
    batched = True

    def __init__(self, algorithm: Any, games: KServerGames) -> None:
        super().__init__(algorithm, games)
        self.joint = np.zeros((len(self.distribution), 2**self.instance.k, self.instance.size))
        self.joint[:, 0, self.first] = 1

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self.joint[rows] = 0
        self.joint[rows, 0, self.first] = 1

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        return _random_mark(self.games.arrays(), self.distribution, self.joint, rows)


@kernel
def _random_mark(
    games: KServerArrays, distribution: np.ndarray, joint: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Mass that has moved covers the request and has its mark, so to meet it again does no harm."""
    points, k = games.instance.points, len(games.instance.n)
    costs, on_request, everyone = np.zeros(len(rows)), np.empty(len(points), np.int64), 2**k - 1
    for move, row in enumerate(rows):
        request = games.request[row]
        for here in range(len(points)):
            on_request[here] = 0
            for server in range(k):
                on_request[here] |= (points[here, server] == points[request, server]) << server
        for marks in range(everyone + 1):
            for here in range(len(points)):
                mass = joint[row, marks, here]
                if mass == 0:
                    continue
                joint[row, marks, here] = 0
                if on_request[here]:
                    joint[row, marks | on_request[here], here] += mass
                    continue
                kept, unmarked = marks * (marks != everyone), 0
                for server in range(k):
                    unmarked += not kept >> server & 1
                for server in range(k):
                    if not kept >> server & 1:
                        target = repair(games.instance, here, request, server)
                        joint[row, kept | 1 << server, target] += mass / unmarked
                        distribution[row, target] += mass / unmarked
                distribution[row, here] = 0
                costs[move] += mass
    return costs


@kernel
def _on_pages(pages: Pages, slots: int) -> np.ndarray:
    """Exact expected costs. Which pages are marked does not depend on the coins.

    Of the `stale` pages, marked in the round before and not yet in this one, as many are gone as
    there have been new pages in this round, and all are equally likely to be.
    """
    costs, marked_in = np.zeros(len(pages.trace)), np.full(pages.distinct, -2)
    turn, stale, new = 0, slots, 0
    for step, page in enumerate(pages.trace):
        if marked_in[page] == turn:
            continue
        if new == stale:  # every server is marked
            turn, stale, new = turn + 1, slots, 0
        if marked_in[page] == turn - 1:
            costs[step], stale = new / stale, stale - 1
        else:
            costs[step], new = 1, new + 1
        marked_in[page] = turn
    return costs


class RandomMark(Classic):
    run, on_pages = RandomMarkRun, _on_pages

    def __init__(self) -> None:
        super().__init__(RandomMarkPlayer())

    @lapses
    def proved_bound(self, instance: Instance, paging: bool) -> tuple[float, str] | None:
        if not paging:
            return None
        harmonic = float(harmonic_numbers(instance.k)[-1])
        if instance.n[0] == instance.k + 1:
            return harmonic, "the bound of Fiat et al."
        return 2 * harmonic - 1, "the bound of Achlioptas, Chrobak and Noga"

    def exact_cells(self, instance: Instance) -> int:
        return 2**instance.k * instance.size
