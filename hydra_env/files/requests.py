"""Request files: CSV or JSON with a row for each request, or one column for a paging trace."""

import json
import re
from collections.abc import Sequence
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
    path: Path, n: Sequence[int], start: Sequence[int], requests: Sequence[Sequence[int]]
) -> None:
    """JSON if the name ends so, else CSV."""
    if path.suffix.lower() == ".json":
        fields = {"k": len(n), "n": n, "start": start, "requests": requests}
        text = json.dumps({"format_version": FORMAT_VERSION, **fields})
    else:
        stamp = _STAMP.format(FORMAT_VERSION, " ".join(map(str, n)), " ".join(map(str, start)))
        text = "\n".join([stamp, *(",".join(map(str, request)) for request in requests)])
    write_atomically(path, f"{text}\n".encode())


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
