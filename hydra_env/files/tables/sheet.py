"""What every table looks like to its reader, whatever its form."""

import itertools
from abc import ABC, abstractmethod
from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydra_env.errors import InputError
from hydra_env.files.cells import shown
from hydra_env.files.parse_log import ParseLog

HEAD_ROWS = 1000
"""A table's layout is decided on this many rows, and then checked on all."""


class Row(NamedTuple):
    number: int
    cells: list[str]


class Block(NamedTuple):
    """Rows that are numbered one after another, from `number`: their cells, row by row."""

    number: int
    cells: Iterable[str]


class Choice(NamedTuple):
    """What a reader takes from a sheet."""

    columns: list[int]
    expected: str
    """What a row should hold, for the message about one that does not."""
    may_be_short: bool = False
    """Whether a row may leave out empty cells at its end."""


@dataclass(frozen=True)
class Cells:
    """The chosen columns of a whole table. Cell (r, c) is `values[codes[r, c]]`.

    `values` has each text once, in order of appearance.
    """

    values: list[str]
    codes: np.ndarray
    block_rows: Sequence[int]
    block_numbers: Sequence[int]

    def number(self, row: int) -> int:
        """What the file calls a row: its line, in text."""
        block = bisect_right(self.block_rows, row) - 1
        return self.block_numbers[block] + row - self.block_rows[block]

    def first_row(self, code: int) -> int:
        return int((self.codes == code).any(axis=1).argmax())


class Sheet(ABC):
    """A table whose first rows have been looked at. `take` reads the rest, once."""

    log: ParseLog
    unit = "line"
    """What messages call a row."""
    names: list[str] | None = None
    """From the header, one a column. An index column's is empty."""
    width: int
    head: list[Row]
    """The first rows of data."""

    @abstractmethod
    def blocks(self, choice: Choice) -> Iterator[Block]:
        """The chosen cells of all rows."""

    def take(self, choice: Choice) -> Cells:
        code_of: dict[str, int] = defaultdict(itertools.count().__next__)
        codes, rows, numbers = array("i"), array("q"), array("q")
        width = len(choice.columns)
        for block in self.blocks(choice):
            rows.append(len(codes) // width)
            numbers.append(block.number)
            codes.fromlist(list(map(code_of.__getitem__, block.cells)))
        return Cells(list(code_of), np.asarray(codes).reshape(-1, width), rows, numbers)

    def fault(self, number: int, cause: str) -> InputError:
        return InputError(f"{self.log.path}, {self.unit} {number}: {cause}")

    def sample(self, column: int) -> list[str]:
        return column_of(self.head, column)

    def describe(self, columns: Sequence[int], most: int = 8) -> str:
        """Columns for a message, numbered from 1 and with their names."""
        names = self.names or [""] * self.width
        listed = [
            f"{c + 1} ({shown(names[c])})" if names[c] else f"{c + 1}" for c in columns[:most]
        ]
        more = f" and {len(columns) - most:,} more" if len(columns) > most else ""
        return f"column{'s' * (len(columns) > 1)} {', '.join(listed)}{more}"


def column_of(rows: Iterable[Row], column: int) -> list[str]:
    """The cells of one column that are not empty."""
    return [cells[column] for _, cells in rows if column < len(cells) and cells[column]]


def usual(widths: Iterable[int]) -> int:
    """The most common width, and of those the largest."""
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def filled(cells: Sequence[str]) -> int:
    """The width of a row without the empty cells at its end."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width
