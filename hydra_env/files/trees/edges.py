"""Trees in tables: edge lists, tables of ids and parents, and lists of parents."""

import re
from collections.abc import Hashable

import numpy as np

from hydra_env.files.cells import NOTHING, as_whole, counts_up, is_number, shown
from hydra_env.files.header import are_alike, is_index
from hydra_env.files.table import Table
from hydra_env.files.text import OTHER_FORMS
from hydra_env.files.trees.links import Direction, Links

_ROLES = re.compile(
    r"(?i)(?P<parent>.*(?:parent|manager))|(?P<source>source|(?:from|src)(?![a-z]))"
    r"|(?P<target>target|(?:to|dst)(?![a-z]))|(?P<child>child|node(?!.?\d)|employee|(?:.*[ _])?id$)"
)
_WHICH = f"which columns hold the tree? Name them parent and child in a header; {OTHER_FORMS}"


def role(name: str) -> str | None:
    """Which end of an edge a column of this name holds: parent, child, source or target."""
    return found.lastgroup if (found := _ROLES.match(name)) else None


def table_links(table: Table, root: Hashable | None, is_graph: bool = False) -> Links:
    """`is_graph` says that networkx wrote the rows, so they may be undirected."""
    if not table.head or not table.width:
        raise table.note.fault("it has no edges")
    only = table.head[0].cells if len(table.head) == 1 and not table.names else []
    is_one_row = -1 in map(as_whole, only) and (len(only) != 2 or only == ["-1", "0"])
    if is_one_row or (table.width == 1 and len(table.names) < 2):
        return _parent_list(table)
    columns, direction = _by_name(table) or (_by_place(table), "maybe" if is_graph else "unsaid")
    return _edges(table, columns, direction, root)


def _by_name(table: Table) -> tuple[list[int], Direction] | None:
    """The columns of parents and of children, if the header tells them."""
    names, roles = table.names, list(map(role, table.names))
    named = [column for column, name in enumerate(names) if not is_index(name)]
    parents = [column for column in named if roles[column] == "parent" or len(named) == 1]
    if not parents and roles.count("source") == roles.count("target") == 1:
        return [roles.index("source"), roles.index("target")], "maybe"
    if not parents and len(named) == 2 and roles.count("child") == 1:
        parents = [column for column in named if roles[column] != "child"]
    if len(parents) > 1:  # of parent_id and parent_name, the id
        parents = [column for column in parents if names[column].lower().endswith("id")] or parents
    if not parents:
        return None

    def merit(column: int) -> tuple[bool, ...]:
        """How likely a column is to hold the children: the first entry weighs most."""
        name, own = names[column].lower(), table.sample(column)
        fits = _is_numeric(table, column) == _is_numeric(table, parents[0])
        is_node, is_key = roles[column] in ("child", "target"), len(set(own)) == len(table.head)
        return "child" in name, fits, name in ("id", "node"), is_node, is_key, column in named

    others = {c: merit(c) for c in range(len(names)) if c != parents[0] and roles[c] != "parent"}
    best = [column for column, own in others.items() if own == max(others.values())]
    if len(parents) != 1 or len(best) != 1:
        raise table.note.fault(_WHICH)
    return [parents[0], best[0]], "down"


def _by_place(table: Table) -> list[int]:
    """The first two columns after an index. Any others must be numbers, such as weights."""
    names = table.names + ["?"] * table.width
    columns = [column for column in range(table.width) if not is_index(names[column])]
    if len(columns) > 2 and not table.names and counts_up(table.sample(0)):
        is_edge = _is_numeric(table, 1) and all(own[:1] != own[1:2] for _, own in table.head)
        columns = columns if is_edge else columns[1:]
    if len(columns) > 2:
        ids, third = table.sample(columns[0]), list(map(as_whole, table.sample(columns[2])))
        may_be_index = counts_up(ids) and None not in third and "spaces" not in table.note.form
        is_matrix = len(ids) == len(columns) and {*ids, *table.head[0].cells} <= {"0", "1"}
        are_weights = len(columns) < 6 and all(_is_numeric(table, c) for c in columns[2:])
        if may_be_index or is_matrix or not (are_weights and are_alike(names[columns[0] :][:2])):
            columns = []
    if len(columns) < 2:
        raise table.note.fault(_WHICH)
    return columns[:2]


