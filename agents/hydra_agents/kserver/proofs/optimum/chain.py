"""A Markov chain of requests, with the proof in whole numbers of what it costs any algorithm."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.proofs.graph import Graph
from hydra_agents.kserver.proofs.optimum.ascent import Reply, by_source
from hydra_agents.kserver.proofs.optimum.table import common_denominator
from hydra_env._jit import kernel

_WEIGHT_UNIT, _VALUE_UNIT = 2**20, 10**9
"""Finer weights and values lose less to rounding, until their products overflow."""
_SETTLING_SWEEPS = 20
"""To mend rounded values. Fewer give up sooner, for a slightly lower ratio."""


@dataclass(frozen=True, eq=False)
class Chain:
    """At each node: all free requests, again and again, and then one drawn by weight.

    From an allowed state, the mean of (cheapest move + value reached − ratio·increase) is at least
    that state's own value. Summed over time, any algorithm pays ratio·OPT, less a constant.
    """

    graph: Graph
    weights: np.ndarray
    """By node and request. All are 0 at a node that the chain never reaches."""
    values: np.ndarray
    """By node and state, in 1/`unit`."""
    unit: int
    ratio: Fraction


class _Moves(NamedTuple):
    """As in `Graph`; `relabel[g, x]` is the label that the source's state x has at the target."""

    order: np.ndarray
    allowed: np.ndarray
    target: np.ndarray
    increase: np.ndarray
    symmetry: np.ndarray
    relabel: np.ndarray
    distance: np.ndarray


def proved_chain(graph: Graph, flows: np.ndarray, sweeps: int) -> Chain:
    """The chain that takes edges in proportion to `flows`, after so many sweeps of value iteration.

    Where the chances and values are simple fractions the ratio is exact; elsewhere a little less.
    """
    edge_of = np.where(graph.free, len(flows), graph.edge_of)
    copies = np.bincount(edge_of.ravel(), minlength=len(flows) + 1)[:-1]
    each = np.append(by_source(graph, flows + 1e-15) / copies, 0)[edge_of]
    units = np.full(len(graph), _WEIGHT_UNIT)
    visited = np.add.reduceat(flows, graph.first_edge[:-1]) > 1e-12
    for node in np.flatnonzero(visited):
        unit = common_denominator(each[node])
        if unit is None or unit > _WEIGHT_UNIT:
            units[:] = _WEIGHT_UNIT
            break
        units[node] = unit
    weights = np.rint(each * units[:, None]).astype(np.int64)

    chances = by_source(graph, 1.0 * copies * weights[graph.edges.source, graph.edges.request])
    reply = Reply(graph)
    for _ in range(sweeps):
        low, high = reply.sweep(chances, 0.0)
        if max(-low, high) < 1e-13:
            break
    # What the chain never reaches needs no proof.
    while not visited[reached := graph.target[visited[:, None] & (weights > 0)]].all():
        visited[reached] = True
    weights, needed = weights * visited[:, None], graph.allowed & visited[:, None]
    values = np.where(needed, reply.play.value - reply.play.value[needed].min(), 0)
    unit = common_denominator([reply.ratio, *values[needed]])
    if unit and (chain := _settled(graph, weights, values, unit, round(reply.ratio * unit))):
        return chain
    # The ratio 0 settles at last, if nothing higher does.
    margin = 1e-6
    while True:
        ratio = int(max(reply.ratio - margin, 0) * 10**6) * (_VALUE_UNIT // 10**6)
        if chain := _settled(graph, weights, values * (ratio > 0), _VALUE_UNIT, ratio):
            return chain
        margin *= 3


def _settled(
    graph: Graph, weights: np.ndarray, values: np.ndarray, unit: int, ratio: int
) -> Chain | None:
    """The proof of `ratio`/`unit`, if lowering a few values gives one."""
    relabel = np.argsort(graph.symmetries.states, axis=1)
    moves = _Moves(
        *(graph.order, graph.allowed, graph.target, graph.increase, graph.symmetry),
        *(relabel, graph.system.distance * unit),
    )
    whole = np.rint(values * unit).astype(np.int64)
    if not _lower(moves, weights, whole, ratio, _SETTLING_SWEEPS):
        return None
    return Chain(graph, weights, whole, unit, Fraction(ratio, unit))


@kernel
def _lower(moves: _Moves, weights: np.ndarray, values: np.ndarray, ratio: int, sweeps: int) -> bool:
    """Lowers each value to the mean ahead of it. True once a whole sweep has changed none."""
    entry = np.empty_like(values)
    for node in moves.order:
        _enter(moves, values, entry, node)
    for _ in range(sweeps):
        settled = True
        for node in moves.order[::-1]:
            total = weights[node].sum()
            for state in np.flatnonzero(moves.allowed[node] & (total > 0)):
                ahead = 0
                for request, weight in enumerate(weights[node]):
                    if weight:
                        there = moves.relabel[moves.symmetry[node, request], state]
                        ahead += weight * entry[moves.target[node, request], there]
                        ahead -= weight * ratio * moves.increase[node, request]
                if ahead // total < values[node, state]:
                    values[node, state], settled = ahead // total, False
            _enter(moves, values, entry, node)
        if settled:
            return True
    return False


@kernel
def _enter(moves: _Moves, values: np.ndarray, entry: np.ndarray, node: int) -> None:
    """`entry[node, x]` is the least distance + value over the node's allowed states."""
    entry[node] = 2**62
    for member in np.flatnonzero(moves.allowed[node]):
        for state in range(values.shape[1]):
            route = moves.distance[state, member] + values[node, member]
            entry[node, state] = min(entry[node, state], route)
