"""Trees in JSON, and in the formats that networkx parses."""

import json
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from hydra_env.files.cells import is_number, shown
from hydra_env.files.source import as_cell, value_table
from hydra_env.files.text import OTHER_FORMS, Note
from hydra_env.files.trees.edges import role, table_links
from hydra_env.files.trees.links import Direction, Links, as_labels, nested_links

_WRAPPERS = "tree", "parent", "parents", "edges", "links", "data"


def networkx_links(form: str, data: Any, note: Note, way: Direction = "directed") -> Links:
    """`way` is the direction of the edges, if the file does not call them undirected."""
    import networkx as nx

    parsers = {
        "GML": lambda: nx.parse_gml(data, label=None),
        "GraphML": lambda: nx.parse_graphml(data),
        "an adjacency list": lambda: nx.parse_adjlist(data, "\0", create_using=nx.DiGraph),
        "lists": lambda: nx.from_dict_of_lists(data, nx.DiGraph),
        "adjacency": lambda: nx.adjacency_graph(data),
        "elements": lambda: nx.cytoscape_graph(data),
    }
    # networkx would expand entities, and read past a second graph.
    if form == "GraphML" and ("<!ENTITY" in data or len(re.findall(r"<(\w+:)?graph\b", data)) > 1):
        raise note.fault("it declares entities, or has a second or nested graph: remove those")
    try:
        graph = parsers[form]()
    except Exception as error:  # networkx raises many kinds
        raise note.fault(f"networkx cannot read it: {shown(error, 120)}") from None
    if form == "GraphML" and data.count("<node ") not in (0, len(graph)):
        raise note.fault("it has a node without an id of its own, or an edge to no node")
    names = [_name(own.get("label", own)) for own in graph.nodes.values()]
    if form != "GML" or not all(names) or len(set(names)) < len(names):
        names = list(map(_name, graph))
    ends = np.array(list(nx.convert_node_labels_to_integers(graph).edges()), np.int64)
    if not graph.is_directed() or (form == "lists" and len(ends) and nx.reciprocity(graph) == 1):
        way = "none"
    return Links(as_labels(names), ends, way, graph.graph.get("root"))


def json_links(found: Any, root: Hashable | None, note: Note) -> Links:
    if type(found) is list:
        if len(found) == 1 and _layout(found[0]):
            return json_links(found[0], root, note)
        return table_links(value_table(lambda: found, note), root)
    if layout := _layout(found):
        read = {"children": _nested, "nodes": _node_link}.get(layout)
        return read(found, note) if read else networkx_links(layout, found, note)
    parts = [key for key, own in found.items() if type(own) in (list, dict)]
    inner = [key for key in parts if _layout(found[key]) or key in _WRAPPERS]
    if len(inner) == 1 and (_layout(found[inner[0]]) or (parts == inner and "root" not in found)):
        note.remark(f"the tree is under {shown(inner[0])}")
        return json_links(found[inner[0]], root, note)
    roles = set(map(role, list(found)[:10]))
    is_map = not (inner or roles >= {"source", "target"} or roles >= {"parent", "child"})
    if is_map and not parts:
        return json_links([{"child": k, "parent": v} for k, v in found.items()], root, note)
    if is_map and all(own is None or _is_list_of(own, str, int) for own in found.values()):
        children = {_name(key): list(map(_name, own or ())) for key, own in found.items()}
        return networkx_links("lists", children, note)
    fix = f"if the tree is under one of the keys {shown(parts)}, save that alone"
    raise note.fault(f"it is JSON, but no tree: {fix}; {OTHER_FORMS}")


def _is_list_of(value: Any, *kinds: type) -> bool:
    return type(value) is list and all(type(item) in kinds for item in value)


def _layout(found: Any) -> str | None:
    """The key that tells an object's layout, if it is a graph or has nested children."""
    if type(found) is not dict:
        return None
    if type(found.get("nodes")) is list and found.keys() & {"edges", "links", "adjacency"}:
        return "adjacency" if "adjacency" in found else "nodes"
    if type(found.get("elements")) is dict:
        return "elements"
    return "children" if _is_list_of(found.get("children"), dict) else None


def _name(node: Any) -> str:
    """A node's name, or that of the object that describes it. networkx writes a tuple as a list."""
    if type(node) is dict:
        node = next((node[key] for key in ("id", "name", "label", "key") if key in node), None)
    return json.dumps(node) if type(node) in (list, tuple, dict, bool) else as_cell(node).strip()


def _node_link(found: dict[str, Any], note: Note) -> Links:
    nodes, edges = found["nodes"], found.get("edges", found.get("links", []))
    place = {name: number for number, name in enumerate(map(_name, nodes)) if name}
    if len(place) < len(nodes) or not (_is_list_of(nodes, dict) and _is_list_of(edges, dict)):
        raise note.fault("its nodes must be objects with distinct ids, and its links objects")
    # D3 lets a link give its ends' places. Where ids are numbers too, nothing tells the two apart.
    has_numbers = any(is_number(str(own.get("id", repr(own.get("name"))))) for own in nodes)
    ends = []
    for end in (link.get(key) for link in edges for key in ("source", "target")):
        ends.append(end if type(end) is int and not has_numbers else place.get(_name(end), -1))
        if not 0 <= ends[-1] < len(nodes):
            fix = "if links give places in the list of nodes, write the nodes' ids instead"
            raise note.fault(f"a link's source or target, {shown(end)}, is no node's id: {fix}")
    way: Direction = "none" if "directed" in found else "maybe"
    root = (found["graph"] if type(found.get("graph")) is dict else found).get("root")
    way = "directed" if found.get("directed") else way
    return Links(as_labels(list(place)), np.array(ends, np.int64), way, root)


def _nested(top: dict[str, Any], note: Note) -> Links:
    """networkx's tree_data, and D3's hierarchies. Nodes are numbered as they open."""
    names: list[str] = []
    parents, waiting = [], [(-1, top)]
    while waiting:
        parent, node = waiting.pop()
        if not _is_list_of(children := node.get("children") or [], dict):
            raise note.fault(f"children are a list of objects, not {shown(children)}")
        waiting += [(len(names), child) for child in reversed(children)]
        parents.append(parent)
        names.append(_name(node))
    return nested_links(parents, names, note)
