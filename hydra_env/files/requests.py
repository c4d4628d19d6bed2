"""Request files: CSV or JSON with a row for each request, or one column for a paging trace."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hydra_env.errors import InputError
from hydra_env.files.headers import without_heading
from hydra_env.files.storing import check_version, write_atomically
from hydra_env.files.text import Line, read_json, read_text, split_lines

FORMAT_VERSION = 1
_STAMP = "# hydra-env requests, version {}; n {}; start {}"
_STAMPED = re.compile(
    r"hydra.env.requests\W+version.(\d+)(?:\W+n ([\d ]+)\W+start ([\d ]+))?", re.I
)


class Rows(NamedTuple):
    """The requests in a file, still as text."""

    lines: list[Line]
    unit: str
    """What messages call a row."""
    saved: dict[str, Any]
    """The n and start that the file states."""


def write_rows(
    path: Path, n: Sequence[int], start: Sequence[int], requests: Iterable[Sequence[int]]
) -> None:
    """JSON if the name ends so, else CSV. One row at a time is held as text."""
    pieces = _as_json if path.suffix.lower() == ".json" else _as_csv
    write_atomically(path, map(str.encode, pieces(n, start, requests)))


def _as_csv(n: Sequence[int], start: Sequence[int], rows: Iterable[Sequence[int]]) -> Iterator[str]:
    yield _STAMP.format(FORMAT_VERSION, " ".join(map(str, n)), " ".join(map(str, start))) + "\n"
    for row in rows:
        yield ",".join(map(str, row)) + "\n"


def _as_json(
    n: Sequence[int], start: Sequence[int], rows: Iterable[Sequence[int]]
) -> Iterator[str]:
    def listed(points: Sequence[int]) -> str:
        return f"[{', '.join(map(str, points))}]"

    yield f'{{"format_version": {FORMAT_VERSION}, "k": {len(n)}, '
    yield f'"n": {listed(n)}, "start": {listed(start)}, "requests": ['
    for place, row in enumerate(rows):
        yield ", " * (place > 0) + listed(row)
    yield "]}\n"


def read_plain_pages(path: Path) -> list[str] | None:
    """The lines of a file that holds nothing but one plainly written number on each."""
    text = read_text(path)
    return text.split() if re.fullmatch(r"(?:(?:0|[1-9][0-9]{0,29})\n)++", text) else None


def read_rows(path: Path, header: bool | None) -> Rows:
    text = read_text(path)
    if path.suffix.lower() == ".json" or re.match(r'\s*(\[\s*[\[\]"\d-]|\{\s*")', text):
        lines, saved = _json_rows(path, text)
        return Rows(lines, "request", saved)
    saved = _stamp(path, text)
    return Rows(without_heading(path, split_lines(path, text), header), "line", saved)


def _stamp(path: Path, text: str) -> dict[str, Any]:
    found = _STAMPED.search(text[:2_000_000])
    if not found:
        return {}
    check_version(path, int(found[1]), FORMAT_VERSION)
    if not found[2]:
        raise InputError(f"{path} is damaged: its first line has lost n and start")
    return {"n": list(map(int, found[2].split())), "start": list(map(int, found[3].split()))}


def _json_rows(path: Path, text: str) -> tuple[list[Line], dict[str, Any]]:
    rows, saved = read_json(path, text), {}
    if isinstance(rows, dict):
        check_version(path, rows.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
        saved = {key: rows[key] for key in ("n", "start") if key in rows}
        rows = rows.get("requests")
    if not isinstance(rows, list):
        raise InputError(f'{path} must hold a list of requests, or an object with "requests"')
    lines = []
    for number, row in enumerate(rows, 1):
        cells = row if isinstance(row, list) else [row]
        if not all(type(cell) in (int, float, str) for cell in cells):
            raise InputError(f"{path}, request {number}: a point is a number or a name: {row!r}")
        lines.append(Line(number, [str(cell).strip() for cell in cells]))
    return lines, saved
