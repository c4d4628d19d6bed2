"""Exact play of LRU, FIFO and randomized marking, compiled. `classic.py` says what each does."""

from typing import Any, ClassVar

import numpy as np

from hydra_env._jit import kernel
from hydra_env.kserver.rules import KServerArrays, KServerGames, repair
from hydra_env.kserver.run import KServerRun


class _QueueRun(KServerRun):
    """The server at the front of a game's queue is the next to move, and then goes to the back."""

    per_row = (*KServerRun.per_row, "position", "queue")
    batched = True
    refreshes: ClassVar[bool]
    """Whether a server also goes to the back when it covers a request without moving."""

    def __init__(self, algorithm: Any, games: KServerGames) -> None:
        super().__init__(algorithm, games)
        self.position = np.full(len(self.distribution), self.first)
        self.queue = np.tile(np.arange(self.instance.k), (len(self.distribution), 1))

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self.position[rows], self.queue[rows] = self.first, np.arange(self.instance.k)

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        own = self.distribution, self.position, self.queue
        return _by_queue(self.games.arrays(), *own, self.refreshes, rows)


class LruRun(_QueueRun):
    refreshes = True


class FifoRun(_QueueRun):
    refreshes = False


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
def _random_mark(
    games: KServerArrays, distribution: np.ndarray, joint: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Mass that has moved covers the request and has its mark, so to meet it again does no harm."""
    points, k = games.instance.points, len(games.instance.n)
    costs, covering, everyone = np.zeros(len(rows)), np.empty(len(points), np.int64), 2**k - 1
    for move, row in enumerate(rows):
        request = games.request[row]
        for here in range(len(points)):
            covering[here] = 0
            for server in range(k):
                covering[here] |= (points[here, server] == points[request, server]) << server
        for marks in range(everyone + 1):
            for here in range(len(points)):
                mass = joint[row, marks, here]
                if mass == 0:
                    continue
                joint[row, marks, here] = 0
                if covering[here]:
                    joint[row, marks | covering[here], here] += mass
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
