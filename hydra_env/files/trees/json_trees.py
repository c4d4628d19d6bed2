"""Telling which of JSON's many layouts a tree has."""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from hydra_env.errors import InputError
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.tables import words
from hydra_env.files.tables.frames import Frame, as_frame, read_past
from hydra_env.files.tables.values import ValueSheet
from hydra_env.files.text import json_values
from hydra_env.files.trees.edge_lists import table_links
from hydra_env.files.trees.json_graphs import graph_links, neighbour_links, nested_keys
from hydra_env.files.trees.links import Links, weights_remark

_WRAPPERS = "parents", "parent", "edges", "links", "tree", "nodes", "rows", "records", "data"


def json_links(text: str, log: ParseLog, root: Hashable | None) -> Links:
    values = json_values(log.path, text)
    opening = list(itertools.islice(values, 2))
    if len(opening) > 1:
        log.form = "JSON Lines"
        return _rows(itertools.chain(opening, values), "line", None, log, root)
    found = _unwrapped(opening[0][1], log)
    frame = Frame(found) if type(found) is list else _from_object(found, log)
    if isinstance(frame, Links):
        return frame
    return _rows(enumerate(frame.rows, 1), "entry", frame.names, log, root)


def _unwrapped(found: Any, log: ParseLog) -> Any:
    """What {"parents": ...} holds, or a list whose one entry has children."""
    if (
        type(found) is list
        and len(found) == 1
        and type(found[0]) is dict
        and "children" in found[0]
    ):
        return found[0]
    if type(found) is not dict:
        return found
    if "root" in found and type(found.get("edges")) is list:
        return {"nodes": [], "directed": False, "graph": {"root": found["root"]}} | found
    parts = [key for key, value in found.items() if type(value) in (list, dict)]
    if len(parts) == 1 and parts[0] in _WRAPPERS:
        log.remark(f"the tree is under {parts[0]!r}")
        read_past(found, parts, log)
        return found[parts[0]]
    return found


def _from_object(found: Any, log: ParseLog) -> Links | Frame:
    if type(found) is not dict or not found:
        raise InputError(f"{log.path} has no edges")
    if links := graph_links(found, log):
        return links
    kinds = set(map(type, found.values()))
    if not kinds & {list, dict}:
        if _names_both_ends(found):
            return Frame([found])
        log.form = "a JSON map from child to parent"
        return Frame(map(list, found.items()), ["child", "parent"])
    if _is_table(found, kinds) and (frame := as_frame(found, log)):
        return frame
    if kinds <= {list, type(None)}:
        return neighbour_links({key: own or [] for key, own in found.items()}, log)
    if kinds == {dict} and len(found) > 1:
        if all(type(data) is dict for own in found.values() for data in own.values()):
            return neighbour_links(found, log)
    elif kinds == {dict}:
        return nested_keys(found, log)
    raise InputError(
        f"{log.path} is JSON, but no tree: save a list of parents or of edges, "
        "a map from child to parent, or networkx's node_link_data"
    )


def _names_both_ends(keys: Iterable[str]) -> bool:
    roles = set(map(words.role, itertools.islice(keys, 100)))
    return roles >= {"parent", "child"} or roles >= {"source", "target"}


def _is_table(found: dict[str, Any], kinds: set[type]) -> bool:
    if "data" in found and found.keys() & {"columns", "index", "schema"}:
        return True
    if kinds == {dict}:
        return not any(
            type(value) is dict for own in found.values() for value in own.values()
        ) and all(found.values())
    if kinds != {list} or len(set(map(len, found.values()))) > 1:
        return False
    # Columns, unless the keys come back as children.
    named = _names_both_ends(found) or "parent" in map(words.role, found)
    return named and not any(
        key in own for key in itertools.islice(found, 9) for own in found.values()
    )


def _rows(
    rows: Iterable[tuple[int, Any]],
    unit: str,
    names: list[str] | None,
    log: ParseLog,
    root: Hashable | None,
) -> Links:
    with_data = False

    def bare() -> Iterator[tuple[int, Any]]:
        """networkx's edges(data=True) end with an object."""
        nonlocal with_data
        for number, row in rows:
            if not names and type(row) is list and len(row) == 3 and type(row[2]) is dict:
                with_data = True
                if row.pop():
                    log.remark(weights_remark("the edges' data"))
            yield number, row

    sheet = ValueSheet(bare(), log, unit, "node", names)
    first = sheet.head[0].cells if len(sheet.head) > 1 and not sheet.names else []
    if _names_both_ends(first) and all(set(first).isdisjoint(row.cells) for row in sheet.head[1:]):
        sheet.use_header()
    return table_links(sheet, root, with_data)
