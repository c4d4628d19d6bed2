"""Requests from a file, as points of an instance."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hydra_env.errors import InputError, whole
from hydra_env.files.requests import Column, as_points, open_requests, take_requests
from hydra_env.files.saved import OURS, write_rows
from hydra_env.files.source import DataFrame
from hydra_env.files.table import Cells, Table
from hydra_env.kserver.instance import MAX_POINTS, MAX_SERVERS, Instance, PointCounts


@dataclass(frozen=True)
class Trace:
    """Requests from a file. It is an adversary, and brings its own instance."""

    instance: Instance
    requests: np.ndarray = field(repr=False)
    """A row for each request. A paging trace stores one column, which all servers share."""
    names: list[list[str] | None] = field(repr=False)
    """For each server whose points have names: `names[server][point]`. Point 0 is the start."""
    notes: tuple[str, ...] = ()
    """How the file was read, in one line: its form, the columns used and the lines skipped.

    An untouched file from `save_requests` has none.
    """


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
    path: str | os.PathLike[str] | DataFrame,
    *,
    k: int | None = None,
    n: PointCounts | None = None,
    start: Sequence[int] | None = None,
    header: bool | None = None,
    names: bool = False,
    column: str | int | Sequence[str | int] | None = None,
) -> Trace:
    """Read requests from a file, or from a pandas DataFrame, whose index is not used.

    What is not given comes from the file; n is then the least that fits. `header` settles whether
    a file's first row is one. `names` reads numbers as names too. `column` is a column's name or
    its number from 1, for a paging trace; or a list, with one for each server.
    """
    source = Path(path) if isinstance(path, str | os.PathLike) else path
    if not isinstance(source, Path) and not hasattr(source, "itertuples"):
        raise InputError(
            f"read_requests takes a file's path or a DataFrame, not a {type(path).__name__}: "
            "requests in a list or an array are an adversary as they are"
        )
    wanted, k = _as_list(column), None if k is None else whole("k", k, 1)
    table, stated = open_requests(source, header, wanted)
    note = table.note
    n = stated.get("n") if n is None else n
    start = stated.get("start") if start is None else start
    if k is None and isinstance(n, list | tuple):
        k = len(n)
    is_untouched = list(note.remarks) == [OURS] and not wanted
    if not (table.width if table.head else stated):
        raise InputError(f"{note.source} has no requests: {note}")
    if not table.head:
        instance = Instance(k, 2 if n is None else n, start)
        empty = np.zeros((0, instance.k), np.int64)
        return Trace(instance, empty, [None] * instance.k, () if is_untouched else (str(note),))

    cells = take_requests(table, k, wanted, bool(stated))
    count, width = cells.codes.shape
    paging = width == 1 and not stated
    if k is None and (paging or width > MAX_SERVERS):
        shape = "one column" if paging else _counted(width, "column")
        raise InputError(f"{note.source} has {shape}: give k, to read it as a paging trace")
    columns = [as_points(table, cells, place, paging, names) for place in range(width)]
    instance = _instance(note.source, columns, width if k is None else k, n, start)
    _check_range(table, cells, columns, instance)
    points = np.stack([own for own, _ in columns], axis=1)
    size = _counted(int(points.max()), "page") if paging else _counted(width, "server")
    note.remark(f"{_counted(count, 'request')} {'over' if paging else 'to'} {size}")
    labels = [known for _, known in columns] * (instance.k // width)
    notes = () if is_untouched else (str(note),)
    return Trace(instance, np.broadcast_to(points, (count, instance.k)), labels, notes)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _as_list(column: Any) -> list[str | int]:
    if column is None:
        return []
    several = isinstance(column, Iterable) and not isinstance(column, str)
    listed = list(column) if several else [column]
    if not all(isinstance(own, str | Integral) and not isinstance(own, bool) for own in listed):
        raise InputError(f"a column is a name or a number from 1, not {column!r}")
    return [str(own) if isinstance(own, str) else int(own) for own in listed]


def _instance(
    path: object, columns: list[Column], k: int, n: PointCounts | None, start: Sequence[int] | None
) -> Instance:
    if start is not None and any(names for _, names in columns):
        raise InputError(f"{path} names its points, so servers start on an unused one")
    if n is not None:
        return Instance(k, n, start)
    least = [max(int(points.max()) + 1, 2) for points, _ in columns]
    if start is not None:
        begun = Instance(k, MAX_POINTS, start).start
        least = [max(count, point + 1) for count, point in zip(least, begun, strict=True)]
    return Instance(k, least[0] if len(least) == 1 else least, start)


def _check_range(table: Table, cells: Cells, columns: list[Column], instance: Instance) -> None:
    # One column serves all servers, so the one with the fewest points decides.
    servers = [int(np.argmin(instance.n))] if len(columns) == 1 else range(instance.k)
    for place, (server, (points, names)) in enumerate(zip(servers, columns, strict=True)):
        count = instance.n[server]
        if points.max() >= count:
            row = int((points >= count).argmax())
            known = f"{count} points, its start among them" if names else f"0 to {count - 1}"
            cause = f"point {cells.values[cells.codes[row, place]]} is out of range"
            raise table.fault(row, f"{cause}: server {server} has {known}")
