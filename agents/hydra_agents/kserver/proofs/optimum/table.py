"""An algorithm as a table: a distribution for each node of the graph. Its ratio is exact."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from hydra_agents.kserver.proofs.cycles import Arcs, BestCycle, best_cycle
from hydra_agents.kserver.proofs.graph import Graph
from hydra_env.errors import InputError
from hydra_env.kserver.transport import transport_costs

_GRAIN = 2**16
"""Finer masses lose less to rounding, and make longer certificates."""
_MAX_DENOMINATOR, _MAX_UNIT = 10**6, 2**30
"""Larger fractions would be seen in noise, and overflow."""


@dataclass(frozen=True, eq=False)
class MassTable:
    """It moves to each new distribution as cheaply as it can, and stays put on free requests."""

    graph: Graph
    masses: np.ndarray
    """By node and state: whole numbers that sum to `unit`, equal within each class."""
    unit: int

    def transport(self) -> tuple[np.ndarray, np.ndarray]:
        """Each edge's cost, in 1/`unit`, and its slope in the source's masses."""
        graph, edges = self.graph, self.graph.edges
        surplus = self.masses[edges.source]
        turned = graph.symmetries.states[edges.symmetry]
        surplus[np.arange(len(surplus))[:, None], turned] -= self.masses[edges.target]
        return transport_costs(graph.system.distance, surplus)

    @cached_property
    def worst(self) -> BestCycle:
        edges = self.graph.edges
        return best_cycle(
            Arcs(self.graph.first_edge, edges.target, self.transport()[0], edges.increase)
        )

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.worst.ratio(self.unit))

    def turn_to(self, start: int) -> int:
        """A symmetry that takes the graph's start to this state."""
        graph = self.graph
        for turn in np.flatnonzero(graph.symmetries.states[:, 0] == start):
            return int(turn)
        first = tuple(graph.system.states[0].tolist())
        raise InputError(f"at {graph.system.name} this algorithm must start from {first}")

    def attack(self, start: int = 0) -> tuple[list[int], list[int]]:
        """The worst prefix and cycle as requests. The cycle goes round until the labels return."""
        edges, relabel = self.graph.edges, self.graph.symmetries.requests
        frame, requests = relabel[self.turn_to(start)], list[int]()

        def follow(path: list[int]) -> None:
            nonlocal frame
            for edge in path:
                requests.append(int(frame[edges.request[edge]]))
                frame = frame[relabel[edges.symmetry[edge]]]

        follow(self.worst.prefix)
        first, cut = frame, len(requests)
        while len(requests) == cut or not np.array_equal(frame, first):
            follow(self.worst.arcs)
        return requests[:cut], requests[cut:]


def rounded(graph: Graph, chances: np.ndarray) -> MassTable:
    """The table nearest to `chances` in which each class of states has a multiple of 2^−16."""
    leads = graph.state_class == np.arange(graph.system.size)
    running = np.cumsum(graph.class_sum(chances * graph.allowed) * leads, axis=1)
    shares = np.diff(np.rint(running / running[:, -1:] * _GRAIN).astype(np.int64), prepend=0)
    parts = math.lcm(*np.flatnonzero(np.bincount(graph.class_size.ravel())).tolist())
    masses = np.take_along_axis(shares, graph.state_class, axis=1) * (parts // graph.class_size)
    return MassTable(graph, masses, _GRAIN * parts)


def recognised(graph: Graph, chances: np.ndarray) -> MassTable | None:
    """The table whose simple fractions `chances` approximates, if there is one."""
    unit = common_denominator(chances.ravel())
    if unit is None:
        return None
    masses = np.rint(chances * unit).astype(np.int64)
    return MassTable(graph, masses, unit) if (masses.sum(axis=1) == unit).all() else None


def common_denominator(values: Iterable[float]) -> int | None:
    """The least common denominator of the simple fractions nearest to `values`, if it is small."""
    unit = 1
    for value in values:
        unit = math.lcm(unit, Fraction(value).limit_denominator(_MAX_DENOMINATOR).denominator)
        if unit > _MAX_UNIT:
            return None
    return unit
