"""Every way to name a tree."""

import itertools
import json
import os
import re
import warnings
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias, cast

import numpy as np

from hydra_env.errors import InputError, unknown, whole
from hydra_env.files.cells import shown
from hydra_env.files.source import DataFrame
from hydra_env.files.trees.reading import read_tree
from hydra_env.hydra.tree import MAX_NODES, Tree, check_nodes, random_parents

_FORMS = {
    "factorial": "factorial:K",
    "complete": "complete:BRANCHING,HEIGHT",
    "layered": "layered:3,2,2",
    "random": "random:NODES,SEED",
}
SIZE_RANGE = r"random:(\d+)-(\d+)"
_WEIGHTS = "weight", "length", "branch_length", "distance", "cost"


class Graph(Protocol):
    """A networkx graph."""

    def is_directed(self) -> bool: ...


TreeLike: TypeAlias = Tree | str | os.PathLike[str] | Sequence[int] | np.ndarray | Graph | DataFrame
"""A tree: a spec such as "factorial:4", a file, a list of parents, a graph or a DataFrame."""


def make_tree(spec: TreeLike, *, root: Hashable | None = None) -> Tree:
    """A tree from a spec such as "factorial:4", a list of parents, a networkx tree or a file.

    A pandas DataFrame is read as a table in a file is. It, a file or a networkx tree hangs from
    the node `root`, whichever way its edges point. Without that, an undirected one hangs from its
    graph attribute "root", or else from its first node.
    """
    if hasattr(type(spec), "itertuples"):
        return _from_file(cast(DataFrame, spec), root)
    if hasattr(spec, "is_directed"):
        return _from_graph(spec, root)
    generated = isinstance(spec, str) and spec.partition(":")[0] in _FORMS
    if isinstance(spec, str | os.PathLike) and not generated and os.path.lexists(spec):
        return _from_file(Path(spec), root)
    tree = _already_rooted(spec)
    if root is not None:
        raise InputError(f"{tree.name} has its root: --root is for a file or a networkx graph")
    return tree


def _already_rooted(spec: Any) -> Tree:
    if isinstance(spec, Tree):
        return spec
    if isinstance(spec, str):
        return _generated(spec) if spec.partition(":")[0] in _FORMS else _from_text(spec)
    if isinstance(spec, os.PathLike):
        return _from_text(os.fspath(spec))
    if isinstance(spec, Sequence | np.ndarray):
        return Tree(cast(Sequence[int], spec))
    hint = "; the tree comes before the algorithm" * callable(spec)
    forms = "a spec, a list of parents, a networkx tree, a DataFrame or a file"
    raise InputError(f"a tree is {forms}, and not {shown(spec)}{hint}")


def portable(tree: Tree) -> str | list[int]:
    """A JSON-able spec of the same tree that needs no file."""
    family, colon, _ = tree.name.partition(":")
    return tree.name if colon and family in _FORMS else tree.parent.tolist()


def _labelled(
    parents: np.ndarray, labels: Sequence[Any], name: str | None = None, notes: Sequence[str] = ()
) -> Tree:
    """Nodes are numbered as given; labels that are just 0 .. size − 1 keep their numbers."""
    size = len(labels)
    if isinstance(labels, range):
        return Tree(parents, None, name, notes)
    if all(type(label) is int and 0 <= label < size for label in labels):
        number = np.array([*labels, -1])  # the last entry takes −1 to −1
        return Tree(number[parents][np.argsort(number[:-1])], range(size), name, notes)
    return Tree(parents, labels, name, notes)


def _from_file(source: Path | DataFrame, root: Hashable | None) -> Tree:
    parents, labels, note = read_tree(source, root, MAX_NODES)
    return _labelled(parents, labels, note.name, [str(note)])


def _from_parent_map(nodes: Iterable[Hashable], parent_of: dict[Any, Any]) -> Tree:
    number = {label: node for node, label in enumerate(nodes)}
    parents = [number[parent_of[label]] if label in parent_of else -1 for label in number]
    return _labelled(np.array(parents), list(number))


def _from_text(text: str) -> Tree:
    if re.match(r"\s*(\[|-1,|\d+,.*-1\b)", text):
        try:
            parents = json.loads(f"[{text.strip().strip('[]')}]")
        except (ValueError, RecursionError):  # an enormous number is a plain ValueError
            raise InputError(f"cannot read {shown(text)} as a list of parents") from None
        return Tree(parents)
    if os.sep in text or "." in text.partition(":")[0]:
        raise InputError(f"there is no tree file {text!r}")
    others = "a file", "or each node's parent with -1 for the root, as in -1,0,0"
    raise unknown("tree", text, [*_FORMS.values(), *others])


def _generated(spec: str) -> Tree:
    if re.fullmatch(SIZE_RANGE, spec):
        raise InputError(
            f"{shown(spec)} is a range of trees, which only train and the graph environments take: "
            f"for one tree, write {_FORMS['random']}"
        )
    family, _, text = spec.partition(":")
    try:
        numbers = [int(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    match family, numbers:
        case "factorial", [k]:
            return _layered(range(whole("K", k), 0, -1), spec)
        case "complete", [branching, height]:
            check_nodes(whole("HEIGHT", height) + 1, spec)
            return _layered(itertools.repeat(branching, height), spec)
        case "layered", [_, *_]:
            return _layered(numbers, spec)
        case "random", [size, seed]:
            check_nodes(whole("NODES", size, 1), spec)
            uniforms = np.random.default_rng(whole("SEED", seed)).random(size - 1)
            return Tree(random_parents(uniforms), name=spec)
    raise InputError(f"cannot read the tree {shown(spec)}: write {_FORMS[family]}")


def _layered(branchings: Iterable[int], spec: str) -> Tree:
    widths, degrees, size = [1], [], 1
    for branching in branchings:
        degrees.append(whole(f"the branching of {spec}", branching, 1))
        widths.append(widths[-1] * branching)
        size += widths[-1]
        check_nodes(size, spec)
    degree = np.repeat(np.array(degrees, int), np.array(widths[:-1], int))
    return Tree(np.concatenate([[-1], np.repeat(np.arange(len(degree)), degree)]), name=spec)


def _from_graph(graph: Any, root: Hashable | None) -> Tree:
    check_nodes(len(graph), "the graph")
    if len(graph) == 0:
        return Tree([])
    for *_, data in graph.edges(data=True):
        if weighted := [key for key in _WEIGHTS if data.get(key, 1) not in (1, None)]:
            message = f"the graph's edge attribute {weighted[0]!r} is ignored: every edge counts 1"
            warnings.warn(message, stacklevel=3)
            break
    if graph.is_directed() and root is not None:
        graph = graph.to_undirected(as_view=True)
    if graph.is_directed():
        for node, parents in graph.in_degree():
            if parents > 1:
                raise InputError(f"node {node!r} has {parents} parents: edges run parent to child")
        return _from_parent_map(graph, {child: parent for parent, child in graph.edges()})
    root = graph.graph.get("root", next(iter(graph))) if root is None else root
    if root not in graph:
        raise InputError(f"the root {root!r} is not a node of the graph")
    parent_of: dict[Any, Any] = {}
    reached = [root]
    for node in reached:
        for child in graph[node]:
            if child != root and child not in parent_of:
                parent_of[child] = node
                reached.append(child)
    if len(reached) < len(graph):
        raise InputError("not a tree: the graph is not connected, so it has several roots")
    if graph.number_of_edges() >= len(graph):
        raise InputError("not a tree: the graph has a cycle")
    return _from_parent_map(graph, parent_of)
