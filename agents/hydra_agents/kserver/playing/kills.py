"""An algorithm's play of kills, where each server has two points.

There the configurations are the corners of a cube, and a request misses just one. If that corner is
supported, the request *kills* it: its work grows by 2. An attack that takes all free requests after
each kill is then a list of corners.
"""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from hydra_env._jit import kernel
from hydra_env.kserver.free import play_free_requests
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.run import start_run
from hydra_env.rows import Rows

_CALL_WORK = 45
"""The microseconds that one call takes for a batch, whatever its size."""


KillKernel = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, float]]
"""An algorithm's `kill_kernel(instance)` may give one, to spare `Kills` all calls into Python.

`kernel(work, mass, corners, trail)` does what `Kills.play` does, in place. Beside the costs it
gives an estimate of its microseconds. It may round as single precision does. The algorithm must
keep nothing but its mass.
"""


class Kills(Rows):
    """A batch of games. `work` and `mass` are by game and corner."""

    per_row: ClassVar[tuple[str, ...]] = ("run",)

    def __init__(
        self, algorithm: KServerAlgorithm, instance: Instance, size: int, free: bool
    ) -> None:
        """With `free`, the free requests follow each kill."""
        self.run, self.free = start_run(algorithm, instance, Budget(None, None), size), free
        self.effort, self.spent = self.run.effort, 0.0
        """The microseconds of a typical core: for one request, and for this batch's play so far."""

    @property
    def work(self) -> np.ndarray:
        return self.run.games.work

    @property
    def mass(self) -> np.ndarray:
        return self.run.distribution

    def play(self, corners: np.ndarray, trail: np.ndarray | None = None) -> np.ndarray:
        """Each game kills its row of supported `corners`, where −1 is no kill. Gives each kill's
        cost. `trail[game, step]` gets the mass after that kill."""
        costs, opposite = np.zeros(corners.shape), self.mass.shape[1] - 1
        for step, own in enumerate(corners.T):
            rows = np.flatnonzero(own >= 0)
            costs[rows, step] = self.run.serve(rows, opposite - own[rows])
            self.spent += _CALL_WORK + len(rows) * self.effort
            for free in play_free_requests(self.run, rows) if self.free else ():
                costs[free.rows, step] += free.costs
                self.spent += _CALL_WORK + len(free.rows) * self.effort
            if trail is not None:
                trail[:, step] = self.mass
        return costs


class _CompiledKills(Kills):
    per_row = ("work", "mass")
    work = mass = np.empty(0)

    def __init__(self, kernel: KillKernel, instance: Instance, size: int) -> None:
        self.kernel, self.spent = kernel, 0.0
        self.work = np.tile(instance.first_work.astype(np.int32), (size, 1))
        self.mass = 1.0 * (self.work == 0)

    def play(self, corners: np.ndarray, trail: np.ndarray | None = None) -> np.ndarray:
        trail = np.empty((0, 0, 0), np.float32) if trail is None else trail
        costs, spent = self.kernel(self.work, self.mass, np.ascontiguousarray(corners), trail)
        self.spent += spent
        return costs


def distances_of(k: int) -> np.ndarray:
    """By x XOR y: the number of servers in which the corners x and y differ."""
    return np.sum([np.arange(2**k) >> server & 1 for server in range(k)], axis=0)


def kernel_of(algorithm: KServerAlgorithm, instance: Instance) -> KillKernel | None:
    return algorithm.kill_kernel(instance) if max(instance.n) == 2 else None


def start_kills(algorithm: KServerAlgorithm, instance: Instance, size: int, free: bool) -> Kills:
    """So many games. Leave out the `free` requests only if they cost the algorithm nothing."""
    kernel = kernel_of(algorithm, instance)
    return (
        _CompiledKills(kernel, instance, size) if kernel else Kills(algorithm, instance, size, free)
    )


@kernel
def is_supported(work: np.ndarray, corner: int) -> bool:
    """Whether no neighbour of the corner has less work."""
    bit = 1
    while bit < len(work) and work[corner ^ bit] > work[corner]:
        bit *= 2
    return bit == len(work)


@kernel
def list_supported(work: np.ndarray, support: np.ndarray) -> int:
    """Fills the start of `support`, and says how far."""
    count = 0
    for corner in range(len(work)):
        support[count] = corner
        count += is_supported(work, corner)
    return count


@kernel
def keep_trail(mass: np.ndarray, trail: np.ndarray, row: int, step: int) -> None:
    """An empty trail says that none is wanted."""
    if len(trail):
        for corner in range(len(mass)):
            trail[row, step, corner] = mass[corner]
