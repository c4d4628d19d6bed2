"""A sweep's grid and its CSV, which is rewritten whole after every cell."""

import csv
import io
import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from hydra_agents.runs import CARD
from hydra_agents.suite.frozen import matching_tasks
from hydra_agents.suite.workers import side_by_side
from hydra_env.errors import InputError, TooLargeError, unknown, whole
from hydra_env.files.storing import (
    BusyFileError,
    BusySpareError,
    check_version,
    spare_path,
    write_atomically,
)
from hydra_env.files.text import read_text
from hydra_env.kserver.policy import is_request_file
from hydra_train.learning.settings import INSTANCE, ROLES, method_of
from hydra_train.reports.tables import csv_cell, csv_text
from hydra_train.sweep import suite
from hydra_train.sweep.cells import GAMES, Cell, Outcome, Packer, failure, run_cell
from hydra_train.sweep.cluster import on_ray

FORMAT_VERSION = 1
MAX_CELLS = 100_000
_TASKS = {"evaluate": GAMES, "train": ROLES}
_EVALUATION, _TRAINING = ("algorithm", "adversary"), ("against", "method", "steps")
COLUMNS = (
    *("task", *INSTANCE["hydra"], *INSTANCE["kserver"], *_EVALUATION, *_TRAINING, "seed"),
    *("status", "cost", "score", "exact", "opt", "phases", "ratio"),
    *("samples", "cost_low", "cost_high", "run", "notes", "error", "cell", "format_version"),
)

Row = dict[str, str]


def sweep(
    action: str,
    task: str,
    axes: Mapping[str, Sequence[Any]],
    out: Path,
    jobs: int | None = None,
    ray: str | None = None,
    on_row: Callable[[Row, int], None] = lambda row, pending: None,
) -> list[Row]:
    """Run the cells that `out` lacks or has as failed, and give the grid's rows.

    `task` is a game to "evaluate", a role to "train", or a pattern for the tasks to "grade".
    """
    jobs = whole("jobs", (os.cpu_count() or 1) if jobs is None else jobs, 1)
    graded = action == "grade"
    cells = _graded_cells(task, axes) if graded else _cells(action, task, axes)
    rows = {key: row for path in (out, *_spares(out)) for key, row in _read(path).items()}
    pending = [cell for cell in cells if not _is_done(rows.get(cell.key), out)]
    # Once an input file is mended its cell has a new key, and the old failure should go.
    again = {_identity(_row(cell, {})) for cell in pending}
    keys = {cell.key for cell in cells}
    for key, row in list(rows.items()):
        if key not in keys and row["status"] != "done" and _identity(row) in again:
            del rows[key]
    places = dict.fromkeys([*rows, *(cell.key for cell in cells)])

    def write() -> None:
        body = ([rows[key].get(column, "") for column in columns] for key in places if key in rows)
        _write(out, csv_text([columns, *body]).encode())

    # Columns that the user added stay.
    columns = list(
        dict.fromkeys([*next(iter(rows.values()), ()), *COLUMNS, *suite.COLUMNS * graded])
    )
    if pending:
        out.parent.mkdir(parents=True, exist_ok=True)
        # While a spreadsheet holds the table open, the rows go to the spare, and work goes on.
        with suppress(BusyFileError):
            write()
        ended = on_ray(pending, ray) if ray else side_by_side(run_cell, zip(pending), jobs)
        with closing(ended):
            for index, outcome in ended:
                cell = pending[index]
                rows[cell.key] = rows.get(cell.key, {}) | _store(cell, outcome, out)
                with suppress(BusyFileError):
                    write()
                on_row(rows[cell.key], len(pending))
    if any(spare.exists() for spare in _spares(out)):
        write()
    return [rows[cell.key] for cell in cells]


def _cells(action: str, task: str, axes: Mapping[str, Sequence[Any]]) -> list[Cell]:
    if action not in _TASKS:
        raise unknown("action", action, [*_TASKS, "grade"])
    if task not in _TASKS[action]:
        raise unknown(f"thing to {action}", task, _TASKS[action])
    axes = _with_defaults(task, axes)
    known = (
        *INSTANCE[task.partition("-")[0]],
        *(_EVALUATION if task in GAMES else _TRAINING),
        "seed",
    )
    for name in axes.keys() - known:
        raise InputError(f"--{name.replace('_', '-')} does not apply to {task}")
    _check_size(math.prod(map(len, axes.values())))
    packer, grid = Packer(task), itertools.product(*axes.values())
    cells = (packer.cell(dict(zip(axes, values, strict=True))) for values in grid)
    return list({cell.key: cell for cell in cells}.values())


