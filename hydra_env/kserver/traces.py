"""Requests from a file, as points of an instance."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hydra_env.errors import InputError, whole
from hydra_env.files.requests import read_plain_pages, read_rows, write_rows
from hydra_env.files.text import Line, as_whole
from hydra_env.kserver.instance import MAX_POINTS, Instance, PointCounts

_FRACTION = re.compile(r"[+-]?\d*[.,]\d+")


@dataclass(frozen=True)
class Trace:
    """Requests from a file. It is an adversary, and brings its own instance."""

    instance: Instance
    requests: np.ndarray = field(repr=False)
    names: list[list[str] | None] = field(repr=False)
    """For each server whose points have names: `names[server][point]`. Point 0 is the start."""
    notes: tuple[str, ...] = ()
    """How the file was read."""


class Played(Protocol):
    """What `save_requests` needs of a result."""

    @property
    def n(self) -> Sequence[int]: ...

    @property
    def start(self) -> Sequence[int]: ...

    @property
    def requests(self) -> Sequence[Sequence[int]]: ...


def save_requests(result: Played, path: str | os.PathLike[str]) -> None:
    """Write a result's requests, with its n and start: JSON if the name ends so, else CSV."""
    write_rows(Path(path), result.n, result.start, result.requests)


def read_requests(
    path: str | os.PathLike[str],
    *,
    k: int | None = None,
    n: PointCounts | None = None,
    start: Sequence[int] | None = None,
    header: bool | None = None,
    names: bool = False,
) -> Trace:
    """Read requests. What is not given comes from the file; n is then the least that fits.

    `header` settles whether the first row is one. `names` reads numbers as names too.
    """
    path = Path(path)
    if k is not None and n is None and start is None and not header:
        pages = read_plain_pages(path)
        if pages is not None:
            return _paging(pages, k)
    lines, unit, saved = read_rows(path, header)
    n = saved.get("n") if n is None else n
    start = saved.get("start") if start is None else start
    if k is None and isinstance(n, list | tuple):
        k = len(n)
    if not lines:
        if not saved:
            raise InputError(f"{path} has no requests")
        instance = Instance(k, 2 if n is None else n, start)
        return Trace(instance, np.zeros((0, instance.k), np.int64), [None] * instance.k)
    return _Table(path, unit, lines).trace(k, n, start, names, may_page=not saved)


def _paging(pages: list[str], k: int) -> Trace:
    names = ["", *dict.fromkeys(pages)]
    number = {name: point for point, name in enumerate(names)}
    column = np.fromiter(map(number.__getitem__, pages), np.int64, len(pages))
    instance = Instance(k, len(names))
    return Trace(instance, np.broadcast_to(column[:, None], (len(pages), k)), [names] * k)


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
