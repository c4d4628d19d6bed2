"""The reduction over HERC, without the k! nodes of its tree.

HERC treats all tree nodes that hold one space alike, so they merge, with a multiplicity. An alive
node of dimension d has rank d!. A space that dies hands its mass evenly to its d children; a leaf
that dies hands it to the alive spaces, in proportion to multiplicity × d!.
"""

from typing import Any, NamedTuple

import numpy as np

from hydra_agents.kserver.algorithms.reduction.spaces import FREE, children, dies, enter
from hydra_env._jit import kernel
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.instance import Instance, InstanceArrays
from hydra_env.kserver.rules import KServerGames, repair
from hydra_env.kserver.run import KServerRun
from hydra_env.numerics import draw

_MERGE_FROM = 64
"""Fewer spaces are quicker to keep twice than to sort."""


def _factorials(k: int) -> np.ndarray:
    return np.cumprod([1.0, *range(1, k + 1)])


class MergedRun(KServerRun):
    """The state is `joint[row, fixed, configuration]`, where `fixed` has a bit for each server.

    The fixed coordinates and the configuration together determine the space.
    """

    per_row = (*KServerRun.per_row, "multiplicity", "joint")
    batched = True

    def __init__(self, algorithm: Any, games: KServerGames) -> None:
        super().__init__(algorithm, games)
        size, instance = len(self.distribution), self.instance
        self.tables = _space_tables(instance)
        self.multiplicity = np.zeros((size, len(self.tables.fixed_of)))
        self.joint = np.zeros((size, 2**instance.k, instance.size))
        self.multiplicity[:, 0] = self.joint[:, 0, self.first] = 1

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self.multiplicity[rows] = self.joint[rows] = 0
        self.multiplicity[rows, 0] = self.joint[rows, 0, self.first] = 1

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        state = _State(self.multiplicity, self.joint, self.distribution, self.games.phase_ended)
        return _respond(self.instance.arrays, self.tables, state, rows, requests)


class _State(NamedTuple):
    multiplicity: np.ndarray
    joint: np.ndarray
    distribution: np.ndarray
    phase_ended: np.ndarray


class _SpaceTables(NamedTuple):
    """Spaces are numbered row-major, with digit 0 for a free coordinate and point + 1 otherwise."""

    fixed_of: np.ndarray
    """By space: its fixed coordinates, a bit for each."""
    corner_of: np.ndarray
    """By space: its configuration that has 0 wherever it is free."""
    space_stride: np.ndarray
    """By server."""
    dimension: np.ndarray
    """By `fixed`, as are `rank` and `first`."""
    rank: np.ndarray
    first: np.ndarray
    offsets: np.ndarray
    """`offsets[first[fixed] : first[fixed + 1]]` lead from a space's corner to each member."""


def _space_tables(instance: Instance) -> _SpaceTables:
    fixed_of, corner_of = np.zeros(1, np.int64), np.zeros(1, np.int64)
    for server, points in enumerate(instance.n):
        digit = np.arange(points + 1)
        fixed_of = np.add.outer(fixed_of, (digit > 0) << server).ravel()
        corner_of = np.add.outer(corner_of, (digit - 1).clip(0) * instance.strides[server]).ravel()
    space_stride = len(fixed_of) // np.cumprod(np.array(instance.n) + 1)
    masks = np.arange(2**instance.k)
    dimension = instance.k - (masks[:, None] >> np.arange(instance.k) & 1).sum(axis=1)
    # The offsets within a space are the corners of the spaces that fix just its free coordinates.
    complement = masks[-1] ^ fixed_of
    offsets = corner_of[np.argsort(complement, kind="stable")]
    first = np.concatenate([[0], np.cumsum(np.bincount(complement))])
    rank = _factorials(instance.k)[dimension]
    return _SpaceTables(fixed_of, corner_of, space_stride, dimension, rank, first, offsets)


