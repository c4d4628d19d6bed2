"""What every table looks like to its reader, whatever its form."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count, islice
from operator import itemgetter
from statistics import multimode
from typing import NamedTuple

import numpy as np

from hydra_env.errors import InputError
from hydra_env.files.cells import shown
from hydra_env.files.text import Note
from hydra_env.progress import progress

Source = Callable[[], Iterator[Sequence[str]]]
_BATCH = 500


class Row(NamedTuple):
    number: int
    cells: list[str]


class Cells(NamedTuple):
    """Cell (r, c) is `values[codes[r, c]]`. `values` has each text once, in order of appearance."""

    values: list[str]
    codes: np.ndarray


class Table:
    """Its layout is decided on the first rows, `head`, and then checked on all by `take`.

    `source()` goes through the rows afresh. Messages call each a `unit`. A line may be empty.
    """

    def __init__(self, source: Source, note: Note, unit: str, names: list[str]) -> None:
        self.source, self.note, self.unit, self.names = source, note, unit, names
        self.head = list(islice(self.rows(1), _BATCH))

    def rows(self, first: int, raw: Iterable[Sequence[str]] | None = None) -> Iterator[Row]:
        """The rows from the number `first` on, without empty lines and spaces around cells."""
        for number, own in enumerate(raw or islice(self.source(), first - 1, None), first):
            if any(cells := list(map(str.strip, own))) or self.unit != "line":
                yield Row(number, cells)

    @property
    def width(self) -> int:
        """Empty cells at the end of every row are padding; a column that is mostly empty is not."""
        raw = max(multimode(len(cells) for _, cells in self.head), default=0)
        return max(map(filled, [self.names, *(own for _, own in self.head if len(own) == raw)]))

    def sample(self, column: int, start: int = 0) -> list[str]:
        """The cells of the head in one column that are not empty."""
        return [own[column] for _, own in self.head[start:] if column < len(own) and own[column]]

    def take(self, columns: list[int], may_be_short: bool = False) -> Cells:
        """Some columns of all rows. With `may_be_short`, a row may leave out its last cell."""
        code_of: dict[str, int] = defaultdict(count().__next__)
        codes, width, first = array("i"), self.width, self.head[0].number
        rest, is_whole = islice(self.source(), first - 1, None), columns == list(range(width))
        with progress(f"reading {self.note.name}") as advance:
            while batch := list(islice(rest, _BATCH)):
                chosen = (map(itemgetter(column), batch) for column in columns)
                picked = chain.from_iterable(batch if is_whole else zip(*chosen, strict=True))
                if set(map(len, batch)) != {width} or not all(cells := [*map(str.strip, picked)]):
                    rows = [self._fitted(r, width, may_be_short) for r in self.rows(first, batch)]
                    cells = [row[column] for row in rows for column in columns]
                codes.fromlist(list(map(code_of.__getitem__, cells)))
                first += len(batch)
                advance(len(batch))
        found = Cells(list(code_of), np.asarray(codes).reshape(-1, len(columns)))
        for text in (text for text in code_of if "\n" in text):
            cause = f"{shown(text.splitlines()[0])} is no number, and no name on one line"
            raise self.fault_at(found, text, cause)
        return found

    def _fitted(self, row: Row, width: int, may_be_short: bool) -> list[str]:
        if len(row.cells) < width - may_be_short or any(row.cells[width:]):
            cause = f"expected {width} cells, found {filled(row.cells)}: {shown(row.cells)}"
            raise self.note.fault(cause, f"{self.unit} {row.number}")
        return [*row.cells, ""]

    def fault(self, row: int, cause: str) -> InputError:
        """The error about a row of data, counted from 0."""
        found = next(islice(self.rows(self.head[0].number), row, None), self.head[0])
        return self.note.fault(cause, f"{self.unit} {found.number}")

    def fault_at(self, cells: Cells, text: str, cause: str) -> InputError:
        return self.fault(int((cells.codes == cells.values.index(text)).any(1).argmax()), cause)

    def describe(self, columns: Sequence[int]) -> str:
        """Columns for a message, numbered from 1 and with their names."""
        names = {c: f" ({shown(name)})" for c, name in enumerate(self.names) if name}
        listed = ", ".join(f"{c + 1}{names.get(c, '')}" for c in columns[:12])
        return f"column{'s' * (len(columns) > 1)} {listed}{', ...' * (len(columns) > 12)}"


def filled(cells: Sequence[str]) -> int:
    """The width of a row without the empty cells at its end."""
    return next((len(cells) - gap for gap, cell in enumerate(reversed(cells)) if cell), 0)
