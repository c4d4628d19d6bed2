"""A table whose cells are values and not text: JSON rows and records, and arrays."""

import itertools
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hydra_env.files.cells import shown
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.tables.sheet import HEAD_ROWS, Block, Choice, Row, Sheet, usual
from hydra_env.progress import progress

_BLOCK_CELLS = 2**16


def as_cell(value: Any) -> str | None:
    """A number or a name as text, and nothing as empty text. None for any other value."""
    if type(value) is str:
        return unicodedata.normalize("NFC", value).strip()
    if type(value) in (int, float):
        return str(value) if value == value else ""
    return "" if value is None else None


def _leniently(value: Any) -> str:
    cell = as_cell(value)
    return shown(value) if cell is None else cell


class ValueSheet(Sheet):
    """Each numbered row is a list, a record or one value. `noun` is what a cell stands for."""

    def __init__(
        self,
        rows: Iterable[tuple[int, Any]],
        log: ParseLog,
        unit: str,
        noun: str,
        names: list[str] | None = None,
    ) -> None:
        self.log, self.unit, self.names, self._noun = log, unit, names, noun
        self._rest: Iterator[tuple[int, Any]] = iter(rows)
        self._first = list(itertools.islice(self._rest, HEAD_ROWS))
        self._unwrap(log)
        records = [row for _, row in self._first if type(row) is dict]
        self._keys = dict.fromkeys(key for record in records for key in record)
        if self._keys:
            self.names = list(self._keys)
        self.head = [Row(n, list(map(_leniently, self._values(n, row)))) for n, row in self._first]
        self.width = len(self.names) if self.names else usual(len(row.cells) for row in self.head)

    def _unwrap(self, log: ParseLog) -> None:
        """Records such as {"request": [0, 1]} are their one list."""
        first = self._first[0][1] if self._first else None
        if type(first) is not dict or list(map(type, first.values())) != [list]:
            return
        [key] = first

        def inner(entry: tuple[int, Any]) -> tuple[int, Any]:
            number, row = entry
            return number, row[key] if type(row) is dict and row.keys() == {key} else row

        log.remark(f"each row is under {shown(key)}")
        self._first, self._rest = list(map(inner, self._first)), map(inner, self._rest)

    def use_header(self) -> None:
        """Take the first row for the names of the columns."""
        number, self.names = self.head.pop(0)
        self._first.pop(0)
        self.width = len(self.names)
        self.log.remark(f"{self.unit} {number} is a header")

    def blocks(self, choice: Choice) -> Iterator[Block]:
        cells: list[str] = []
        first = following = 0
        with progress(f"reading {self.log.path.name}") as advance:
            for number, row in itertools.chain(self._first, self._rest):
                if number != following or len(cells) > _BLOCK_CELLS:
                    yield Block(first, cells)
                    advance(following - first)
                    first, cells = number, []
                following = number + 1
                values = self._values(number, row)
                if len(values) != self.width:
                    raise self.fault(number, f"expected {choice.expected}, found {len(values)}")
                for column in choice.columns:
                    if (cell := as_cell(values[column])) is None:
                        cause = f"a {self._noun} is a number or a name, not {shown(values[column])}"
                        raise self.fault(number, cause)
                    cells.append(cell)
        yield Block(first, cells)

    def _values(self, number: int, row: Any) -> list[Any]:
        if (type(row) is dict) != bool(self._keys):
            raise self.fault(number, f"{shown(row)} has another form than the other rows")
        if not self._keys:
            return row if type(row) is list else [row]
        if not row.keys() <= self._keys.keys():
            self.log.remark(f"keys that the first {HEAD_ROWS:,} records lack are not used")
        return [row.get(key) for key in self._keys]


class ArraySheet(Sheet):
    """An array with one or two axes, or one axis of named fields."""

    unit = "row"

    def __init__(self, array: np.ndarray, log: ParseLog) -> None:
        self.log, self._rows = log, len(array)
        self.names = list(array.dtype.names) if array.dtype.names else None
        self._array = array if self.names else array.reshape(len(array), -1)
        self.width = len(self.names) if self.names else self._array.shape[1]
        count = min(len(array), HEAD_ROWS, max(2, _BLOCK_CELLS // self.width))
        cells, width = self._cells(slice(count), list(range(self.width))), self.width
        self.head = [Row(row + 1, cells[row * width : (row + 1) * width]) for row in range(count)]

    def blocks(self, choice: Choice) -> Iterator[Block]:
        step = max(1, _BLOCK_CELLS // len(choice.columns))
        with progress(f"reading {self.log.path.name}", self._rows) as advance:
            for start in range(0, self._rows, step):
                yield Block(start + 1, self._cells(slice(start, start + step), choice.columns))
                advance(step)

    def _cells(self, rows: slice, columns: list[int]) -> list[str]:
        if not self.names:
            return _as_text(self._array[rows, columns].ravel())
        fields = [_as_text(self._array[self.names[column]][rows]) for column in columns]
        return list(itertools.chain.from_iterable(zip(*fields, strict=True)))


def _as_text(values: np.ndarray) -> list[str]:
    match values.dtype.kind:
        case "i" | "u":
            return list(map(str, values.tolist()))
        case "b":
            return _as_text(values.astype(np.int8))
        case "f":
            return list(map(_leniently, map(float, values.tolist())))
        case "S":
            return [_leniently(name.decode(errors="backslashreplace")) for name in values.tolist()]
    return list(map(_leniently, map(str, values)))
