"""Telling a title or a header from the first request."""

import re
from collections import Counter
from pathlib import Path

from hydra_env.files.text import Line, as_whole, fault

_MOST_TITLES = 4
_COLUMN_NAME = re.compile(
    r"(server|metric|request|req|point|page|column|col|item|key|url|name|id|trace)s?"
    r"([ _-]?(id|name|no|number))?[ _-]?(\d*|[a-z])",
    re.I,
)
_SHORT_COLUMN_NAME = re.compile(r"[srm]_?\d+", re.I)


def without_heading(path: Path, lines: list[Line], header: bool | None) -> list[Line]:
    """The lines that are requests. Where that is in doubt, an error asks for `header`."""
    if header is False or not lines:
        return lines
    usual = Counter(len(line.cells) for line in lines[::-1]).most_common(1)[0][0]
    for _ in range(_MOST_TITLES):
        if len(lines) < 2 or not _is_title(lines, usual):
            break
        lines = lines[1:]
    return lines[1:] if header or _is_header(path, lines) else lines


def _has_number(line: Line) -> bool:
    return any(as_whole(cell) is not None for cell in line.cells)


def _is_title(lines: list[Line], usual: int) -> bool:
    """Words that are no row: they have another width, or more words follow before the numbers."""
    first = lines[0]
    if as_whole(first.cells[0]) is not None:
        return False
    if all(map(_has_number, lines[_MOST_TITLES + 1 :] or lines[-1:])):
        wordy = len(first.cells) != usual or not _has_number(lines[1])
        return wordy and _is_new(first, [line for line in lines[1:] if _has_number(line)])
    return (
        len(first.cells) != usual and 1 in (usual, len(first.cells)) and _is_new(first, lines[1:])
    )


def _is_new(first: Line, body: list[Line]) -> bool:
    words = {cell for cell in first.cells if as_whole(cell) is None}
    return all(words.isdisjoint(line.cells) for line in body)


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell) if re.search(r"\d", cell) else "a" * min(len(cell), 3)


def _is_header(path: Path, lines: list[Line]) -> bool:
    first, body = lines[0], lines[1:]
    if _has_number(first) or not _is_new(first, body):
        return False
    if body and any(map(_has_number, body[:10])):
        return True
    shapes = {_shape(cell) for line in body[:1000] for cell in line.cells}
    alike = all(_shape(cell) in shapes for cell in first.cells)
    if all(map(_COLUMN_NAME.fullmatch, first.cells)):
        return not (alike and any(re.search(r"\d", cell) for cell in first.cells))
    if not alike and all(map(_SHORT_COLUMN_NAME.fullmatch, first.cells)):
        return True
    # Names that never come back are odd if the others do come back, or all look different.
    counts = Counter(pair for line in body for pair in enumerate(line.cells))
    recurring = 2 * sum(count > 1 for count in counts.values()) > len(counts)
    wordy = all(_shape(cell) == "aaa" for cell in first.cells)
    if body and (recurring or "aaa" not in shapes) and (wordy or not alike):
        cause = f"{', '.join(first.cells)!r} may be a header or a request"
        raise fault(path, first.number, f"{cause}: say which with --header or --no-header")
    return False