def _is_numeric(table: Table, column: int) -> bool:
    return all(is_number(cell) or cell in NOTHING for cell in table.sample(column))


def _marks_root(text: str) -> bool:
    """SciPy's searches give the root the predecessor −9999."""
    return text in NOTHING or (text[0] == "-" and as_whole(text) in (-1, -9999))


def _parent_list(table: Table) -> Links:
    """Entry v is the parent of node v."""
    cells = table.take(list(range(table.width)))
    numbers = [-1 if _marks_root(text) else as_whole(text) for text in cells.values]
    for text, number in zip(cells.values, numbers, strict=True):
        if number is None or not -1 <= number < cells.codes.size:
            cause = f"{shown(text)} is no edge, no path, and no node's number in a list of parents"
            raise table.fault_at(cells, text, f"{cause}: mend it; {OTHER_FORMS}")
    ends = np.column_stack([np.array(numbers)[cells.codes.ravel()], range(cells.codes.size)])
    table.note.remark("it lists the parent of each node, from node 0")
    return Links(range(len(ends)), ends[(ends[:, 0] >= 0) & (ends[:, 0] != ends[:, 1])], "down")


def _edges(table: Table, columns: list[int], direction: Direction, root: Hashable | None) -> Links:
    """A row is an edge, or says that its node is the root. Nodes are numbered as they appear."""
    texts, codes = table.take(columns, may_be_short=direction == "down")
    marks = np.array([_marks_root(text) and (root is None or text != str(root)) for text in texts])
    labels: list[Hashable] = [t if m else as_whole(t) for t, m in zip(texts, marks, strict=True)]
    labels = list(texts) if None in labels else labels
    first: dict[Hashable, int] = {}  # 1 is 1.0, as pandas writes it in a column with a gap
    codes = np.array([first.setdefault(own, code) for code, own in enumerate(labels)])[codes]
    if direction == "unsaid" and _child_comes_first(codes, marks):
        codes, columns, direction = codes[:, ::-1], columns[::-1], "down"
    above, below = codes.T
    is_named = direction == "unsaid" and not are_alike(table.names[columns[0] :][:2] or [""])
    if is_named and root is None and len(np.unique(above)) == len(above):
        raise table.note.fault(_WHICH)  # a chain is a tree either way round
    if "" in texts and (gaps := below == texts.index("")).any():
        raise table.fault(int(gaps.argmax()), "expected a parent and a child, but a cell is empty")
    # A word for nothing is a name if it has a parent of its own, or is an end in a graph.
    marks[below] = False
    marks &= direction != "maybe" or np.array([not text for text in texts])
    is_root = marks[above] | (above == below)
    if len(roots := [labels[code] for code in np.unique(below[is_root])]) > 1:
        raise table.note.fault(f"two roots, {shown(roots[:2])}: add a node as the parent of both")
    used, place = list(dict.fromkeys(codes[~marks[codes]].tolist())), np.zeros(len(texts), int)
    place[used] = range(len(used))
    table.note.remark(f"edges run from {' to '.join(table.describe([c]) for c in columns)}")
    return Links([labels[code] for code in used], place[codes[~is_root]], direction, *roots)


def _child_comes_first(codes: np.ndarray, marks: np.ndarray) -> bool:
    """As in a database: a row for each node, with its parent second, and one for the root."""
    ids, parents = codes.T
    is_id, one_row_each = np.isin(parents, ids), len(np.unique(ids)) == len(ids)
    is_root = (marks[parents] & ~is_id) | (ids == parents)
    return bool(one_row_each and is_root.any() and (is_id | is_root).all() and not marks[ids].all())
