"""Trees in tables: edge lists, tables of ids and parents, and lists of parents."""

from collections.abc import Hashable, Sequence

import numpy as np

from hydra_env.errors import InputError
from hydra_env.files.cells import NOTHING, as_whole, shown
from hydra_env.files.tables import words
from hydra_env.files.tables.sheet import Cells, Choice, Sheet
from hydra_env.files.trees.layout import Layout, find_layout
from hydra_env.files.trees.links import Direction, Links, two_roots, weights_remark

_EXPECTED = "a parent and a child"
# SciPy's searches give the root the predecessor −9999.
_NO_PARENT = -1, -9999


def table_links(sheet: Sheet, root: Hashable | None, is_graph: bool = False) -> Links:
    """`is_graph` says that networkx wrote the rows, so they may be undirected."""
    if not sheet.head or not sheet.width:
        raise InputError(f"{sheet.log.path} has no edges")
    only = sheet.head[0].cells if len(sheet.head) == 1 and not sheet.names else []
    if -1 in map(as_whole, only) and (len(only) != 2 or only == ["-1", "0"]):
        return _parent_list(sheet, list(range(sheet.width)))
    layout = find_layout(sheet)
    if layout.child is None:
        return _parent_list(sheet, [layout.parent])
    columns = [layout.parent, layout.child]
    if is_graph and layout.direction is Direction.UNSAID:
        layout = layout._replace(direction=Direction.MAYBE)
    short = layout.direction is Direction.DOWN and layout.parent == sheet.width - 1
    cells = sheet.take(
        Choice(columns, _EXPECTED if sheet.width == 2 else f"{sheet.width} cells", short)
    )
    return _Edges(sheet, cells, root).links(layout)


def _marks_root(text: str) -> bool:
    return text in NOTHING or (text.startswith("-") and as_whole(text) in _NO_PARENT)


