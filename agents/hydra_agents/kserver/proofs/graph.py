"""The graph of work functions: all that OPT's future depends on, up to symmetry.

A node is a work function less its minimum, with the `memory` different ones before it. A request
that leaves the work function as it is is *free*: it costs OPT nothing, now or later, and has no
edge. Any other request raises the work function somewhere, so every cycle raises OPT.

Each node has labels of its own. A symmetry on each request carries the labels of the node that
it leads to into those of the node that it leaves.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.playing.system import Symmetries, System
from hydra_env._jit import kernel
from hydra_env.errors import TooLargeError
from hydra_env.progress import progress

MAX_GRAPH_STATES = 36
MAX_NODES = 30_000
FREE = -1
_BATCH = 256


class Edges(NamedTuple):
    """One for each class of requests that a node's own symmetries exchange, sorted by source."""

    source: np.ndarray
    request: np.ndarray
    target: np.ndarray
    increase: np.ndarray
    """Of OPT."""
    symmetry: np.ndarray


@dataclass(frozen=True, eq=False)
class Graph:
    """Node 0 is the start. Tables by request have the shape (nodes, requests)."""

    system: System
    symmetries: Symmetries
    history: np.ndarray
    """`history[node, 0]` is the work function, and `history[node, j]` the j-th before it."""
    target: np.ndarray
    increase: np.ndarray
    symmetry: np.ndarray
    state_class: np.ndarray
    """By node and state: the first state that a symmetry of the node exchanges it with."""
    request_class: np.ndarray

    def __len__(self) -> int:
        return len(self.history)

    @property
    def memory(self) -> int:
        return self.history.shape[1] - 1

    @cached_property
    def free(self) -> np.ndarray:
        return self.target == FREE

    @cached_property
    def allowed(self) -> np.ndarray:
        """By node and state: it serves all free requests. Mass elsewhere is hit for free."""
        return self.free.astype(np.int64) @ self.system.misses == 0

    @cached_property
    def edges(self) -> Edges:
        at = np.nonzero(~self.free & (self.request_class == np.arange(self.target.shape[1])))
        source, request = map(np.ascontiguousarray, at)
        return Edges(source, request, self.target[at], self.increase[at], self.symmetry[at])

    @cached_property
    def edge_of(self) -> np.ndarray:
        """By node and request: the edge that stands for it, or FREE."""
        table = np.full(self.target.shape, FREE)
        table[self.edges.source, self.edges.request] = np.arange(len(self.edges.source))
        return np.take_along_axis(table, self.request_class, axis=1)

    @cached_property
    def first_edge(self) -> np.ndarray:
        return np.searchsorted(self.edges.source, np.arange(len(self) + 1))

    @cached_property
    def order(self) -> np.ndarray:
        """The nodes, so that each edge on which OPT does not increase leads to a later one."""
        return np.argsort(self.history[:, 0].sum(axis=1), kind="stable")

    @cached_property
    def class_size(self) -> np.ndarray:
        return self.class_sum(np.ones(self.state_class.shape)).astype(np.int64)

    def class_sum(self, values: np.ndarray) -> np.ndarray:
        """By node and state: the sum of `values` over that state's class."""
        cells = self.state_class + self.system.size * np.arange(len(self))[:, None]
        return np.bincount(cells.ravel(), values.ravel(), cells.size)[cells]

    def forgetting(self, shorter: "Graph") -> np.ndarray:
        """Each node's node in a graph with less memory. The two have the same labels."""
        numbers = {row.tobytes(): node for node, row in enumerate(shorter.history)}
        return np.array([numbers[row[: shorter.memory + 1].tobytes()] for row in self.history])


@lru_cache(maxsize=8)
def work_graph(system: System, memory: int = 0) -> Graph:
    """The graph up to symmetry, or TooLargeError."""
    if system.size > MAX_GRAPH_STATES:
        raise TooLargeError(
            f"the graph of work functions is limited to {MAX_GRAPH_STATES} configurations, and "
            f"{system.name} has {system.size}"
        )
    return build_graph(system, system.symmetries, memory, MAX_NODES)


def build_graph(
    system: System, symmetries: Symmetries, memory: int, limit: int, start: int = 0
) -> Graph:
    """Breadth first, giving up past `limit` nodes. With symmetries, `start` must be state 0."""
    size, count = system.size, len(system.requests)
    # The first work function has its only 0 in state 0, so it is the least of its images.
    nodes = [np.tile(system.distance[start].astype(np.int16), (memory + 1, 1))]
    numbers = {nodes[0].tobytes(): 0}
    tables, done = [], 0
    with progress("listing work functions") as advance:
        while done < len(nodes):
            before = np.repeat(np.array(nodes[done : done + _BATCH]), count, axis=0)
            after = system.serve(before[:, 0], np.arange(len(before)) % count)
            moved, increase = np.flatnonzero((after != before[:, 0]).any(axis=1)), after.min(axis=1)
            reached = np.concatenate([(after - increase[:, None])[:, None], before[:, :-1]], axis=1)
            target, symmetry = np.full(len(before), FREE), np.zeros(len(before), np.int64)
            symmetry[moved] = least_images(reached[moved], symmetries.states)
            images = np.take_along_axis(reached, symmetries.states[symmetry, None], axis=2)
            for place in moved:
                target[place] = numbers.setdefault(images[place].tobytes(), len(nodes))
                if target[place] == len(nodes):
                    nodes.append(images[place].copy())
            if len(nodes) > limit:
                raise TooLargeError(f"{system.name} has more than {limit:,} work functions")
            tables.append(np.array([target, increase, symmetry]))
            done += len(before) // count
            advance(len(before) // count)
    history = np.array(nodes)
    target, increase, symmetry = np.concatenate(tables, axis=1).reshape(3, -1, count)
    states, requests = np.full((len(nodes), size), size), np.full((len(nodes), count), count)
    _fill_classes(history, symmetries, states, requests)
    return Graph(system, symmetries, history, target, increase, symmetry, states, requests)


@kernel
def least_images(tables: np.ndarray, relabellings: np.ndarray) -> np.ndarray:
    """For each table, the first g for which `table[:, relabellings[g]]` is least, row by row."""
    best = np.zeros(len(tables), np.int64)
    for item, table in enumerate(tables):
        least = table.copy()
        for g in range(1, len(relabellings)):
            difference = row = state = 0
            while difference == 0 and row < table.shape[0]:
                difference = table[row, relabellings[g, state]] - least[row, state]
                row, state = (row, state + 1) if state + 1 < table.shape[1] else (row + 1, 0)
            if difference < 0:
                best[item], least = g, table[:, relabellings[g]]
    return best


@kernel
def _fill_classes(
    history: np.ndarray, symmetries: Symmetries, states: np.ndarray, requests: np.ndarray
) -> None:
    """Each entry falls to its least image under the symmetries that leave its node as it is."""
    for node, table in enumerate(history):
        for g in range(len(symmetries.states)):
            same, row, state = True, 0, 0
            while same and row < table.shape[0]:
                same = table[row, symmetries.states[g, state]] == table[row, state]
                row, state = (row, state + 1) if state + 1 < table.shape[1] else (row + 1, 0)
            if same:
                states[node] = np.minimum(states[node], symmetries.states[g])
                requests[node] = np.minimum(requests[node], symmetries.requests[g])
