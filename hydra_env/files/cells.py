"""What the text of one cell may be: a number, a date, a hashed id or a word for nothing."""

import itertools
import re
from collections.abc import Collection, Sequence
from decimal import Decimal

NOTHING = frozenset(
    {"", "NULL", "Null", "null", "(null)", "[NULL]", "\\N", "NA", "N/A", "n/a", "<NA>", "#N/A"}
    | {"None", "none", "NONE", "NaN", "nan", "nil"}
)
"""How databases, R, pandas and spreadsheets write a missing value."""

_DIGITS = 30
_WHOLE = re.compile(r"[+-]?[0-9]{1,30}(\.[0-9]*)?([eE][+-][0-9]{1,2})?")
_FRACTION = re.compile(r"[+-]?\d*[.,]\d+([eE][+-]\d+)?")
_MOMENT = re.compile(r"\[?(\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}|\d\d?:\d\d:\d\d)([ T:.,\]].*)?")
_HEX = re.compile(r"[0-9a-f]+|[0-9A-F]+")


def as_whole(cell: str) -> int | None:
    """The number in a cell; 3.0 and 3.00e+00 count, since spreadsheets and NumPy write those."""
    if cell.isdigit() and cell.isascii() and len(cell) <= _DIGITS:
        return int(cell)
    if not _WHOLE.fullmatch(cell):
        return None
    number = Decimal(cell)
    return int(number) if number == int(number) else None


def is_number(cell: str) -> bool:
    """Whole or not."""
    return bool(_WHOLE.fullmatch(cell) or _FRACTION.fullmatch(cell))


def is_moment(cell: str) -> bool:
    """A date or a time of day."""
    return bool(_MOMENT.fullmatch(cell))


def are_hashes(cells: Collection[str]) -> bool:
    """Hexadecimal ids, of which some may have no letter by chance; not numbers with a slip."""
    if not all(map(_HEX.fullmatch, cells)):
        return False
    lettered = [cell for cell in cells if not cell.isdigit()]
    mixed = sum(not cell.isalpha() for cell in lettered)
    lengths = set(map(len, cells))
    return mixed > 0 and (
        (len(lengths) == 1 and min(lengths) >= 4) or 5 * len(lettered) >= max(len(cells), 6)
    )


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., as row numbers are."""
    first = as_whole(cells[0]) if cells else None
    return first in (0, 1) and all(
        as_whole(cell) == number for cell, number in zip(cells, itertools.count(first or 0))
    )


def shown(value: object, most: int = 60) -> str:
    """A value for a message: on one line, and short."""
    text = repr(value)
    return text if len(text) <= most else f"{text[:most]}..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
