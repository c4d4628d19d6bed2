"""The lazy reduction: follow G in thought, and move one server toward it only when needed.

Each real move brings the servers a step nearer to G's, so it never costs more than G.
"""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np

from hydra_agents.kserver.algorithms.reduction.algorithm import Reduction
from hydra_env._jit import kernel
from hydra_env.declarations import lapses
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.instance import Instance, InstanceArrays
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames, repair
from hydra_env.kserver.run import KServerRun


class LazyReduction(Reduction):
    """Follows `Reduction` in thought, and moves one server only when a request is not covered."""

    lazy = True
    depends_on, trusted = lapses(("phase",)), lapses(True)

    @lapses
    def follows(self) -> KServerAlgorithm | None:
        return Reduction(self.hydra)

    @lapses
    def for_instance(self, instance: Instance) -> KServerAlgorithm:
        return self._over_player(instance) or self

    def exact_cells(self, instance: Instance) -> int:
        return instance.size * super().exact_cells(instance)

    @lapses
    def start(self, games: KServerGames) -> KServerRun:
        copies = len(games.steps) * games.instance.size
        virtual = Reduction(self.hydra).start(KServerGames(games.instance, games.budget, copies))
        return _LazyRun(self, games, virtual)

    @lapses
    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        return _LazyCoins(Reduction(self.hydra).start_coins(instance, samples, rng))


class _LazyCoins(KServerCoins):
    """Follows other plays in thought. On a miss it moves the first server with which they cover."""

    def __init__(self, virtual: KServerCoins) -> None:
        super().__init__(virtual.algorithm, virtual.instance, len(virtual.positions), virtual.rng)
        self.virtual = virtual

    def respond(self, request: np.ndarray, missed: np.ndarray) -> None:
        self.virtual.serve(request)
        servers = (self.virtual.positions[missed] == request).argmax(axis=1)
        self.positions[missed, servers] = request[servers]


class _LazyRun(KServerRun):
    """`virtual` has a row for each game and real configuration, holding that part of G's state.

    G's step is linear in its state, so it acts on each part as on a whole distribution.
    """

    def __init__(self, algorithm: Reduction, games: KServerGames, virtual: Any) -> None:
        super().__init__(algorithm, games)
        self.virtual, self.batched = virtual, virtual.batched
        self.reset(np.arange(len(self.distribution)))

    def _parts(self, rows: np.ndarray) -> np.ndarray:
        size = self.instance.size
        return np.add.outer(rows * size, np.arange(size)).ravel()

    def __getitem__(self, rows: np.ndarray) -> Self:
        picked = super().__getitem__(rows)
        picked.virtual = self.virtual[self._parts(rows)]
        return picked

    def memory(self, row: int) -> Hashable:
        return tuple(map(self.virtual.memory, self._parts(np.array([row]))))

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        parts = self._parts(rows)
        self.virtual.reset(parts)
        self.virtual.joint[parts[parts % self.instance.size != self.first]] = 0

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        costs = self.distribution[rows[:, None], missed].sum(axis=1)
        self.virtual.serve(self._parts(rows), np.repeat(requests, self.instance.size))
        joint = self.virtual.joint
        _catch_up(self.instance.arrays, joint, self.distribution, rows, requests, missed)
        return costs


@kernel
def _catch_up(
    instance: InstanceArrays,
    joint: np.ndarray,
    distribution: np.ndarray,
    rows: np.ndarray,
    requests: np.ndarray,
    missed: np.ndarray,
) -> None:
    """A real configuration that misses moves the first server with which G covers the request."""
    n, points = instance.n, instance.points
    for move in range(len(rows)):
        row, request, base = rows[move], requests[move], rows[move] * len(points)
        for real in missed[move]:
            distribution[row, real] = 0
            for virtual in range(len(points)):
                server = 0
                while server < len(n) and points[virtual, server] != points[request, server]:
                    server += 1
                if server == len(n):
                    continue
                target = repair(instance, real, request, server)
                for space in range(joint.shape[1]):
                    mass = joint[base + real, space, virtual]
                    joint[base + real, space, virtual] = 0
                    joint[base + target, space, virtual] += mass
                    distribution[row, target] += mass
