"""Trees from files: an edge list, a parent and a child on each line, or a JSON list of parents."""

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any, NamedTuple

from hydra_env.errors import InputError
from hydra_env.files.text import Line, as_whole, fault, read_json, read_text, split_lines

_PARENT = re.compile(r"(parent|source|src|from|u|node.?1)([ _-]?(id|node|name))?", re.I)
_CHILD = re.compile(r"(child|target|dst|dest|to|v|node.?2|node|id)([ _-]?(id|node|name))?", re.I)


class Edges(NamedTuple):
    """A tree in its file's own labels."""

    nodes: list[Hashable]
    parent_of: dict[Hashable, Hashable]


def read_tree(path: Path) -> Edges | list[int]:
    """The edges in a file, or its list of parents."""
    text = read_text(path)
    if text.lstrip().startswith("["):
        return read_json(path, text)
    edges = _edges(path, split_lines(path, text))
    numbered = all(as_whole(cell) is not None for line in edges for cell in line.cells)
    first_seen: dict[Any, int] = {}
    parent_of: dict[Any, Any] = {}
    for number, cells in edges:
        parent, child = [as_whole(cell) if numbered else cell for cell in cells]
        if parent_of.setdefault(child, parent) != parent:
            both = f"{parent_of[child]!r} and {parent!r}"
            raise fault(
                path, number, f"{child!r} has two parents, {both}: write parent, then child"
            )
        first_seen.setdefault(parent, number)
        first_seen.setdefault(child, number)
    roots = [node for node in first_seen if node not in parent_of]
    if len(roots) > 1:
        other = f"{roots[0]!r} on line {first_seen[roots[0]]}"
        cause = f"two roots, {roots[1]!r} and {other}; if that is a header, put # before it"
        raise fault(path, first_seen[roots[1]], cause)
    return Edges(list(first_seen), parent_of)


def _edges(path: Path, lines: list[Line]) -> list[Line]:
    """The lines that are edges, parent first: a title and a header go."""
    # networkx writes an edge's empty attributes as a third cell.
    lines = [Line(number, cells[:2] if cells[2:] == ["{}"] else cells) for number, cells in lines]
    numeric = [any(as_whole(cell) is not None for cell in line.cells) for line in lines]
    all_numbered = any(numeric) and all(numeric[numeric.index(True) :])
    used = {cell for line in lines[3:] for cell in line.cells}
    for _ in range(min(3, len(lines) - 1)):
        cells = lines[0].cells
        if not used.union(*(line.cells for line in lines[1:3])).isdisjoint(cells):
            break
        names = len(cells) == 2 and _PARENT.fullmatch(cells[0]) and _CHILD.fullmatch(cells[1])
        if len(cells) == 2 and _CHILD.fullmatch(cells[0]) and _PARENT.fullmatch(cells[1]):
            lines = [Line(number, cells[::-1]) for number, cells in lines]
        elif numeric.pop(0) or not (names or all_numbered or len(cells) != 2):
            break
        lines = lines[1:]
    if not lines or (
        len(lines) == 1 and [c.lower() for c in lines[0].cells] == ["parent", "child"]
    ):
        raise InputError(f"{path} has no edges")
    for number, cells in lines:
        if len(cells) != 2 or not all(cells):
            raise fault(path, number, f"expected a parent and a child, found {cells}")
    return lines
