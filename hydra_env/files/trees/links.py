"""Nodes and edges as a file lists them, and hanging them from a root."""

from collections.abc import Callable, Hashable, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from hydra_env.errors import InputError
from hydra_env.files.cells import as_whole, counted, shown
from hydra_env.files.parse_log import ParseLog


class Direction(Enum):
    """What a file says about which end of an edge is the parent."""

    DOWN = auto()
    """The first."""
    DIRECTED = auto()
    """All edges point away from the root, or all towards it."""
    UNSAID = auto()
    """Two bare columns: the first, if that makes a tree."""
    MAYBE = auto()
    """A graph's edges, directed or not: the first if that makes a tree, else as if undirected."""
    NONE = auto()
    """The edges are undirected."""


class Links(NamedTuple):
    labels: Sequence[Hashable]
    ends: np.ndarray
    """A row for each edge: two places in `labels`."""
    direction: Direction
    root: int | None = None
    """The place of the node that the file calls its root."""
    fault: Callable[[int, str], InputError] | None = None
    """The error about an edge, where the file's lines are known."""


class Rooted(NamedTuple):
    """Node v is called `labels[v]`. The root's parent is −1."""

    parents: np.ndarray
    labels: Sequence[Hashable]


def as_labels(texts: Sequence[str]) -> Sequence[Hashable]:
    """Whole numbers, if all are and stay distinct; else the texts."""
    numbers = []
    for text in texts:
        if (number := as_whole(text)) is None:
            return texts
        numbers.append(number)
    return numbers if len(set(numbers)) == len(numbers) else texts


def find_root(labels: Sequence[Hashable], root: Hashable) -> int:
    """The command line gives text, so "3" finds the node 3, and 3 the node "3"."""
    for label in root, str(root), as_whole(str(root)):
        if label is not None and label in labels:
            return labels.index(label)
    raise InputError(f"the root {shown(root)} is not a node; the first are {shown(labels[:3])}")


def two_roots(one: str, other: str) -> str:
    return f"two roots, {one} and {other}: for a common root, add a node as the parent of both"


def weights_remark(what: str) -> str:
    return f"read past {what}, because every edge counts 1"


def hang(links: Links, root: Hashable | None, log: ParseLog) -> Rooted:
    """Give every node its parent. A `root` from the user makes any edges undirected."""
    if not links.labels:
        raise InputError(f"{log.path} has no nodes")
    hanger = _Hanger(links, log)
    if root is not None:
        parents = hanger.undirected(find_root(links.labels, root), "as asked")
    elif links.direction is Direction.NONE:
        parents = hanger.from_default_root()
    else:
        parents = hanger.directed()
    return Rooted(parents, links.labels)


class _Hanger:
    def __init__(self, links: Links, log: ParseLog) -> None:
        self.links, self.log, self.size = links, log, len(links.labels)
        self.ends = links.ends.astype(np.int64).reshape(-1, 2)

    def directed(self) -> np.ndarray:
        first, second = self.ends.T
        parents, clashes = self._parents(first, second)
        if not len(clashes):
            return self._with_one_root(parents, len(first))
        direction = self.links.direction
        upward, against = self._parents(second, first)
        if direction is Direction.DIRECTED and not len(against):
            self.log.remark("its edges point from child to parent")
            return self._with_one_root(upward, len(first))
        undirected = direction is Direction.UNSAID and len(against) > 0
        if (undirected or direction is Direction.MAYBE) and len(first) < self.size:
            return self.from_default_root()
        edge = int(clashes[0])
        both = f"{self._name(parents[second[edge]])} and {self._name(first[edge])}"
        fix = "if the edges are undirected, give --root"
        if direction is Direction.UNSAID:
            fix += "; if the child comes first, put the header child,parent above them"
        raise self._fault(edge, f"{self._name(second[edge])} has two parents, {both}: {fix}")

    def from_default_root(self) -> np.ndarray:
        if self.links.root is not None:
            return self.undirected(self.links.root, "which it names as the root")
        return self.undirected(0, "the first node (--root chooses another)")

    def undirected(self, root: int, why: str) -> np.ndarray:
        from scipy.sparse import csgraph, csr_matrix

        low, high = self.ends.min(axis=1), self.ends.max(axis=1)
        graph = csr_matrix((np.ones(len(low)), (low, high)), (self.size, self.size))
        parents = csgraph.breadth_first_order(graph, root, directed=False)[1].astype(np.int64)
        for node in np.flatnonzero((parents < 0) & (np.arange(self.size) != root))[:1]:
            cause = f"not a tree: {self._name(node)} is not connected to {self._name(root)}"
            raise self._fault(self._edge_at(node), cause)
        for edge in np.flatnonzero((parents[low] != high) & (parents[high] != low))[:1]:
            both = f"{self._name(low[edge])} and {self._name(high[edge])}"
            raise self._fault(edge, f"not a tree: the edge between {both} lies on a cycle")
        parents[root] = -1
        self._remark_on_repeats(len(low))
        self.log.remark(f"took its edges as undirected, from {self._name(root)}, {why}")
        return parents

    def _parents(self, above: np.ndarray, below: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each node's first parent, and the edges that give a node another."""
        parents = np.full(self.size, -1)
        children, first_edges = np.unique(below, return_index=True)
        parents[children] = above[first_edges]
        return parents, np.flatnonzero(parents[below] != above)

    def _with_one_root(self, parents: np.ndarray, edges: int) -> np.ndarray:
        roots, stated = np.flatnonzero(parents < 0), self.links.root
        if len(roots) > 1:
            cause = two_roots(self._name(roots[1]), self._name(roots[0]))
            if self.links.direction is Direction.UNSAID:
                cause += "; if the first row is a header, put # before it"
            raise self._fault(self._edge_at(roots[1]), cause)
        if stated is not None and parents[stated] >= 0:
            cause = f"the root {self._name(stated)} has the parent {self._name(parents[stated])}"
            raise self._fault(int((self.ends[:, 1] == stated).argmax()), cause)
        self._remark_on_repeats(edges)
        for root in roots:
            self.log.remark(f"the root is {self._name(root)}")
        return parents

    def _remark_on_repeats(self, edges: int) -> None:
        if edges >= self.size:
            self.log.remark(f"read past {counted(edges - self.size + 1, 'repeated edge')}")

    def _edge_at(self, node: int) -> int | None:
        edges = np.flatnonzero((self.ends == node).any(axis=1))
        return int(edges[0]) if len(edges) else None

    def _name(self, node: int | np.integer) -> str:
        return shown(self.links.labels[int(node)])

    def _fault(self, edge: int | None, cause: str) -> InputError:
        if self.links.fault and edge is not None:
            return self.links.fault(edge, cause)
        return InputError(f"{self.log.path}: {cause}")
