"""Cheapest and costliest ways to turn one distribution into another.

The solver works in whole numbers, so that it ends, and so that its answers can be proofs.
"""

from typing import NamedTuple

import numpy as np

from hydra_env._jit import inline, kernel

_FAR = 2**40
_UNIT = 2.0**48
"""Probabilities are rounded to multiples of its inverse."""
MAX_MOVING = 4096
"""Configurations whose mass changes in one step, unless it all leaves one or reaches one."""


class _Scratch(NamedTuple):
    """One problem's sources and sinks, and the search for a path between them."""

    sources: np.ndarray
    sinks: np.ndarray
    flow: np.ndarray
    """By place among the sources and among the sinks, as are the rest."""
    price: np.ndarray
    reach: np.ndarray
    fed_by: np.ndarray
    entered_from: np.ndarray
    settled: np.ndarray


@kernel
def transport_costs(distance: np.ndarray, surplus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `surplus`, which sums to 0, the least cost of evening it out, and its slope.

    The slope is 1-Lipschitz and its product with the surplus is the cost, which proves it least.
    """
    costs, slopes = np.zeros(len(surplus), np.int64), np.zeros(surplus.shape, np.int64)
    scratch = _scratch(len(distance))
    for row in range(len(surplus)):
        _, sinks = _solve(distance, surplus[row].copy(), scratch)
        for state in range(len(distance) if sinks else 0):
            least = _FAR
            for sink in range(sinks):
                least = min(least, distance[state, scratch.sinks[sink]] + scratch.price[sink])
            slopes[row, state] = least
            costs[row] += least * surplus[row, state]
    return costs, slopes


@kernel
def transport_plans(distance: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """`plans[row, x, y]` goes from x to y, at least cost. Only what is in surplus moves."""
    size = len(distance)
    plans, scratch = np.zeros((len(before), size, size), np.int64), _scratch(size)
    for row in range(len(before)):
        sources, sinks = _solve(distance, before[row] - after[row], scratch)
        for state in range(size):
            plans[row, state, state] = min(before[row, state], after[row, state])
        for source in range(sources):
            for sink in range(sinks):
                pair = scratch.sources[source], scratch.sinks[sink]
                plans[row, pair[0], pair[1]] = scratch.flow[source, sink]
    return plans


@kernel
def earth_movers(points: np.ndarray, before: np.ndarray, after: np.ndarray) -> float:
    """The least expected number of servers that move, from one distribution to another; or NaN
    past `MAX_MOVING`. `points` has a row for each configuration."""
    moving, surplus = _surplus(before, after)
    sign = 1 if (surplus > 0).sum() == 1 else -1 if (surplus < 0).sum() == 1 else 0
    if sign or not len(moving):  # there is only one way
        hub = moving[np.argmax(sign * surplus)] if sign else 0
        cost = 0.0
        for place, other in enumerate(moving):
            cost += abs(surplus[place]) * _apart(points, hub, other)
        return cost / _UNIT
    if len(moving) > MAX_MOVING:
        return np.nan
    distance, scratch, cost = _distances(points, moving), _scratch(len(moving)), 0.0
    sources, sinks = _solve(distance, surplus, scratch)
    for source, sink in np.ndindex(sources, sinks):
        cost += scratch.flow[source, sink] * distance[scratch.sources[source], scratch.sinks[sink]]
    return cost / _UNIT


def cheapest_moves(
    points: np.ndarray, before: np.ndarray, after: np.ndarray
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """A plan at that cost. For each configuration that loses mass: where its mass may go, itself
    included, and with which chances."""
    moving, surplus = _surplus(before, after)
    losing, gaining = np.maximum(surplus, 0), np.maximum(-surplus, 0)
    sources = np.flatnonzero(losing)
    if len(sources) > 1 and np.count_nonzero(gaining) > 1:
        flows = transport_plans(_distances(points, moving), losing[None], gaining[None])[0, sources]
    else:
        flows = np.outer(losing[sources], gaining / max(gaining.sum(), 1))
    return {
        int(moving[source]): (
            np.append(moving, moving[source]),
            np.append(flow, after[moving[source]] * _UNIT)
            / (flow.sum() + after[moving[source]] * _UNIT),
        )
        for source, flow in zip(sources, flows, strict=True)
    }


@kernel
def _surplus(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The configurations whose mass changes, and what each loses. The largest change takes up
    the rounding, so that they sum to 0."""
    surplus = np.rint((before - after) * _UNIT).astype(np.int64)
    surplus[np.abs(surplus).argmax()] -= surplus.sum()
    moving = np.flatnonzero(surplus)
    return moving, surplus[moving]


@inline
def _apart(points: np.ndarray, one: int, other: int) -> int:
    servers = 0
    for server in range(points.shape[1]):
        servers += points[one, server] != points[other, server]
    return servers


@kernel
def _distances(points: np.ndarray, configurations: np.ndarray) -> np.ndarray:
    distance = np.empty((len(configurations), len(configurations)), np.int64)
    for one, other in np.ndindex(distance.shape):
        distance[one, other] = _apart(points, configurations[one], configurations[other])
    return distance


def costliest_plan(distance: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """`plan[x, y]` goes from x to y, at the greatest cost.

    It is the cheapest plan into a second copy of the states, where far is near.
    """
    size, empty = len(distance), np.zeros_like(before)
    inverted = np.tile(distance.max() - distance, (2, 2))
    plans = transport_plans(inverted, np.append(before, empty)[None], np.append(empty, after)[None])
    return plans[0, :size, size:]


@inline
def _scratch(size: int) -> _Scratch:
    lines, flow = np.zeros((7, size), np.int64), np.zeros((size, size), np.int64)
    return _Scratch(lines[0], lines[1], flow, lines[2], lines[3], lines[4], lines[5], lines[6])


@inline
def _solve(distance: np.ndarray, left: np.ndarray, s: _Scratch) -> tuple[int, int]:
    """Successive shortest paths. A source only ever feeds the sinks of least distance + price."""
    sources = sinks = 0
    for state in range(len(left)):
        if left[state] > 0:
            s.sources[sources] = state
            sources += 1
        elif left[state] < 0:
            s.sinks[sinks], s.price[sinks] = state, 0
            sinks += 1
    s.flow[:sources, :sinks] = 0
    for root in range(sources):
        while left[s.sources[root]] > 0:
            end = _shortest_path(distance, left, s, root, sources, sinks)
            amount, source = min(left[s.sources[root]], -left[s.sinks[end]]), s.fed_by[end]
            while source != root:
                amount = min(amount, s.flow[source, s.entered_from[source]])
                source = s.fed_by[s.entered_from[source]]
            left[s.sources[root]] -= amount
            left[s.sinks[end]] += amount
            source = s.fed_by[end]
            s.flow[source, end] += amount
            while source != root:
                sink = s.entered_from[source]
                s.flow[source, sink] -= amount
                source = s.fed_by[sink]
                s.flow[source, sink] += amount
    return sources, sinks


@inline
def _shortest_path(
    distance: np.ndarray, left: np.ndarray, s: _Scratch, root: int, sources: int, sinks: int
) -> int:
    """Dijkstra from one source to a sink with room. Full sinks on the way increase in price."""
    for sink in range(sinks):
        s.reach[sink] = distance[s.sources[root], s.sinks[sink]] + s.price[sink]
        s.fed_by[sink], s.settled[sink] = root, 0
    for source in range(sources):
        s.entered_from[source] = -1
    while True:
        end, least = -1, _FAR
        for sink in range(sinks):
            rank = 2 * s.reach[sink] + (left[s.sinks[sink]] == 0)
            if not s.settled[sink] and rank < least:
                end, least = sink, rank
        if left[s.sinks[end]] < 0:
            break
        s.settled[end] = 1
        for source in range(root):
            if s.flow[source, end] > 0 and s.entered_from[source] < 0:
                s.entered_from[source], here = end, s.sources[source]
                base = s.reach[end] - distance[here, s.sinks[end]] - s.price[end]
                for sink in range(sinks):
                    route = base + distance[here, s.sinks[sink]] + s.price[sink]
                    if route < s.reach[sink]:
                        s.reach[sink], s.fed_by[sink] = route, source
    for sink in range(sinks):
        s.price[sink] += s.settled[sink] * (s.reach[end] - s.reach[sink])
    return end
