"""The most that it can cost to turn one distribution into another. Version 1 needs it."""

import math
from collections import deque
from itertools import product

Arc = tuple[int, int]


def greatest_cost(cost: list[list[int]], before: list[int], after: list[int]) -> int:
    """The cost of the costliest coupling, by successive longest paths. The totals must be equal."""
    unsent = {x: mass for x, mass in enumerate(before) if mass}
    room = {y: mass for y, mass in enumerate(after) if mass}
    flow = dict.fromkeys(product(unsent, room), 0)
    while any(unsent.values()):
        onward, back = _longest_path(cost, unsent, room, flow)
        source, sink = onward[-1][0], onward[0][1]
        amount = min(unsent[source], room[sink], *(flow[arc] for arc in back))
        unsent[source] -= amount
        room[sink] -= amount
        for arc in onward:
            flow[arc] += amount
        for arc in back:
            flow[arc] -= amount
    return sum(mass * cost[x][y] for (x, y), mass in flow.items())


def _longest_path(
    cost: list[list[int]], unsent: dict[int, int], room: dict[int, int], flow: dict[Arc, int]
) -> tuple[list[Arc], list[Arc]]:
    """From mass not yet sent to a sink with room: the arcs that gain flow, and those that lose it.

    Both lists begin at the sink. The flow is the costliest of its size, so Bellman–Ford ends.
    """
    at_source = {x: 0 if mass else -math.inf for x, mass in unsent.items()}
    at_sink = dict.fromkeys(room, -math.inf)
    fed_by: dict[int, int] = {}
    entered_from: dict[int, int] = {}
    waiting = deque(x for x in unsent if unsent[x])
    while waiting:
        x = waiting.popleft()
        for y in room:
            if at_source[x] + cost[x][y] <= at_sink[y]:
                continue
            at_sink[y], fed_by[y] = at_source[x] + cost[x][y], x
            for other in unsent:
                if flow[other, y] and at_sink[y] - cost[other][y] > at_source[other]:
                    at_source[other], entered_from[other] = at_sink[y] - cost[other][y], y
                    waiting.append(other)
    y = max((y for y in room if room[y]), key=at_sink.__getitem__)
    onward, back = [(fed_by[y], y)], []
    while (x := fed_by[y]) in entered_from:
        y = entered_from[x]
        back.append((x, y))
        onward.append((fed_by[y], y))
    return onward, back
