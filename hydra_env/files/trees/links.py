"""Nodes and edges as a file lists them, and hanging them from a root."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from hydra_env.files.cells import as_whole, shown
from hydra_env.files.text import Note

Direction = Literal["down", "directed", "maybe", "unsaid", "none"]
"""Which end of an edge is the parent, where reading the first as the parent gives a node two.

"down": an error. "directed": the second. "maybe": the edges are undirected. "unsaid": so too,
unless the second makes a tree, which is in doubt. "none": they are undirected in any case.
"""


class Links(NamedTuple):
    labels: Sequence[Hashable]
    ends: np.ndarray
    """A row for each edge: two places in `labels`."""
    direction: Direction
    root: Hashable | None = None
    """The label of the node that the file calls its root."""


def nested_links(parents: Sequence[int], names: list[str], note: Note) -> Links:
    """Node 0 is the root. An empty or repeated name gets # and its node's number."""
    ends, counts = np.column_stack([parents, range(len(parents))])[1:], Counter(names)
    if counts[""] == len(names):
        return Links(range(len(names)), ends, "down")
    doubtful = [node for node, name in enumerate(names) if not name or counts[name] > 1]
    for node in doubtful:
        if re.search(r"#(H|LGT|R)\d+$", names[node]):
            raise note.fault("it is a network in extended Newick, and not a tree")
        names[node] += f"#{node}"
        while names[node] in counts:
            names[node] += "'"
    if doubtful:
        note.remark(f"unnamed or namesake nodes got numbers, as in {shown(names[doubtful[0]])}")
    return Links(as_labels(names), ends, "down")


def as_labels(texts: Sequence[str]) -> Sequence[Hashable]:
    """Whole numbers, if all are and stay distinct; else the texts."""
    numbers = list(map(as_whole, texts))
    return numbers if None not in numbers and len(set(numbers)) == len(numbers) else texts


def hang(links: Links, root: Hashable | None, note: Note) -> np.ndarray:
    """Each node's parent, with −1 for the root. A `root` from the user undirects the edges."""
    from scipy.sparse import csgraph, csr_matrix

    labels, (one, other), size = links.labels, links.ends.reshape(-1, 2).T, len(links.labels)
    if not labels:
        raise note.fault("it has no nodes")
    graph = csr_matrix((np.ones(len(one)), (one, other)), (size, size))
    top = _own_root(links, graph, note) if root is None else _find(labels, root, note)
    parents = csgraph.breadth_first_order(graph, top, directed=False)[1].astype(np.int64)
    for node in np.flatnonzero((parents < 0) & (np.arange(size) != top))[:1]:
        cause = f"{shown(labels[node])} is not connected to {shown(labels[top])}"
        fix = "add a node as the parent of both, or call a header's columns parent and child"
        raise note.fault(f"{cause}: {fix}")
    for node in one[(parents[one] != other) & (parents[other] != one)][:1]:
        raise note.fault(f"not a tree: it has a cycle through {shown(labels[node])}")
    note.remark(f"{size:,} nodes hang from {shown(labels[top])}, and every edge counts 1")
    return np.maximum(parents, -1)


def _own_root(links: Links, graph: Any, note: Note) -> int:
    """The root that the edges' direction gives; else the one that is stated, or the first node."""
    labels, direction = links.labels, links.direction
    above, below = graph.getnnz(0), graph.getnnz(1)  # how many edges lead to each node, and from it
    stated = None if links.root is None else _find(labels, links.root, note)
    if direction == "directed" and above.max() > 1 >= below.max():
        above = below
    may_be_undirected = direction == "maybe" or (direction == "unsaid" and below.max() > 1)
    if direction == "none" or (may_be_undirected and above.max() > 1):
        note.remark("took its edges as undirected (--root chooses the root)")
        return stated or 0
    if above.max() > 1:
        fix = "for undirected edges, give --root; for the child first, the header child,parent"
        raise note.fault(f"{shown(labels[int(above.argmax())])} has two parents: {fix}")
    if above[top := int(above.argmin()) if stated is None else stated]:
        raise note.fault(f"{shown(labels[top])} has a parent, so it is no root: is there a cycle?")
    return top


def _find(labels: Sequence[Hashable], root: Hashable, note: Note) -> int:
    """The command line gives text, so "3" finds the node 3, and 3 the node "3"."""
    for label in root, str(root), as_whole(str(root)):
        if label is not None and label in labels:
            return labels.index(label)
    raise note.fault(f"the root {shown(root)} is not a node; the first are {shown(labels[:3])}")
