"""What the text of one cell may be: a number, a hashed id or a word for nothing."""

import re
from collections.abc import Collection, Sequence
from decimal import Decimal

NOTHING = frozenset(
    {"", "NULL", "Null", "null", "(null)", "[NULL]", "\\N", "NA", "N/A", "n/a", "<NA>", "#N/A"}
    | {"None", "none", "NONE", "NaN", "nan", "nil"}
)
"""How databases, R, pandas and spreadsheets write a missing value."""

_WHOLE = re.compile(r"[+-]?[0-9]{1,30}(\.[0-9]*)?([eE][+-][0-9]{1,2})?")
_FRACTION = re.compile(r"[+-]?\d*[.,]\d+([eE][+-]\d+)?")


def as_whole(cell: str) -> int | None:
    """The number in a cell; 3.0 and 3.00e+00 count, since spreadsheets and NumPy write those."""
    if cell.isdigit() and cell.isascii() and len(cell) <= 30:
        return int(cell)
    number = Decimal(cell) if _WHOLE.fullmatch(cell) else None
    return int(number) if number is not None and number == int(number) else None


def is_number(cell: str) -> bool:
    """Whole or not."""
    return bool(_WHOLE.fullmatch(cell) or _FRACTION.fullmatch(cell))


def are_hashes(cells: Collection[str]) -> bool:
    """Hexadecimal ids, of which some may have no letter by chance; not numbers with a slip."""
    if not re.fullmatch("[0-9a-f]+|[0-9A-F]+", "".join(cells)) or min(map(len, cells)) < 4:
        return False
    lettered = sum(not cell.isdigit() for cell in cells)
    return 5 * lettered >= max(len(cells), 6) or (lettered > 0 and len(set(map(len, cells))) == 1)


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., as row numbers are."""
    numbers = list(map(as_whole, cells))
    return len(cells) > 1 and any(numbers == list(range(a, a + len(cells))) for a in (0, 1))


def shown(value: object, most: int = 60) -> str:
    """A value for a message: on one line, and short."""
    text = repr(value)
    return text if len(text) <= most else f"{text[:most]}..."
