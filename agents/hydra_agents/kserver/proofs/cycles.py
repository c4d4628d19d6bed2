"""The cycle with the most cost for each increase of OPT, in whole numbers."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hydra_env._jit import kernel


class Arcs(NamedTuple):
    """Those of node u are `first[u]:first[u + 1]`. Costs and increases are whole and not
    negative."""

    first: np.ndarray
    target: np.ndarray
    cost: np.ndarray
    increase: np.ndarray


class BestCycle(NamedTuple):
    cost: int
    increase: int
    """0 if the ratio is unbounded."""
    prefix: list[int]
    """The arcs from node 0 to the cycle."""
    arcs: list[int]
    potential: np.ndarray
    """On each arc, cost·self.increase − increase·self.cost ≤ potential[source] −
    potential[target]."""

    def ratio(self, unit: int = 1) -> Fraction | float:
        """With costs counted in 1/`unit`."""
        return Fraction(self.cost, self.increase * unit) if self.increase else math.inf


def best_cycle(arcs: Arcs) -> BestCycle:
    """Dinkelbach's method: find a cycle that beats the best so far, until there is none.

    Every node must be reachable from node 0, and some cycle must raise OPT.
    """
    cost, increase, cycle = -1, 1, list[int]()
    while True:
        potential, chosen, start = _beat(arcs, cost, increase)
        if start < 0:
            break
        cycle = [int(chosen[start])]
        while (node := arcs.target[cycle[-1]]) != start:
            cycle.append(int(chosen[node]))
        cost, increase = int(arcs.cost[cycle].sum()), int(arcs.increase[cycle].sum())
        if increase == 0:
            break
    return BestCycle(cost, increase, _path(arcs, arcs.target[cycle[-1]]), cycle, potential)


def _path(arcs: Arcs, end: int) -> list[int]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    shape = (len(arcs.first) - 1,) * 2
    links = csr_array((np.ones(len(arcs.target)), arcs.target, arcs.first), shape, copy=True)
    before, path = breadth_first_order(links, 0)[1], []
    while end:
        first = arcs.first[before[end]]
        path.append(int(first + np.argmax(arcs.target[first : arcs.first[before[end] + 1]] == end)))
        end = before[end]
    return path[::-1]


@kernel
def _beat(arcs: Arcs, cost: int, increase: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Bellman–Ford on the gains over cost/increase. Any cycle of chosen arcs has a positive gain.

    Gives the potential, the chosen arcs, and a node on the best such cycle: −1 once the potential
    has settled, when there is none.
    """
    nodes = len(arcs.first) - 1
    potential, chosen = np.zeros(nodes, np.int64), np.full(nodes, -1)
    while True:
        settled = True
        for node in range(nodes - 1, -1, -1):
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                gain = (
                    arcs.cost[arc] * increase
                    - arcs.increase[arc] * cost
                    + potential[arcs.target[arc]]
                )
                if gain > potential[node]:
                    potential[node], chosen[node], settled = gain, arc, False
        if settled:
            return potential, chosen, -1
        best, best_ratio, walk = -1, -1.0, np.full(nodes, -1)
        for root in range(nodes):
            node = root
            while walk[node] < 0 and chosen[node] >= 0:
                walk[node], node = root, arcs.target[chosen[node]]
            if walk[node] == root:
                paid, increased = 0.0, 0.0
                while walk[node] == root:
                    arc, walk[node] = chosen[node], nodes
                    paid, increased = paid + arcs.cost[arc], increased + arcs.increase[arc]
                    node = arcs.target[arc]
                if paid / increased > best_ratio:
                    best, best_ratio = node, paid / increased
        if best >= 0:
            return potential, chosen, best
