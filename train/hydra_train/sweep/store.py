"""What a sweep keeps: a folder with a record for each cell, and the CSV that is drawn from them."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock

from hydra_agents.networks.runs import CARD
from hydra_env.errors import InputError
from hydra_env.files.storing import check_version, spare_path, write_atomically
from hydra_env.files.text import read_json, read_text
from hydra_train.learning.settings import INSTANCE
from hydra_train.reports.tables import csv_cell, csv_text

FORMAT_VERSION = 1
_OURS = RECORD, _LOCK, _EARLIER = "sweep-cell.json", ".sweep.lock", "earlier-try-"
EVALUATION, TRAINING = ("algorithm", "adversary"), ("against", "method", "steps")
_OPTIONS = "task", *INSTANCE["hydra"], *INSTANCE["kserver"], *EVALUATION, *TRAINING, "seed"
_COLUMNS = (
    *(*_OPTIONS, "status", "cost", "score", "exact", "opt", "phases", "ratio"),
    *("samples", "cost_low", "cost_high", "run", "notes", "error", "cell", "format_version"),
)
_NOT_IN_ROWS = "attack", "cpu_seconds", "traceback"
Record = dict[str, Any]
Row = dict[str, str]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Waits until no other sweep works here. Some network file systems have no locks."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(folder / _LOCK))
        yield


def fill(folder: Path, work: Callable[[Path], Record]) -> Record:
    """Does a cell's work, unless another sweep has. What an earlier try left is moved aside."""
    with locked(folder):
        if (folder / RECORD).exists() and (record := _record(folder / RECORD))["status"] == "done":
            return record
        aside = next(to for n in count(1) if not (to := folder / f"{_EARLIER}{n}").exists())
        for path in [path for path in folder.iterdir() if not path.name.startswith(_OURS)]:
            aside.mkdir(exist_ok=True)
            path.replace(aside / path.name)
        return write_record(folder, work(folder))


def write_record(folder: Path, record: Record) -> Record:
    folder.mkdir(exist_ok=True)
    finite = {name: "inf" if value == math.inf else value for name, value in record.items()}
    text = json.dumps({"format_version": FORMAT_VERSION, **finite})
    write_atomically(folder / RECORD, f"{text}\n".encode())
    return record


class SweepTable:
    """The file `out`, as a sweep of these cells sees it. Other sweeps may write to it too."""

    def __init__(self, out: Path, cells: list[Record]) -> None:
        self.out, self.runs = out, out.absolute().with_name(f"{out.stem}-runs")
        self._spares = spare_path(out), spare_path(spare_path(out))
        self._current = {_identity(_row(cell)): cell["cell"] for cell in cells}
        self._order = [*_read(out), *self._current.values()]

    def rows(self, cell: str = "*") -> dict[str, Row]:
        """By key: the file's rows, brought up to date from one cell's record, or from all."""
        rows = {key: row for path in (self.out, *self._spares) for key, row in _read(path).items()}
        for path in sorted(self.runs.glob(f"{cell}/{RECORD}"), key=lambda p: p.stat().st_mtime):
            row = _row(_record(path) | {"run": f"{self.runs.name}/{path.parent.name}"})
            rows[row["cell"]] = rows.get(row["cell"], {}) | row
        for key, row in list(rows.items()):  # an edit of an input gives its cells new keys
            if (current := self._current.get(_identity(row))) == key:
                row.pop("replaced", None)
            elif current and row["status"] == "done":
                row["replaced"] = "True"
            elif current:
                del rows[key]
                (self.runs / Path(key).name / RECORD).unlink(missing_ok=True)
        return {key: rows[key] for key in (*self._order, *rows) if key in rows}

    def write(self, rows: dict[str, Row]) -> None:
        """Columns that the user has added stay."""
        columns = dict.fromkeys(name for row in (*rows.values(), _COLUMNS) for name in row)
        text = csv_text([columns, *([row.get(n, "") for n in columns] for row in rows.values())])
        if not self.out.is_file() or self.out.read_bytes() != text.encode():
            write_atomically(self.out, text.encode())
        for spare in self._spares:
            with suppress(PermissionError):  # it is open; the next write tries again
                spare.unlink(missing_ok=True)

    def redraw(self, cell: str = "*") -> dict[str, Row]:
        """Writes `rows` if it can. While a spreadsheet holds the table open, work goes on."""
        with locked(self.runs):
            rows = self.rows(cell)
            with suppress(InputError):
                self.write(rows)
        return rows

    def is_done(self, row: Row) -> bool:
        """A row that names a folder needs it still."""
        folder = self.out.parent / row["run"].removeprefix("'")
        is_kept = not row["run"] or (folder / RECORD).exists() or (folder / CARD).exists()
        return row["status"] == "done" and is_kept


def _record(path: Path) -> Record:
    record = read_json(path, read_text(path))
    check_version(path, isinstance(record, dict) and record.get("format_version"), FORMAT_VERSION)
    return record


def _row(record: Record) -> Row:
    row = dict.fromkeys(_COLUMNS) | record
    row |= {name: ",".join(map(str, v)) for name, v in row.items() if isinstance(v, list)}
    return {name: csv_cell(v) for name, v in row.items() if name not in _NOT_IN_ROWS}


def _identity(row: Row) -> tuple[str, ...]:
    return *(row[name] for name in _OPTIONS), row.get("effort") or "1.0", row.get("attacks") or "1"


def _read(out: Path) -> dict[str, Row]:
    if not out.exists() or not (text := read_text(out).strip()):
        return {}
    reader = csv.DictReader(io.StringIO(text))
    if not set(_COLUMNS) <= set(reader.fieldnames or ()):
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
