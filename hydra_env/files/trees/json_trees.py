"""Telling which of JSON's many layouts a tree has."""

import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from hydra_env.errors import InputError
from hydra_env.files.account import Account
from hydra_env.files.tables import words
from hydra_env.files.tables.frames import Frame, as_frame, read_past
from hydra_env.files.tables.values import ValueSheet
from hydra_env.files.text import json_values
from hydra_env.files.trees.edge_lists import table_links
from hydra_env.files.trees.json_graphs import graph_links, neighbour_links, nested_keys
from hydra_env.files.trees.links import Links, weights_remark

_WRAPPERS = "parents", "parent", "edges", "links", "tree", "nodes", "rows", "records", "data"


def json_links(text: str, account: Account, root: Hashable | None) -> Links:
    values = json_values(account.path, text)
    opening = list(itertools.islice(values, 2))
    if len(opening) > 1:
        account.form = "JSON Lines"
        return _rows(itertools.chain(opening, values), "line", None, account, root)
    found = _unwrapped(opening[0][1], account)
    frame = Frame(found) if type(found) is list else _from_object(found, account)
    if isinstance(frame, Links):
        return frame
    return _rows(enumerate(frame.rows, 1), "entry", frame.names, account, root)


def _unwrapped(found: Any, account: Account) -> Any:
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
        account.remark(f"the tree is under {parts[0]!r}")
        read_past(found, parts, account)
        return found[parts[0]]
    return found


def _from_object(found: Any, account: Account) -> Links | Frame:
    if type(found) is not dict or not found:
        raise InputError(f"{account.path} has no edges")
    if links := graph_links(found, account):
        return links
    kinds = set(map(type, found.values()))
    if not kinds & {list, dict}:
        if _names_both_ends(found):
            return Frame([found])
        account.form = "a JSON map from child to parent"
        return Frame(map(list, found.items()), ["child", "parent"])
    if _is_table(found, kinds) and (frame := as_frame(found, account)):
        return frame
    if kinds <= {list, type(None)}:
        return neighbour_links({key: own or [] for key, own in found.items()}, account)
    if kinds == {dict} and len(found) > 1:
        if all(type(data) is dict for own in found.values() for data in own.values()):
            return neighbour_links(found, account)
    elif kinds == {dict}:
        return nested_keys(found, account)
    raise InputError(
        f"{account.path} is JSON, but no tree: save a list of parents or of edges, "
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
    account: Account,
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
                    account.remark(weights_remark("the edges' data"))
            yield number, row

    sheet = ValueSheet(bare(), account, unit, "node", names)
    first = sheet.head[0].cells if len(sheet.head) > 1 and not sheet.names else []
    if _names_both_ends(first) and all(set(first).isdisjoint(row.cells) for row in sheet.head[1:]):
        sheet.use_header()
    return table_links(sheet, root, with_data)