def _parent_list(sheet: Sheet, columns: list[int]) -> Links:
    """Entry v is the parent of node v."""
    cells = sheet.take(Choice(columns, "one parent"))
    size, width = cells.codes.size, len(columns)
    numbers = [-1 if _marks_root(text) else as_whole(text) for text in cells.values]
    for code, number in enumerate(numbers):
        if number is None or not -1 <= number < size:
            found, line = shown(cells.values[code]), cells.number(cells.first_row(code))
            listed = f"a list of parents holds node numbers, 0 to {size - 1}, and -1 for the root"
            raise sheet.fault(line, f"expected {_EXPECTED}, found {found}; {listed}")
    parents, nodes = np.array(numbers, np.int64)[cells.codes.ravel()], np.arange(size)
    children = np.flatnonzero((parents >= 0) & (parents != nodes))
    sheet.log.remark("it lists the parent of each node, from node 0")

    def fault(edge: int, cause: str) -> InputError:
        return sheet.fault(cells.number(int(children[edge]) // width), cause)

    ends = np.column_stack([parents[children], children])
    return Links(range(size), ends, Direction.DOWN, fault=fault)


class _Edges:
    """Two columns of a whole table. A row is an edge, or says that its node is the root."""

    def __init__(self, sheet: Sheet, cells: Cells, root: Hashable | None) -> None:
        self.sheet, self.cells, self.log = sheet, cells, sheet.log
        texts = cells.values
        asked = None if root is None else str(root)
        self.marks = np.array([_marks_root(text) and text != asked for text in texts])
        self.labels: Sequence[Hashable] = texts
        self.codes = cells.codes
        numbers = list(map(as_whole, texts))
        if all(
            mark or number is not None for mark, number in zip(self.marks, numbers, strict=True)
        ):
            self._merge_spellings(numbers)

    def _merge_spellings(self, numbers: list[int | None]) -> None:
        """1 and 1.0 are one node: pandas writes a column with a gap as floats."""
        texts = self.cells.values
        self.labels = [text if n is None else n for text, n in zip(texts, numbers, strict=True)]
        first_code: dict[Hashable, int] = {}
        merged = [first_code.setdefault(label, code) for code, label in enumerate(self.labels)]
        if len(first_code) < len(merged):
            code = next(code for code, first in enumerate(merged) if code != first)
            self.log.remark(f"{shown(texts[merged[code]])} and {shown(texts[code])} are one node")
            self.codes = np.array(merged)[self.codes]

    def links(self, layout: Layout) -> Links:
        columns, direction = [layout.parent, layout.child or 0], layout.direction
        if direction is Direction.UNSAID and self._child_comes_first():
            self.codes, columns, direction = self.codes[:, ::-1], columns[::-1], Direction.DOWN
        self._remark_on_columns(columns, direction)
        above, below = self.codes.T
        if "" in self.cells.values and (gaps := below == self.cells.values.index("")).any():
            raise self._fault(int(gaps.argmax()), f"expected {_EXPECTED}, but a cell is empty")
        # A word for nothing that has a parent of its own is a name.
        nothing = self.marks.copy()
        nothing[below] = False
        if direction is Direction.MAYBE:
            nothing &= np.array([not text for text in self.cells.values])
        is_root = nothing[above] | (above == below)
        root_rows, edge_rows = np.flatnonzero(is_root), np.flatnonzero(~is_root)
        if len(root_rows):
            self._check_roots(root_rows)
        elif self.sheet.names and self.sheet.names[columns[1]].lower().endswith("id"):
            self.log.remark("no row marks a root, so a parent without a row is a node")

        # Nodes are numbered as they appear, a parent before its child.
        mentions = self.codes.ravel()
        used, firsts = np.unique(mentions[~nothing[mentions]], return_index=True)
        used = used[np.argsort(firsts)]
        place = np.zeros(len(self.labels), np.int64)
        place[used] = np.arange(len(used))
        return Links(
            [self.labels[code] for code in used.tolist()],
            place[self.codes[edge_rows]],
            direction,
            int(place[below[root_rows[0]]]) if len(root_rows) else None,
            lambda edge, cause: self._fault(int(edge_rows[edge]), cause),
        )

    def _child_comes_first(self) -> bool:
        """As in a database: a row for each node, with its parent second, and one for the root."""
        ids, parents = self.codes.T
        is_id = np.zeros(len(self.labels), bool)
        is_id[ids] = True
        is_root = (self.marks[parents] & ~is_id[parents]) | (ids == parents)
        one_row_each = is_id.sum() == len(ids) and not self.marks[ids].all()
        return bool(one_row_each and is_root.any() and is_id[parents[~is_root]].all())

    def _check_roots(self, rows: np.ndarray) -> None:
        mark, root = (shown(self.labels[code]) for code in self.codes[rows[0]])
        below = self.codes[:, 1]
        for row in rows[below[rows] != below[rows[0]]][:1]:
            cause = two_roots(shown(self.labels[below[row]]), root)
            fix = "" if mark in (root, "''") else f"; if {mark} is a node, give it as --root"
            raise self._fault(int(row), cause + fix)
        where = f"{self.sheet.unit} {self.cells.number(int(rows[0]))}"
        self.log.remark(
            f"{where} marks the root by the parent {'itself' if mark == root else mark}"
        )

    def _remark_on_columns(self, columns: list[int], direction: Direction) -> None:
        sheet = self.sheet
        one, other = (sheet.describe([column]) for column in columns)
        if direction is Direction.DOWN:
            self.log.remark(f"parents are in {one} and children in {other}")
        else:
            self.log.remark(f"edges run from {one} to {other}")
        unused = [column for column in range(sheet.width) if column not in columns]
        names = sheet.names
        weights = [
            c for c in unused if (words.names_log_field(names[c]) if names else c > max(columns))
        ]
        if weights:
            self.log.remark(weights_remark(sheet.describe(weights)))
        if others := [column for column in unused if column not in weights]:
            self.log.remark(f"did not use {sheet.describe(others)}")

    def _fault(self, row: int, cause: str) -> InputError:
        return self.sheet.fault(self.cells.number(row), cause)
