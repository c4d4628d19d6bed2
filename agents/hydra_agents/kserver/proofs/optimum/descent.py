"""Gradient descent on a table's competitive ratio.

The ratio is a maximum over cycles. Softened, every cycle counts with the weight
exp((cost − ratio·increase) / temperature), and the slope in an edge's cost is how often it is
taken.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.proofs.graph import Graph
from hydra_agents.kserver.proofs.optimum.table import MassTable, rounded
from hydra_agents.networks.ours import softmax
from hydra_env._jit import kernel

TEMPERATURES = 0.05, 0.0005
"""The first and the last. A warm maximum is smooth, and a cold one is the true ratio."""
_RATES, _MOMENTUM = (0.3, 0.001), 0.8
"""Long steps leave a poor start, and short ones settle. Momentum evens out competing cycles."""
_SWEEPS = 3
"""Of the values for each step. More give truer slopes, and fewer steps."""
_RESTART = -20.0
"""The value of a node that no edge leads to."""


class _Direction(NamedTuple):
    """The edges by source or by target: those of node u are `edge[first[u]:first[u + 1]]`."""

    order: np.ndarray
    first: np.ndarray
    edge: np.ndarray
    other_end: np.ndarray
    increase: np.ndarray


class SoftRatio:
    """Follows a slowly changing table: each call goes on from the values of the last."""

    def __init__(self, graph: Graph) -> None:
        self.graph, edges = graph, graph.edges
        incoming = np.argsort(edges.target, kind="stable")
        first = np.searchsorted(edges.target[incoming], np.arange(len(graph) + 1))
        each, last_first = np.arange(len(incoming)), graph.order[::-1].copy()
        self._out = _Direction(last_first, graph.first_edge, each, edges.target, edges.increase)
        self._in = _Direction(graph.order, first, incoming, edges.source, edges.increase)
        self.ahead, self.behind = np.zeros(len(graph)), np.zeros(len(graph))
        """The soft best gain of a path from each node, and to it."""
        self.ratio = 0.0

    def slopes(self, table: MassTable, temperature: float) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of how often each node is visited, and for each visit the slope of the
        cost in that node's distribution."""
        graph, edges = self.graph, self.graph.edges
        costs, slopes = table.transport()
        for _ in range(_SWEEPS):
            gain = costs / table.unit - self.ratio * edges.increase
            self.ratio += _sweep(self._out, gain, self.ahead, temperature) / edges.increase.max()
            _sweep(self._in, gain, self.behind, temperature)
        through = (self.behind[edges.source] + gain + self.ahead[edges.target]) / temperature
        turned = np.take_along_axis(slopes, graph.symmetries.states[edges.symmetry], axis=1)
        total = _mean_slopes(self._out, through, slopes) - _mean_slopes(self._in, through, turned)
        visits = (self.ahead + self.behind) / temperature
        return visits - visits.max(), graph.class_sum(total) / graph.class_size


@kernel
def _sweep(way: _Direction, gain: np.ndarray, values: np.ndarray, temperature: float) -> float:
    """One increase of OPT further. The largest value stays 0; gives how far it would have moved.

    Values go only half way, or a graph whose cycles share a period would swing for ever.
    """
    old, routes = values.copy(), np.empty(len(gain))
    for node in way.order:
        best = _RESTART
        for edge in way.edge[way.first[node] : way.first[node + 1]]:
            beyond = old if way.increase[edge] else values
            routes[edge] = gain[edge] + beyond[way.other_end[edge]]
            best = max(best, float(routes[edge]))
        total = np.exp((_RESTART - best) / temperature)
        for edge in way.edge[way.first[node] : way.first[node + 1]]:
            total += np.exp((routes[edge] - best) / temperature)
        values[node] = best + temperature * np.log(total)
    values[:] = (values + old) / 2
    drift = values.max()
    values -= drift
    return drift


@kernel
def _mean_slopes(way: _Direction, log_weights: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """For each node, the weighted mean of the slopes of its edges."""
    means = np.zeros((len(way.order), slopes.shape[1]))
    for node in way.order:
        own = way.edge[way.first[node] : way.first[node + 1]]
        if len(own):
            weights = np.exp(log_weights[own] - log_weights[own].max())
            weights /= weights.sum()
            for place, edge in enumerate(own):
                for state in range(slopes.shape[1]):
                    means[node, state] += weights[place] * slopes[edge, state]
    return means


def descend(
    graph: Graph, chances: np.ndarray, steps: int, advance: Callable[[float], None]
) -> MassTable:
    """Mirror descent with momentum from `chances`, as the temperature falls."""
    soft, logits, velocity = SoftRatio(graph), np.log(chances + 1e-3), np.zeros(chances.shape)
    schedule = np.geomspace(*TEMPERATURES, steps), np.geomspace(*_RATES, steps)
    for temperature, rate in zip(*schedule, strict=True):
        table = rounded(graph, softmax(logits, graph.allowed))
        velocity += (1 - _MOMENTUM) * (soft.slopes(table, temperature)[1] - velocity)
        logits -= rate * velocity
        advance(1)
    return rounded(graph, softmax(logits, graph.allowed))
