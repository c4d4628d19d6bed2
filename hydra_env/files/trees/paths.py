"""Trees as one path on each line, such as `app.core.io`, `Shop > Music` or what `find` prints."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hydra_env.errors import TooLargeError
from hydra_env.files.cells import NOTHING, as_whole, counted, is_number, shown
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.tables import words
from hydra_env.files.tables.headers import MOST_TITLES
from hydra_env.files.tables.lines import HEAD_CHARACTERS, WHOLE_LINE, Lines
from hydra_env.files.tables.sheet import HEAD_ROWS, Row, filled
from hydra_env.files.text import MAX_FILE_BYTES, fault
from hydra_env.files.trees.links import Direction, Links

_SLASHES = "/", "\\"
_CLEAR_MARKS = *_SLASHES, ">", ">>", "->", "=>", "»", "›", "→", "::"  # noqa: RUF001
"""These seldom stand within a name, so paths need not list their parents."""
_MARK = re.compile(r"[^\w\s]{1,3}|_{1,3}|\t| ")
_MOST_MARKS = 6
_WEAK_MARKS = "_- \t,;|"
"""These also join the words of a name or the cells of a row, so they need more evidence."""
_VALUE = re.compile(r"^[^#\n,;\t]++([,;\t]) *+\d[\d.]*+$", re.M)
_HEADER = re.compile(
    r"(?i)(full|file)?[ _]?(path|name|file|folder|(director|categor)(y|ie)|breadcrumb|id|node)s?"
)


class _Plan(NamedTuple):
    mark: str
    """What stands between the parts of a path."""
    column: int | None
    """None if a path takes its whole line."""
    skipped: int
    """How many rows are titles or a header."""


def path_links(text: str, log: ParseLog, most_nodes: int) -> Links | None:
    """None if the text is no list of paths."""
    trial = _lines(text, ParseLog(log.path, []))
    head = [row.cells for row in itertools.islice(iter(trial.row, None), HEAD_ROWS)]
    if not (plan := _plan(head, trial.separator)):
        return None
    lines = _lines(text, log)
    rows = iter(lines.row, None)
    log.form = f"paths with {shown(plan.mark)} between their parts"
    if plan.column is not None and trial.separator != WHOLE_LINE:
        log.remark(f"used column {plan.column + 1} alone, because every edge counts 1")
    for row in itertools.islice(rows, plan.skipped):
        log.skip("header", row.number)
    return _links(_paths(rows, plan.column, lines), plan.mark, log, most_nodes)


def _lines(text: str, log: ParseLog) -> Lines:
    """Often only the leaves have a value, so its separator may show on few lines."""
    lines = Lines(text, log)
    if lines.separator == WHOLE_LINE and (valued := _VALUE.search(text, 0, HEAD_CHARACTERS)):
        lines.separator = valued[1]
    return lines


def _cell(cells: list[str], column: int | None, separator: str) -> str:
    if column is None:
        return separator.join(cells[: filled(cells)])
    return cells[column] if column < len(cells) else ""


def _plan(head: list[list[str]], separator: str) -> _Plan | None:
    roles = {words.role(cell) for cells in head[:1] for cell in cells if words.is_word(cell)}
    if len(head) < 2 or "parent" in roles or {"source", "target"} <= roles:
        return None
    width = max(map(filled, head))
    named = [c for c, name in enumerate(head[0]) if _HEADER.fullmatch(name)]
    for column in *dict.fromkeys([*named, *range(min(width, 2))]), None:
        cells = [_cell(row, column, separator) for row in head]
        if not (mark := _best_mark(cells)):
            continue
        skipped = _titles(cells, mark)
        paths, rows = cells[skipped:], head[skipped:]
        if any(_is_edge(row, rows) for row in head[:skipped]):
            continue
        if column is None:
            fits = _are_whole_paths(paths, mark, rows, separator)
        else:
            fits = _is_path_column(paths, mark, rows, column, separator)
        if fits:
            return _Plan(mark, column, skipped)
    return None


def _is_edge(row: list[str], below: list[list[str]]) -> bool:
    """A row with a weight, or with a name that comes back, is no header."""
    names = set(row) - {""}
    return any(map(is_number, row[2:])) or (len(names) > 1 and any(map(names.intersection, below)))


def _top(path: str, mark: str) -> str:
    return path.partition(mark)[0].strip()


def _nested(paths: list[str], mark: str) -> int:
    """How many of the paths have their parent among them."""
    listed = {path.removesuffix(mark).strip() for path in paths}
    return sum(mark in path and path.rpartition(mark)[0].strip() in listed for path in listed)


def _has_one_top(paths: list[str], mark: str) -> bool:
    return len({_top(path, mark) for path in paths}) == 1


def _best_mark(cells: list[str]) -> str | None:
    """The mark by which the cells form one tree. In `src/a.py` it is the slash."""
    if all(as_whole(cell) is not None or cell in NOTHING for cell in cells[1:]):
        return None
    found = Counter(mark for cell in cells for mark in set(_MARK.findall(cell)))
    marks = [slash for slash in _SLASHES if any(slash in cell for cell in cells)]
    marks += [mark for mark, _ in found.most_common(_MOST_MARKS)]

    def merit(mark: str) -> tuple[int, ...]:
        paths = cells[_titles(cells, mark) :]
        is_slash, nested = mark in _SLASHES, _nested(paths, mark)
        is_tree = _has_one_top(paths, mark) and (nested > 0 or mark not in _WEAK_MARKS)
        is_clear = mark in _CLEAR_MARKS
        is_spaced = is_clear and 2 * sum(f" {mark} " in path for path in paths) >= len(paths)
        return is_spaced, is_tree, is_slash, nested, is_clear

    best = max(marks, key=merit, default=None)
    return best if best and any(merit(best)) else None


def _titles(cells: list[str], mark: str) -> int:
    """How many of the first cells are words above the paths."""
    for count, cell in enumerate(cells[: min(MOST_TITLES, len(cells) - 2)], 1):
        below = cells[count:]
        if cell in {_top(path, mark) for path in below} - {""} or (mark in cell.strip(".")):
            break
        if _HEADER.fullmatch(cell):
            return count
        # Above paths with slashes, a lone word may be a file beside the folders.
        is_name = mark in _SLASHES and " " not in cell and _top(below[0], mark) not in ("", ".")
        if _has_one_top(below, mark) and not (is_name and cell and not _nested(below, mark)):
            return count
    return 0


def _are_whole_paths(paths: list[str], mark: str, rows: list[list[str]], separator: str) -> bool:
    """Lines that split into cells may be paths if their widths vary, or the mark stands alone."""
    first, second = ([_cell(row, column, separator) for row in rows] for column in (0, 1))
    if separator == " " and any(mark in row[1:-1] for row in rows):
        if _are_arrows(paths, mark):
            return False
    elif len(set(map(filled, rows))) == 1 or (mark != separator and _are_ends(first, second, mark)):
        return False
    nested = _nested(paths, mark)
    if nested and nested >= sum(mark in path.strip(mark) for path in paths) - 1:
        is_deep = any(path.count(mark) > 1 for path in paths)
        return mark not in _WEAK_MARKS or (is_deep and _has_one_top(paths, mark))
    tops = {_top(path, mark) for path in paths if mark in path}
    return mark in _CLEAR_MARKS and all(mark in path or path in tops for path in paths)


def _are_arrows(paths: list[str], mark: str) -> bool:
    """Whether lines are edges such as `a -> b`, of which one starts where another ends."""
    ends = {path.partition(mark)[2].strip() for path in paths}
    return not _has_one_top(paths, mark) and any(_top(path, mark) in ends for path in paths)


def _is_path_column(
    paths: list[str], mark: str, rows: list[list[str]], column: int, separator: str
) -> bool:
    nested, one_top = _nested(paths, mark), _has_one_top(paths, mark)
    if not all(paths) or (all(map(is_number, paths)) and not (nested and one_top)):
        return False
    places = [place for place in range(max(map(filled, rows))) if place != column]
    others = [[_cell(row, place, separator) for row in rows] for place in places]
    if not others:
        return True
    if len(set(paths)) < len(paths) or any(_are_ends(paths, cells, mark) for cells in others):
        return False
    values = {cell for cells in others for cell in cells} - NOTHING
    numeric = all(map(is_number, values))
    if not numeric and (separator == " " or any(f" {mark} " in value for value in values)):
        return False  # the separator stands within names
    if all(others[0]) and len(set(others[0])) == 1:  # a star's edges all have one end in common
        return column == 0 and nested > 0 and one_top
    return 2 * nested >= len(paths) or (one_top and (nested > 0 or numeric or mark in _CLEAR_MARKS))


def _are_ends(paths: list[str], cells: list[str], mark: str) -> bool:
    """Whether two columns are the ends of edges, between nodes whose names are paths."""
    known, tops = set(paths), {_top(path, mark) for path in paths}
    if any(mark in cell and not is_number(cell) and _top(cell, mark) in tops for cell in cells):
        return True
    return not known.isdisjoint(cells) and len(set(cells) - known - NOTHING - {"-1"}) <= 1


def _paths(rows: Iterator[Row], column: int | None, lines: Lines) -> Iterator[tuple[int, str]]:
    whole = column is None or lines.separator == WHOLE_LINE
    for number, cells in rows:
        if not (path := _cell(cells, None if whole else column, lines.separator)):
            raise fault(lines.log.path, number, "expected a path, but its cell is empty")
        yield number, path


def _links(paths: Iterator[tuple[int, str]], mark: str, log: ParseLog, most: int) -> Links:
    """Node 0 stands above all paths. The root is the deepest node that they all pass through."""
    labels, parents, listed, size = ["."], [-1], Counter[int](), 0
    place: dict[tuple[int, str], int] = {}
    for number, path in paths:
        node, end = 0, -len(mark)
        for part in path.split(mark):
            end += len(mark) + len(part)
            name = part.strip() if end else mark
            if name in ("", "."):
                continue
            if (node, name) not in place:
                if node == 0 and place and mark not in _SLASHES:
                    cause = f"two roots, {shown(name)} and {shown(labels[1])}"
                    fix = f"for a common root, start every path with {shown(f'all{mark}')}"
                    raise fault(log.path, number, f"{cause}: {fix}")
                place[node, name] = len(labels)
                labels.append(path[:end].rstrip() or mark)
                parents.append(node)
                size += end
                if len(labels) > most + 1 or size > MAX_FILE_BYTES:
                    raise TooLargeError(f"{log.path} has too many paths, or too deep ones")
            node = place[node, name]
        listed[node] += 1
    children, root = Counter(parents), 0
    while root not in listed and children[root] == 1:
        root += 1
    if implied := len(labels) - root - len(listed):
        log.remark(f"added {counted(implied, 'ancestor')} without a line")
    if repeats := listed.total() - len(listed):
        log.remark(f"read past {counted(repeats, 'repeated path')}")
    ends = np.column_stack([parents, np.arange(len(parents))])[root + 1 :] - root
    return Links(labels[root:], ends, Direction.DOWN)
