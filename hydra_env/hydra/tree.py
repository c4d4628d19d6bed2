"""A rooted tree, as the arrays that the kernels take."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.declarations import ReadOnly
from hydra_env.errors import InputError, TooLargeError
from hydra_env.rows import frozen

MAX_NODES = 10_000_000


def check_nodes(count: int, name: str) -> None:
    if count > MAX_NODES:
        raise TooLargeError(f"{name} has more than {MAX_NODES:,} nodes, which is the limit")


class TreeArrays(NamedTuple):
    """What a kernel needs of a tree's shape. `Tree` says what each array holds."""

    parent: np.ndarray
    order: np.ndarray
    level: np.ndarray
    depth: np.ndarray
    child_start: np.ndarray
    child_list: np.ndarray
    leaf_count: np.ndarray
    leaves: np.ndarray


class Tree(ReadOnly):
    """Nodes are 0 .. size − 1. Each attribute below is a read-only array with an entry a node.

    parent      −1 for the root
    depth       edges up to the root
    level       edges down to the farthest leaf, so a leaf has level 0
    leaf_count  leaves in the subtree: the node's rank before any kill
    order       the nodes breadth first, so parents come before children
    """

    def __init__(
        self,
        parents: Sequence[int] | np.ndarray,
        labels: Sequence[Hashable] | None = None,
        name: str | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.size = len(parents)
        check_nodes(self.size, "the tree")
        self.labels = None if labels is None else list(labels)
        self.name = name or f"a tree of {self.size} nodes"
        self.notes = tuple(notes)
        """How the tree's file was read, if it has one."""
        self.parent = self._checked(parents)
        self.root = int(self.parent.argmin())
        self.child_start, self.child_list = link_children(self.parent)
        self.order, self.depth, self.level, self.leaf_count = survey(
            self.parent, self.child_start, self.child_list, self.root
        )
        if len(self.order) < self.size:
            raise self._cycle(int(np.setdiff1d(np.arange(self.size), self.order)[0]))
        self.height = int(self.level[self.root])
        self.leaves = np.flatnonzero(self.level == 0)
        self.seal()

    def _checked(self, parents: Any) -> np.ndarray:
        if self.size == 0:
            raise InputError("a tree needs at least one node")
        try:
            self.parent = parent = np.asarray(parents)
        except ValueError:
            parent = np.empty(0)
        if parent.ndim != 1 or parent.dtype.kind not in "iu":
            raise InputError("a list of parents holds one whole number a node, and -1 for the root")
        for node in np.flatnonzero((parent < -1) | (parent >= self.size))[:1]:
            raise InputError(f"node {node} has the parent {parent[node]}, which is not a node")
        roots = np.flatnonzero(parent == -1)
        if len(roots) > 1:
            first, second = self.label_all(roots[:2])
            raise InputError(f"the tree has {len(roots)} roots, {first!r} and {second!r} for two")
        if len(roots) == 0:
            raise self._cycle(0, "no root and ")
        return parent.astype(np.int32)

    def _cycle(self, node: int, also: str = "") -> InputError:
        seen = set()
        while node not in seen:
            seen.add(node)
            node = int(self.parent[node])
        return InputError(f"not a tree: it has {also}a cycle through node {self.label(node)!r}")

    def __repr__(self) -> str:
        return f"<Tree {self.name}>"

    def children(self, node: int) -> np.ndarray:
        return self.child_list[self.child_start[node] : self.child_start[node + 1]]

    def label(self, node: int) -> Any:
        """What the user calls a node."""
        return int(node) if self.labels is None else self.labels[node]

    def label_all(self, nodes: np.ndarray) -> list[Any]:
        return nodes.tolist() if self.labels is None else [self.labels[v] for v in nodes]

    def node(self, label: Any) -> int:
        """The node that the user calls `label`."""
        if self.labels is None:
            if isinstance(label, int | np.integer) and 0 <= label < self.size:
                return int(label)
        elif isinstance(label, Hashable) and label in self._by_label:
            return self._by_label[label]
        raise InputError(f"{label!r} is not a node of {self.name}")

    @cached_property
    def _by_label(self) -> dict[Hashable, int]:
        return {label: node for node, label in enumerate(self.labels or ())}

    @property
    def arrays(self) -> TreeArrays:
        return TreeArrays._make(getattr(self, name) for name in TreeArrays._fields)

    @cached_property
    def internal(self) -> np.ndarray:
        """The nodes that have children, parents first: a legal start to any game."""
        return frozen(self.order[self.level[self.order] > 0].astype(np.int64))

    @cached_property
    def first_leaf(self) -> np.ndarray:
        """How many leaves a depth-first walk meets before it enters each node."""
        return frozen(first_leaves(self.order, self.child_start, self.child_list, self.leaf_count))

    @property
    def is_even(self) -> bool:
        """Whether all leaves have the same depth."""
        return bool((self.depth[self.leaves] == self.height).all())

    def distance(self, start: Any, end: Any) -> np.ndarray:
        """Edges between nodes, pair by pair; the two arguments broadcast."""
        if all(isinstance(v, int | np.integer) and 0 <= v < self.size for v in (start, end)):
            return np.array(self.apart(int(start), int(end)))  # policies ask this in loops
        start, end = np.broadcast_arrays(start, end)
        flat = start.astype(np.int64).ravel(), end.astype(np.int64).ravel()
        if any(((nodes < 0) | (nodes >= self.size)).any() for nodes in flat):
            raise InputError(f"the nodes of {self.name} are 0 to {self.size - 1}")
        return _distances(self.parent, self.depth, *flat).reshape(start.shape)

    def apart(self, start: int, end: int) -> float:
        """`distance` for one pair of nodes, unchecked and quick."""
        return float(_distances(self.parent, self.depth, np.array([start]), np.array([end]))[0])

    def sum_below(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of `values` over its subtree. Leading axes are a batch."""
        totals = np.array(values, np.float64, order="C")
        _add_upward(self.parent, self.order, totals.reshape(-1, self.size))
        return totals

    def sum_above(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of `values` over its root path, itself included."""
        totals = np.array(values, np.float64, order="C")
        _add_downward(self.parent, self.order, totals.reshape(-1, self.size))
        return totals


@kernel
def link_children(parent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Node v's children are child_list[child_start[v]:child_start[v + 1]], smallest first."""
    size = len(parent)
    ends, child_list = np.zeros(size + 2, np.int32), np.empty(size - 1, np.int32)
    for node in range(size):
        ends[parent[node] + 2] += parent[node] >= 0
    for node in range(size):
        ends[node + 2] += ends[node + 1]
    for node in range(size):
        if parent[node] >= 0:
            child_list[ends[parent[node] + 1]] = node
            ends[parent[node] + 1] += 1
    return ends[:-1], child_list


@kernel
def random_parents(uniforms: np.ndarray) -> np.ndarray:
    """Each node hangs from the earlier one that its number picks; then all are numbered breadth
    first, so that the children of each node in turn get the next numbers."""
    grown = np.full(len(uniforms) + 1, -1, np.int32)
    for node in range(1, len(grown)):
        grown[node] = int(uniforms[node - 1] * node)
    child_start, child_list = link_children(grown)
    parent, order, found = grown, np.zeros(len(grown), np.int32), 1
    for number, above in enumerate(order):
        for slot in range(child_start[above], child_start[above + 1]):
            order[found], parent[found] = child_list[slot], number
            found += 1
    return parent


@kernel
def survey(
    parent: np.ndarray, child_start: np.ndarray, child_list: np.ndarray, root: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Order, depth, level and leaf count. The order lacks the nodes that a cycle cuts off."""
    size = len(parent)
    order, depth = np.zeros(size, np.int32), np.zeros(size, np.int32)
    level, leaf_count = np.zeros(size, np.int32), np.zeros(size, np.int32)
    order[0], done, found = root, 0, 1
    while done < found:
        node = order[done]
        done += 1
        for slot in range(child_start[node], child_start[node + 1]):
            order[found] = child_list[slot]
            depth[child_list[slot]] = depth[node] + 1
            found += 1
    for place in range(found - 1, -1, -1):
        node = order[place]
        leaf_count[node] = max(leaf_count[node], 1)
        if place:
            leaf_count[parent[node]] += leaf_count[node]
            level[parent[node]] = max(level[parent[node]], level[node] + 1)
    return order[:found], depth, level, leaf_count


@kernel
def first_leaves(
    order: np.ndarray, child_start: np.ndarray, child_list: np.ndarray, leaf_count: np.ndarray
) -> np.ndarray:
    """Siblings share out their parent's run of leaves from left to right."""
    first = np.zeros(len(order), np.int64)
    for node in order:
        met = first[node]
        for slot in range(child_start[node], child_start[node + 1]):
            first[child_list[slot]] = met
            met += leaf_count[child_list[slot]]
    return first


@inline
def steps_between(parent: np.ndarray, depth: np.ndarray, one: int, other: int) -> int:
    """The deeper of two nodes climbs until they meet."""
    steps = 0
    while one != other:
        if depth[one] > depth[other]:
            one = parent[one]
        else:
            other = parent[other]
        steps += 1
    return steps


@kernel
def _distances(
    parent: np.ndarray, depth: np.ndarray, start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    steps = np.empty(len(start))
    for pair in range(len(start)):
        steps[pair] = steps_between(parent, depth, start[pair], end[pair])
    return steps


@kernel
def _add_upward(parent: np.ndarray, order: np.ndarray, values: np.ndarray) -> None:
    """A node is complete before it is added to its parent."""
    for row in range(len(values)):
        for place in range(len(order) - 1, 0, -1):
            values[row, parent[order[place]]] += values[row, order[place]]


@kernel
def _add_downward(parent: np.ndarray, order: np.ndarray, values: np.ndarray) -> None:
    """A node is complete before it is added to its children."""
    for row in range(len(values)):
        for place in range(1, len(order)):
            values[row, order[place]] += values[row, parent[order[place]]]
