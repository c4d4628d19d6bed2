"""Which columns of a table hold a tree's parents and children."""

from typing import NamedTuple

from hydra_env.errors import InputError
from hydra_env.files.cells import NOTHING, as_whole, counts_up, is_number
from hydra_env.files.tables import words
from hydra_env.files.tables.headers import Top
from hydra_env.files.tables.sheet import Sheet, column_of
from hydra_env.files.trees.links import Direction

_MOST_BARE_COLUMNS = 5
_NAME_THEM = "put a header above the columns, with the names parent and child"


class Layout(NamedTuple):
    parent: int
    child: int | None
    """None in a list of parents, where a row's place is its node."""
    direction: Direction


def is_header(top: Top) -> bool:
    """A first row whose names come back is an edge; any other would be cut off from the tree."""
    if top.has_number or not top.cells:
        return False
    if not top.body:
        lists_nodes = top.cells[0].lower() in ("id", "path") and all(map(words.is_known, top.cells))
        return lists_nodes or {"parent", "child"} <= set(map(words.role, top.cells))
    ends = list(map(words.role, top.cells))
    if ends == ["parent", "child"] and top.cells[1] in column_of(top.body, 1):
        return True  # as an edge, it would give that node a second parent
    named = any(words.is_known(cell) or words.is_short_name(cell) for cell in top.cells)
    return (named or top.words_over_numbers()) and top.is_new


def find_layout(sheet: Sheet) -> Layout:
    if _is_matrix(sheet):
        raise InputError(f"{sheet.log.path} looks like an adjacency matrix: save its edges")
    if sheet.names is None:
        return _by_place(sheet)
    names = sheet.names
    index = [0] if words.is_unnamed(names[0]) and any(names) else []
    columns = [c for c in range(sheet.width) if not words.is_unnamed(names[c])] or [0]
    if len(columns) == 1:
        return Layout(columns[0], index[0] if index else None, Direction.DOWN)
    roles = {column: words.role(names[column]) for column in columns}
    parent = _only(sheet, [c for c in columns if roles[c] == "parent"])
    source = _only(sheet, [c for c in columns if roles[c] == "source"])
    target = _only(sheet, [c for c in columns if roles[c] == "target"])
    children = [c for c in columns if roles[c] == "child"]
    if parent is None and source is not None and target is not None:
        return Layout(source, target, Direction.MAYBE)
    if parent is None and len(columns) == 2 and len(children) == 1:
        parent = next(c for c in columns if c not in children)
    if parent is not None:
        return Layout(parent, _child(sheet, parent, columns, index), Direction.DOWN)
    ends = [c for c in columns if not words.names_log_field(names[c])]
    if len(ends) == 2 or (len(ends) > 2 and all(_is_label(names[c]) for c in ends)):
        _check_extras(sheet, ends[2:])
        return Layout(ends[0], ends[1], Direction.UNSAID)
    raise _question(sheet)


def _is_matrix(sheet: Sheet) -> bool:
    """A square of zeros and ones, with or without the nodes' names around it."""
    framed = sheet.names is not None and sheet.names[1:] == sheet.sample(0)
    rows = [cells[framed:] for _, cells in sheet.head]
    square = len(rows) == sheet.width - framed > 2
    return square and all(as_whole(cell) in (0, 1) for row in rows for cell in row)


def _question(sheet: Sheet) -> InputError:
    among = sheet.describe(range(sheet.width))
    return InputError(
        f"{sheet.log.path} does not say which of its {among} are the tree: {_NAME_THEM}"
    )


def _is_label(name: str) -> bool:
    """What pandas and R call a column that has no name."""
    return name.isdigit() or words.is_short_name(name)


def _only(sheet: Sheet, columns: list[int]) -> int | None:
    """Of parent_id and parent_name, the id."""
    names = sheet.names or []
    if len(columns) > 1:
        columns = [c for c in columns if names[c].lower().endswith("id")]
        if len(columns) != 1:
            raise _question(sheet)
    return columns[0] if columns else None


def _is_numeric(sheet: Sheet, column: int) -> bool:
    return all(is_number(cell) or cell in NOTHING for cell in sheet.sample(column))


def _child(sheet: Sheet, parent: int, columns: list[int], index: list[int]) -> int:
    """The column that is named as the child's; else the one that holds what the parent's holds."""
    names = sheet.names or []
    others = [c for c in columns if c != parent and words.role(names[c]) != "parent"]
    named = [c for c in others if words.role(names[c]) in ("child", "target")]
    unnamed = [c for c in others if c not in named and not words.names_log_field(names[c])]
    exact = [c for c in named if names[c].lower().startswith("child")] or [
        c for c in named if names[c].lower() in ("id", "node")
    ]
    numeric = _is_numeric(sheet, parent)
    for candidates in exact, named, unnamed, index:
        if alike := [c for c in candidates if _is_numeric(sheet, c) == numeric]:
            if len(alike) > 1 and not (candidates is named and alike[0] == columns[0]):
                raise _question(sheet)
            return alike[0]
        if candidates is named and len(named) == 1 and not unnamed:
            return named[0]
    if len(exact or named or others) != 1:
        raise _question(sheet)
    return (exact or named or others)[0]


def _by_place(sheet: Sheet) -> Layout:
    if sheet.width == 1:
        return Layout(0, None, Direction.DOWN)
    # An array of two long rows has its edges in columns.
    sideways = sheet.unit == "row" and len(sheet.head) == 2 < sheet.width
    if sheet.width > _MOST_BARE_COLUMNS or sideways:
        raise _question(sheet)
    first = 1 if sheet.width > 2 and _starts_with_index(sheet) else 0
    if first:
        sheet.log.remark("column 1 is an index")
    _check_extras(sheet, list(range(first + 2, sheet.width)))
    return Layout(first, first + 1, Direction.UNSAID)


def _starts_with_index(sheet: Sheet) -> bool:
    """Whether rows are an index and an edge, and not an edge and a weight."""
    index = sheet.sample(0)
    if len(index) < max(2, len(sheet.head)) or not counts_up(index):
        return False
    rows = [[*cells, "", ""] for _, cells in sheet.head]
    if not _is_numeric(sheet, 1):
        return True
    if not _may_be_tree([(row[1], row[2]) for row in rows]) or not all(
        as_whole(row[2]) is not None or row[2] in NOTHING for row in rows
    ):
        return False
    pairs = [(row[0], row[1]) for row in rows]
    if not _may_be_tree(pairs) or any(one == other for one, other in pairs):
        return True
    if sheet.log.form.startswith("space"):  # networkx's weights, not pandas' index
        return False
    raise InputError(f"{sheet.log.path} may start with an index or end with weights: {_NAME_THEM}")


def _may_be_tree(pairs: list[tuple[str, str]]) -> bool:
    """No child has two parents, one way round or the other."""
    return any(len(set(ends)) == len(pairs) for ends in zip(*pairs, strict=True))


def _check_extras(sheet: Sheet, extras: list[int]) -> None:
    """Further numbers are weights. Further names may be nodes, unless each row has its own id."""
    ids = sheet.sample(0)
    lists_nodes = len(set(ids)) == len(sheet.head) and any(
        cells[1:2] and cells[1] in NOTHING for _, cells in sheet.head
    )
    if not lists_nodes and not all(_is_numeric(sheet, column) for column in extras):
        raise _question(sheet)