def _graded_cells(pattern: str, axes: Mapping[str, Sequence[Any]]) -> list[Cell]:
    tasks = matching_tasks([pattern])
    _check_size(len(tasks) * math.prod(map(len, axes.values())))
    cells = (
        Packer(t.name).cell(options) for t in tasks for options in suite.graded_options(t, axes)
    )
    return list({cell.key: cell for cell in cells}.values())


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise TooLargeError(f"a sweep has at most {MAX_CELLS:,} cells")


def _with_defaults(task: str, axes: Mapping[str, Sequence[Any]]) -> dict[str, Sequence[Any]]:
    """A row should name its instance and policies even where the command left them out."""
    defaults: dict[str, Any] = {"tree": "factorial:4"}
    if task.startswith("kserver"):
        # A request file, or a list of metrics, brings its own k.
        brought = any(map(is_request_file, axes.get("adversary", ())))
        listed = any(isinstance(n, list) for n in axes.get("n", ()))
        defaults = {} if brought or listed else {"k": 3, "n": 2}
    if task in GAMES:
        policies = ("herc", "balanced") if task == "hydra" else ("reduction", "confine")
        defaults |= zip(_EVALUATION, policies, strict=True)
    elif "method" not in axes:
        defaults |= {name: getattr(method_of(task, None)[1], name) for name in _TRAINING}
    return {**{name: [value] for name, value in defaults.items()}, **axes}


def _spares(out: Path) -> tuple[Path, Path]:
    """Where rows wait while a spreadsheet holds the table open, or the first spare too."""
    return spare_path(out), spare_path(spare_path(out))


def _write(out: Path, table: bytes) -> None:
    try:
        write_atomically(out, table)
    except BusySpareError:
        write_atomically(spare_path(out), table)
        raise BusyFileError(out, spare_path(out)) from None  # it was closed just now
    for spare in _spares(out):
        with suppress(PermissionError):  # it is open; the next write tries again
            spare.unlink(missing_ok=True)


def _read(out: Path) -> dict[str, Row]:
    if not out.exists() or not (text := read_text(out).strip()):
        return {}
    reader = csv.DictReader(io.StringIO(text))
    if not set(COLUMNS) <= set(reader.fieldnames or ()):
        raise InputError(f"{out} is not a sweep's comma-separated table: choose another --out")
    rows = {}
    for row in reader:
        where = f"{out}, line {reader.line_num},"
        if any(row.values()):
            if None in row or None in row.values():
                raise InputError(f"{where} is damaged: it does not have the header's columns")
            version = row["format_version"]
            check_version(where, int(version) if version.isdecimal() else None, FORMAT_VERSION)
            rows[row["cell"]] = row
    return rows


def _identity(row: Row) -> tuple[str, ...]:
    return tuple(row[column] for column in COLUMNS[: COLUMNS.index("status")])


def _is_done(row: Row | None, out: Path) -> bool:
    if row is None or row["status"] != "done":
        return False
    return not row["run"] or (out.parent / row["run"].removeprefix("'") / CARD).exists()


def _store(cell: Cell, outcome: Outcome | Exception, out: Path) -> Row:
    """Put the cell's run beside the table, and give its row."""
    outcome = failure(outcome) if isinstance(outcome, Exception) else outcome
    results = dict(outcome.results)
    if outcome.files:
        results["run"] = f"{out.stem}-runs/{cell.key}"
        for name in sorted(outcome.files, key=lambda name: name == CARD):
            path = out.parent / results["run"] / name
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, outcome.files[name])
    return _row(cell, results)


def _row(cell: Cell, results: dict[str, Any]) -> Row:
    row = {"task": cell.task, **cell.options, **results}
    row |= {"cell": cell.key, "format_version": FORMAT_VERSION}
    row |= {name: ",".join(map(str, v)) for name, v in row.items() if isinstance(v, list)}
    return {column: csv_cell(row.get(column)) for column in (*COLUMNS, *results)}
