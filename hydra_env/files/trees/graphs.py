"""Collecting the nodes and edges of a graph file, one at a time."""

from array import array

import numpy as np

from hydra_env.errors import InputError
from hydra_env.files.cells import shown
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.trees.links import Direction, Links, as_labels, find_root, weights_remark


class GraphBuilder:
    """Nodes are numbered in the order in which their ids first appear."""

    def __init__(self, log: ParseLog) -> None:
        self.log = log
        self.root: str | None = None
        """The id or label of the node that the file calls its root."""
        self.attributes: set[str] = set()
        """The names of whatever else the edges carry."""
        self._place: dict[str, int] = {}
        self._declared: dict[str, str | None] = {}
        self._ends = array("q")

    def node(self, key: str, label: str | None = None) -> None:
        if key in self._declared:
            raise InputError(f"{self.log.path} has two nodes with the id {shown(key)}")
        self._declared[key] = label
        self._place.setdefault(key, len(self._place))

    def edge(self, source: str, target: str) -> None:
        place = self._place
        self._ends.append(place.setdefault(source, len(place)))
        self._ends.append(place.setdefault(target, len(place)))

    def links(self, direction: Direction) -> Links:
        if self._declared and len(self._declared) < len(self._place):
            stray = next(key for key in self._place if key not in self._declared)
            raise InputError(f"{self.log.path} has an edge to {shown(stray)}, which is no node")
        if self.attributes:
            self.log.remark(weights_remark(f"the edges' {shown(sorted(self.attributes))}"))
        texts = list(self._place)
        named = [label for key in texts if (label := self._declared.get(key)) is not None]
        if len(set(named)) == len(texts):
            texts = named
        elif named:
            self.log.remark("nodes go by their ids, since labels are missing or repeated")
        labels = as_labels(texts)
        root = None if self.root is None else find_root(labels, self.root)
        return Links(labels, np.asarray(self._ends).reshape(-1, 2), direction, root)