@kernel
def _respond(
    instance: InstanceArrays,
    tables: _SpaceTables,
    state: _State,
    rows: np.ndarray,
    requests: np.ndarray,
) -> np.ndarray:
    """A space is alive if its multiplicity is positive, and `joint` is zero outside those."""
    n, strides, points = instance.n, instance.strides, instance.points
    fixed_of, corner_of, dimension = tables.fixed_of, tables.corner_of, tables.dimension
    rank, first, offsets = tables.rank, tables.first, tables.offsets
    multiplicity, joint, distribution = state.multiplicity, state.joint, state.distribution
    k, costs = len(n), np.zeros(len(rows))
    alive, dead_leaves = np.empty(len(fixed_of), np.int64), np.empty(len(points), np.int64)
    for move in range(len(rows)):
        row, request = rows[move], requests[move]
        cost, total_rank, alive_count, leaf_count = 0.0, 0.0, 0, 0
        # A child has a higher number than its parent, so the scan meets the newborn too.
        for space in range(len(fixed_of)):
            copies = multiplicity[row, space]
            if copies == 0:
                continue
            fixed, corner, matching = fixed_of[space], corner_of[space], 0
            for server in range(k):
                matching |= (points[corner, server] == points[request, server]) << server
            if matching & fixed:
                alive[alive_count] = space
                alive_count += 1
                total_rank += copies * rank[fixed]
                continue
            multiplicity[row, space] = 0
            if dimension[fixed] == 0:
                dead_leaves[leaf_count] = corner
                leaf_count += 1
                continue
            for server in range(k):
                if not fixed >> server & 1:
                    child = space + (points[request, server] + 1) * tables.space_stride[server]
                    multiplicity[row, child] += copies
            for place in range(first[fixed], first[fixed + 1]):
                source = corner + offsets[place]
                share = joint[row, fixed, source] / dimension[fixed]
                if share > 0:
                    joint[row, fixed, source] = 0
                    for server in range(k):
                        if not fixed >> server & 1:
                            target = repair(instance, source, request, server)
                            joint[row, fixed | 1 << server, target] += share
                            cost += share * (target != source)

        for leaf in range(leaf_count):
            source = dead_leaves[leaf]
            mass = joint[row, -1, source]
            joint[row, -1, source] = 0
            if state.phase_ended[row]:
                cost += mass
                for server in range(k):
                    joint[row, 0, repair(instance, source, request, server)] += mass / k
            for place in range(alive_count):
                space = alive[place]
                fixed, target, moved = fixed_of[space], source, 0
                for server in range(k):
                    shift = points[corner_of[space], server] - points[source, server]
                    shift *= fixed >> server & 1
                    target += shift * strides[server]
                    moved += shift != 0
                share = mass * multiplicity[row, space] * rank[fixed] / total_rank
                joint[row, fixed, target] += share
                cost += share * moved
        if state.phase_ended[row]:
            multiplicity[row, 0], alive[0], alive_count = 1, 0, 1

        for index in range(len(points)):
            distribution[row, index] = 0
        for place in range(alive_count):
            fixed, corner = fixed_of[alive[place]], corner_of[alive[place]]
            for member in range(first[fixed], first[fixed + 1]):
                index = corner + offsets[member]
                distribution[row, index] += joint[row, fixed, index]
        costs[move] = cost
    return costs


class MergedCoins(KServerCoins):
    """Lists only the alive spaces, so the number of points does not matter."""

    def __init__(
        self, algorithm: Any, instance: Instance, samples: int, rng: np.random.Generator
    ) -> None:
        super().__init__(algorithm, instance, samples, rng)
        self.rank = _factorials(instance.k)
        self._begin_phase()

    def _begin_phase(self) -> None:
        self.alive, self.multiplicity = np.full((1, self.instance.k), FREE), np.ones(1)
        self.homes = np.full_like(self.positions, FREE)
        """The space that each play is in."""

    def respond(self, request: np.ndarray, missed: np.ndarray) -> None:
        dying = dies(self.alive, request)
        if not dying.any():
            return
        self._split(dying, request)
        if len(self.alive) == 0:
            self.move_random_server(request, missed)
            self._begin_phase()
            return
        evicted = np.flatnonzero(dies(self.homes, request))
        free = self.homes[evicted] == FREE
        on_leaf = ~free.any(axis=1)
        descending, jumping = evicted[~on_leaf], evicted[on_leaf]
        servers = draw(free[~on_leaf], len(descending), self.rng)
        self.homes[descending, servers] = request[servers]
        if len(jumping):
            weights = self.multiplicity * self.rank[(self.alive == FREE).sum(axis=1)]
            self.homes[jumping] = self.alive[draw(weights, len(jumping), self.rng)]
        self.positions = enter(self.homes, self.positions)

    def _split(self, dying: np.ndarray, request: np.ndarray) -> None:
        born, parents = children(self.alive[dying], request)
        alive = np.concatenate([self.alive[~dying], born])
        copies = np.concatenate([self.multiplicity[~dying], self.multiplicity[dying][parents]])
        if len(alive) >= _MERGE_FROM and len(born):
            alive, same = np.unique(alive, axis=0, return_inverse=True)
            copies = np.bincount(same.ravel(), copies)
        self.alive, self.multiplicity = alive, copies
