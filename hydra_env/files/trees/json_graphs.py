"""Graphs in JSON: networkx's four layouts, and maps from a node to its neighbours."""

import json
from typing import Any

import numpy as np

from hydra_env.errors import InputError
from hydra_env.files.cells import shown
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.tables.values import as_cell
from hydra_env.files.trees.graphs import GraphBuilder
from hydra_env.files.trees.links import Direction, Links
from hydra_env.files.trees.newick import distinct_labels

_NAME_KEYS = "id", "name", "label", "key"


def graph_links(found: dict[str, Any], log: ParseLog) -> Links | None:
    """The tree in an object that has one of these layouts."""
    if type(found.get("elements")) is dict:
        return _cytoscape(found, log)
    if type(found.get("nodes")) is list and found.keys() & {"edges", "links", "adjacency"}:
        return _node_link(found, log)
    children = found.get("children")
    if type(children) is list and all(type(child) is dict for child in children):
        return _nested(found, log)
    return None


def neighbour_links(found: dict[str, Any], log: ParseLog) -> Links:
    """Each key lists its children, or its neighbours if every edge is listed from both ends."""
    graph = GraphBuilder(log)
    lists = {_key(key, log): [_key(v, log) for v in own] for key, own in found.items()}
    for key in dict.fromkeys([*lists, *(node for own in lists.values() for node in own)]):
        graph.node(key)
    pairs = {(key, node) for key, own in lists.items() for node in own}
    mutual = bool(pairs) and all((node, key) in pairs for key, node in pairs)
    for key, own in lists.items():
        for node in own:
            if not mutual or key <= node:
                graph.edge(key, node)
    for own in found.values():
        if type(own) is dict:
            graph.attributes.update(name for data in own.values() for name in data)
    log.remark(f"each key lists its {'neighbours' if mutual else 'children'}")
    return graph.links(Direction.NONE if mutual else Direction.DIRECTED)


def nested_keys(found: dict[str, Any], log: ParseLog) -> Links:
    """Objects within objects, where a key is a node and its value holds its children."""
    names: list[str] = []
    ends: list[tuple[int, int]] = []
    waiting = [(-1, key, value) for key, value in reversed(found.items())]
    while waiting:
        parent, key, value = waiting.pop()
        if value is not None and type(value) is not dict:
            raise InputError(f"{log.path}: {shown(key)} holds {shown(value)}, not its children")
        if parent >= 0:
            ends.append((parent, len(names)))
        waiting += [(len(names), *child) for child in reversed((value or {}).items())]
        names.append(key)
    log.remark("each key holds its children")
    return Links(distinct_labels(names, log), np.array(ends), Direction.DOWN)


def _key(value: Any, log: ParseLog) -> str:
    """A node's id as text. networkx writes a tuple as a list."""
    cell = json.dumps(value) if type(value) is list else as_cell(value)
    if not cell:
        raise InputError(f"{log.path}: a node is a number or a name, not {shown(value)}")
    return cell


def _records(value: Any, what: str, log: ParseLog) -> list[dict[str, Any]]:
    if type(value) is not list or not all(type(item) is dict for item in value):
        raise InputError(f"{log.path} must list its {what} as objects")
    return value


def _add_edge(graph: GraphBuilder, edge: Any, by_place: list[str] | None = None) -> None:
    if type(edge) is list and len(edge) == 2:
        ends = edge
    else:
        keys = ("from", "to") if type(edge) is dict and "from" in edge else ("source", "target")
        if type(edge) is not dict or not edge.keys() >= set(keys):
            raise InputError(f"{graph.log.path}: the edge {shown(edge)} lacks a source or a target")
        ends = [edge[key] for key in keys]
        graph.attributes.update(edge.keys() - {*keys, "key", "id"})
    if by_place:
        ends = [by_place[e] if type(e) is int and 0 <= e < len(by_place) else e for e in ends]
    graph.edge(_key(ends[0], graph.log), _key(ends[1], graph.log))


def _finish(graph: GraphBuilder, directed: Any, settings: Any) -> Links:
    if type(settings) is list:  # adjacency_data writes pairs
        settings = {
            pair[0]: pair[1]
            for pair in settings
            if type(pair) is list and pair[:1] == ["root"] and pair[1:]
        }
    if type(settings) is dict and settings.get("root") is not None:
        graph.root = _key(settings["root"], graph.log)
    if directed is None:
        return graph.links(Direction.MAYBE)
    return graph.links(Direction.DIRECTED if directed else Direction.NONE)


def _id_of(node: Any) -> Any:
    if type(node) is not dict:
        return node
    return next((node[key] for key in _NAME_KEYS if key in node), None)


def _node_link(found: dict[str, Any], log: ParseLog) -> Links:
    graph, nodes = GraphBuilder(log), found["nodes"]
    keys = [_key(_id_of(node), log) for node in nodes]
    for key in keys:
        graph.node(key)
    if "adjacency" in found:
        log.form = "networkx's adjacency JSON"
        lists = found["adjacency"]
        if type(lists) is not list or len(lists) != len(keys):
            raise InputError(f"{log.path} must have one adjacency list for each node")
        seen: set[tuple[str, str]] = set()
        for key, own in zip(keys, lists, strict=True):
            for edge in _records(own, "neighbours", log):
                other = _key(edge.get("id"), log)
                if found.get("directed") or (other, key) not in seen:
                    seen.add((key, other))
                    _add_edge(graph, {**edge, "source": key, "target": other})
    else:
        log.form = "node-link JSON"
        edges = found.get("edges", found.get("links"))
        if type(edges) is not list:
            raise InputError(f"{log.path} must hold its edges in a list")
        # D3 lets a link name its ends by their places, where nodes have names and no ids.
        unnumbered = not any(type(_id_of(node)) is int for node in nodes)
        without_ids = all(type(node) is dict and "id" not in node for node in nodes)
        for edge in edges:
            _add_edge(graph, edge, keys if unnumbered and without_ids else None)
    return _finish(graph, found.get("directed"), found.get("graph"))


def _cytoscape(found: dict[str, Any], log: ParseLog) -> Links:
    log.form = "Cytoscape JSON"
    graph, elements = GraphBuilder(log), found["elements"]
    for node in _records(elements.get("nodes"), "nodes", log):
        graph.node(_key(_id_of(node.get("data")), log))
    for edge in _records(elements.get("edges", []), "edges", log):
        _add_edge(graph, edge.get("data"))
    return _finish(graph, found.get("directed"), found.get("data"))


def _nested(root: dict[str, Any], log: ParseLog) -> Links:
    """networkx's tree_data, and D3's hierarchies. Nodes are numbered as they open."""
    log.form = "JSON with nested children"
    names: list[str] = []
    ends: list[tuple[int, int]] = []
    others: set[str] = set()
    waiting = [(-1, root)]
    while waiting:
        parent, node = waiting.pop()
        if parent >= 0:
            ends.append((parent, len(names)))
        children = _records(node.get("children") or [], "children", log)
        waiting += [(len(names), child) for child in reversed(children)]
        name = _id_of(node)
        names.append("" if name in (None, "") else _key(name, log))
        others.update(node)
    if unused := sorted(others - {"children", *_NAME_KEYS}):
        log.remark(f"the keys {shown(unused)} are not used, and every edge counts 1")
    return Links(distinct_labels(names, log), np.array(ends), Direction.DOWN)
