"""Opening a file or a DataFrame, and tables whose cells are values and not text."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from numbers import Number
from pathlib import Path
from typing import Any, Protocol

from hydra_env.files.cells import shown
from hydra_env.files.table import Table
from hydra_env.files.text import OTHER_FORMS, Note, json_values, read_text

_JSON = re.compile(r'\s*(?:\[\s*(?:[\[\]{"]|(?:[-\d.e]+|null|NaN|true|false)\s*[,\]])|\{\s*["}])')


class DataFrame(Protocol):
    """A pandas DataFrame."""

    def itertuples(self) -> Iterable[Any]: ...


def open_source(source: Path | Any, index: bool = False) -> tuple[Any, Note]:
    """A DataFrame or JSON Lines as a table, JSON as a list or an object, or else the text."""
    if not isinstance(source, Path):
        note = Note("the DataFrame", "the DataFrame")
        return _frame_table(source, index, note), note
    note, suffixes = Note(source, source.name), "".join(source.suffixes[-2:]).lower()
    text = read_text(source, f"; {OTHER_FORMS}")
    bare = re.sub(r"\A(?:\s*+(?:#|// ).*+|)*+", lambda top: "\n" * top[0].count("\n"), text)
    # Lines of quoted names are valid as CSV and as JSON Lines, so only there the name decides.
    if not (_JSON.match(bare) or (".json" in suffixes and re.match(r'\s*["\[{]', bare))):
        return text, note
    note.form, values = "JSON", [value for _, value in islice(json_values(source, bare), 2)]
    if len(values) == 1 and type(values[0]) is not str and ".jsonl" not in suffixes:
        return values[0], note
    return value_table(lambda: (value for _, value in json_values(source, bare)), note), note


def as_cell(value: Any) -> str:
    """A number or a name as text. Any other value gets a line end, which `take` refuses."""
    if type(value) is int:
        return str(value)
    if isinstance(value, bool | list | dict | complex):
        return f"{shown(value)}\n?"
    if value is None or (isinstance(value, Number) and value != value):
        return ""
    return unicodedata.normalize("NFC", str(value))


def value_table(rows: Callable[[], Iterable[Any]], note: Note, unit: str = "entry") -> Table:
    """Each row is a list, a record or one value."""
    keys = list({key: 0 for row in islice(rows(), 1000) if type(row) is dict for key in row})

    def cells() -> Iterator[list[str]]:
        for number, row in enumerate(rows(), 1):
            if (type(row) is dict) != bool(keys):
                raise note.fault(f"{shown(row)} is unlike the other rows", f"{unit} {number}")
            values = map(row.get, keys) if keys else row if type(row) in (list, tuple) else [row]
            yield list(map(as_cell, values))

    return Table(cells, note, unit, keys)


def _frame_table(frame: Any, index: bool, note: Note) -> Table:
    """The index comes last, so that the columns keep their numbers."""
    names = [str(name).strip() for name in frame.columns]
    frame = frame.dropna(how="all") if len(names) > 1 else frame
    frame = frame.astype(object).where(frame.notna(), None)
    columns = [*frame.to_numpy().T, *[frame.index] * index]
    table = value_table(lambda: zip(*columns, strict=True), note, "row")
    table.names = names + [""] * index
    return table
