"""The work function algorithm: go where the work function plus the distance is least."""

import numpy as np

from hydra_agents.kserver.playing.kills import KillKernel, keep_trail
from hydra_env._jit import kernel
from hydra_env.declarations import lapses
from hydra_env.errors import unknown
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.protocol import OneServerAlgorithm
from hydra_env.kserver.rules import KServerArrays, KServerGames, repair
from hydra_env.kserver.run import KServerRun

RANDOM_TIES = "work-function:ties=random"
"""The baseline: the best simple algorithm known."""
_TIES = "first", "random"
_DRAINING_WORK = 0.02
"""The microseconds in which `_play_kills` drains one corner."""


class WorkFunction(OneServerAlgorithm):
    """One server's move attains that least sum. Of those that tie it takes the configuration with
    the smallest index, or with `ties="random"` a uniformly random one."""

    depends_on, trusted = lapses(("work function",)), lapses(True)

    def __init__(self, ties: str = "first") -> None:
        if ties not in _TIES:
            raise unknown("ties", str(ties), _TIES)
        self.ties = ties

    def server_chances(
        self,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        repairs = games.instance.repairs(configurations, requests)
        rank = games.work[rows[:, None], repairs].astype(np.int64)
        rank = rank if self.ties == "random" else rank * games.instance.size + repairs
        best = rank == rank.min(axis=1, keepdims=True)
        return best / best.sum(axis=1, keepdims=True)

    @lapses
    def start(self, games: KServerGames) -> KServerRun:
        return _WorkFunctionRun(self, games)

    @lapses
    def kill_kernel(self, instance: Instance) -> KillKernel | None:
        return _play_kills if self.ties == "random" else None


class _WorkFunctionRun(KServerRun):
    batched = is_mixture = True

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        at_random = self.algorithm.ties == "random"
        return _respond(self.games.arrays(), self.distribution, at_random, rows, missed)


@kernel
def _respond(
    games: KServerArrays,
    distribution: np.ndarray,
    at_random: bool,
    rows: np.ndarray,
    missed: np.ndarray,
) -> np.ndarray:
    """A configuration that misses has 1 + the least work of its repairs, so those are known."""
    instance, costs = games.instance, np.zeros(len(rows))
    best = np.empty(len(instance.n), np.int64)
    for move, row in enumerate(rows):
        for place in range(missed.shape[1]):
            here = missed[move, place]
            mass, count, first = distribution[row, here], 0, games.work.shape[1]
            if mass == 0:
                continue
            for server in range(len(best)):
                best[count] = other = repair(instance, here, games.request[row], server)
                least = games.work[row, other] < games.work[row, here]
                count, first = count + least, min(first, other) if least else first
            if not at_random:
                best[0], count = first, 1
            for tie in range(count):
                distribution[row, best[tie]] += mass / count
            distribution[row, here] = 0
            costs[move] += mass
    return costs


@kernel
def _play_kills(
    work: np.ndarray, mass: np.ndarray, corners: np.ndarray, trail: np.ndarray
) -> tuple[np.ndarray, float]:
    """With random ties, mass only moves downhill. So a queue from the killed corner meets it level
    by level, and drains each corner once."""
    costs, size, drained = np.zeros(corners.shape), work.shape[1], 0
    queue, lower = np.empty(size + 1, np.int64), np.empty(size + 1, np.int64)
    for row in range(len(corners)):
        own_work, own_mass = work[row], mass[row]
        for step in range(corners.shape[1]):
            queue[0], done = corners[row, step], 0
            queued = 1 if queue[0] >= 0 else 0
            own_work[queue[0]] += 2 * queued
            while done < queued:
                here, done, count, bit = queue[done], done + 1, 0, 1
                while bit < size:
                    lower[count] = here ^ bit
                    count, bit = count + (own_work[here ^ bit] < own_work[here]), 2 * bit
                moving = own_mass[here]
                if count > 0 and moving > 0:
                    own_mass[here] = 0
                    costs[row, step] += moving
                    for place in range(count):
                        queue[queued] = target = lower[place]
                        queued += own_mass[target] == 0  # else it is queued, or it is supported
                        own_mass[target] += moving / count
            drained += done
            keep_trail(own_mass, trail, row, step)
    return costs, _DRAINING_WORK * drained


SPARRING_PARTNER = WorkFunction("random")
"""What beats it, an attack tries first on other algorithms."""
