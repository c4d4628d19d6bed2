"""Request files: CSV or JSON with a row for each request, or one column for a paging trace."""

import json
import os
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hydra_env.errors import InputError, check_cells, whole
from hydra_env.kserver.headers import without_heading
from hydra_env.kserver.instance import MAX_POINTS, Instance
from hydra_env.textfiles import (
    Line,
    as_whole,
    check_version,
    read_json,
    read_text,
    split_lines,
    write_atomically,
)

FORMAT_VERSION = 1
_FRACTION = re.compile(r"[+-]?\d*[.,]\d+")
_STAMP = "# hydra-env requests, version {}; n {}; start {}"
_STAMPED = re.compile(
    r"hydra.env.requests\W+version.(\d+)(?:\W+n ([\d ]+)\W+start ([\d ]+))?", re.I
)


@dataclass(frozen=True)
class Trace:
    """Requests from a file. It is an adversary, and brings its own instance."""

    instance: Instance
    requests: np.ndarray = field(repr=False)
    names: list[list[str] | None] = field(repr=False)
    """For each server whose points have names: `names[server][point]`. Point 0 is the start."""


def save_requests(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result's requests, with its n and start: JSON if the name ends so, else CSV."""
    path = Path(path)
    if path.suffix.lower() == ".json":
        fields = {key: getattr(result, key) for key in ("k", "n", "start", "requests")}
        text = json.dumps({"format_version": FORMAT_VERSION, **fields})
    else:
        n, start = (" ".join(map(str, values)) for values in (result.n, result.start))
        rows = (",".join(map(str, request)) for request in result.requests)
        text = "\n".join([_STAMP.format(FORMAT_VERSION, n, start), *rows])
    write_atomically(path, f"{text}\n".encode())


def read_requests(
    path: str | os.PathLike[str],
    *,
    k: int | None = None,
    n: Any = None,
    start: Any = None,
    header: bool | None = None,
    names: bool = False,
) -> Trace:
    """Read requests. What is not given comes from the file; n is then the least that fits.

    `header` settles whether the first row is one. `names` reads numbers as names too.
    """
    path = Path(path)
    text = read_text(path)
    if path.suffix.lower() == ".json" or re.match(r'\s*(\[\s*[\[\]"\d-]|\{\s*")', text):
        unit, (lines, saved) = "request", _json_rows(path, text)
    else:
        unit, saved = "line", _stamp(path, text)
        lines = without_heading(path, split_lines(path, text), header)
    n = saved.get("n") if n is None else n
    start = saved.get("start") if start is None else start
    if k is None and isinstance(n, list | tuple):
        k = len(n)
    if not lines:
        if not saved:
            raise InputError(f"{path} has no requests")
        instance = Instance(k, n, start)
        return Trace(instance, np.zeros((0, instance.k), np.int64), [None] * instance.k)
    return _Table(path, unit, lines).trace(k, n, start, names, may_page=not saved)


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


@dataclass(frozen=True)
class _Table:
    path: Path
    unit: str
    lines: list[Line]

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.unit} {self.lines[row].number}: {cause}")

    def trace(self, k: int | None, n: Any, start: Any, names: bool, may_page: bool) -> Trace:
        widths = Counter(len(line.cells) for line in self.lines)
        width = max(widths, key=lambda count: (widths[count], count))
        paging = width == 1 and may_page
        if paging and k is None:
            raise InputError(f"{self.path} has one column: give k, to read it as a paging trace")
        k = width if k is None else whole("k", k, 1)
        width = 1 if paging else k
        for row, (_, cells) in enumerate(self.lines):
            if len(cells) != width or not all(cells):
                found = sum(map(bool, cells))
                raise self.fault(row, f"expected {width} point{'s' * (width > 1)}, found {found}")
        columns = [self._column(server, names, paging) for server in range(width)]
        table = np.array([points for points, _ in columns]).T
        if paging:
            check_cells(k * int(table.max()), f"{table.max():,} pages for {k:,} servers")
        least = np.broadcast_to(np.maximum(table.max(axis=0) + 1, 2), k)
        labels = [known for _, known in columns] * (k // width)
        if start is not None and any(labels):
            raise InputError(f"{self.path} names its points, so servers start on an unused one")
        if start is not None and n is None:
            least = np.maximum(least, np.array(Instance(k, MAX_POINTS, start).start) + 1)
        instance = Instance(k, least if n is None else n, start)
        requests = np.broadcast_to(table, (len(table), k))
        for server in np.flatnonzero(least > instance.n)[:1]:
            row = int((requests[:, server] >= instance.n[server]).argmax())
            point, count = self.lines[row].cells[server % width], instance.n[server]
            known = (
                f"{count} points, its start among them" if labels[server] else f"0 to {count - 1}"
            )
            raise self.fault(row, f"point {point} is out of range: server {server} has {known}")
        return Trace(instance, requests, labels)

    def _column(self, server: int, names: bool, paging: bool) -> tuple[list[int], list[str] | None]:
        """The points of one column as numbers, and their names if they have any."""
        cells = [line.cells[server] for line in self.lines]
        numbers = [] if names else [as_whole(cell) for cell in cells]
        points = [number for number in numbers if number is not None]
        if 0 < len(points) < len(cells):
            mostly_numbers = 2 * len(points) >= len(cells)
            row = [number is None for number in numbers].index(mostly_numbers)
            kind = "not a whole number" if mostly_numbers else "a number among names"
            raise self.fault(row, f"{cells[row]!r} is {kind}; to read all as names, use --names")
        if not names and not points and all(_FRACTION.fullmatch(cell) for cell in cells):
            raise self.fault(0, f"{cells[0]!r} is not a whole number; for names, use --names")
        if points and not paging:
            for row, point in enumerate(points):
                if not 0 <= point < MAX_POINTS:
                    raise self.fault(row, f"point {point} is out of range: points count from 0")
            return points, None
        index = {"": 0}
        keys = map(str, points) if points else cells
        return [index.setdefault(key, len(index)) for key in keys], list(index)
