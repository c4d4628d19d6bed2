"""Memory and disk traces, whose rows have an operation such as L or W beside an address."""

import re
from collections.abc import Sequence

from hydra_env.files.cells import are_hashes
from hydra_env.files.tables import words
from hydra_env.files.tables.sheet import Sheet

_MEMORY = {"i", "l", "s", "m", "ld", "st", "load", "store", "modify", "fetch", "ifetch"}
_DISK = {"r", "w", "i", "d", "x", "rd", "wr", "rs", "ws", "read", "write", "fetch", "ifetch"}
_OPERATION = f"(?:{'|'.join(sorted(_MEMORY | _DISK))})"
_HEX = r"(?:0x)?[0-9a-f]++"
_ADDRESS = re.compile(_HEX, re.I)
_ACCESS = re.compile(rf"{_OPERATION}\s+{_HEX}", re.I)
_SIZED = re.compile(rf'^[ \t"]*+{_OPERATION}[ \t]++{_HEX}[ "]*+([,;|\t])[ "]*+\d', re.I | re.M)
_DATA = re.compile(r'^[ \t"]*+\w', re.M)
_OPENING = 2**16


def with_one_separator(text: str) -> str:
    """Valgrind's lackey writes ` L 1a2b,8`: three columns, with two separators."""
    marks = _SIZED.findall(text, 0, _OPENING)
    if not marks or 2 * len(marks) < len(_DATA.findall(text, 0, _OPENING)):
        return text
    return text.replace(marks[0], " ").replace('"', "")


def are_addresses(cells: Sequence[str]) -> bool:
    return all(map(_ADDRESS.fullmatch, cells))


def are_operations(cells: Sequence[str]) -> bool:
    """L and S are, and so are R and W. L and R are more likely a server's two points."""
    found = {cell.lower() for cell in cells}
    return bool(found) and (found <= _MEMORY or found <= _DISK)


def is_access(cells: Sequence[str]) -> bool:
    """Whether a row is an operation and an address, which no header is."""
    return bool(_ACCESS.fullmatch(" ".join(cells)))


def operation_column(sheet: Sheet, columns: Sequence[int]) -> int | None:
    """The column of operations, if it stands beside one of another kind."""
    samples = {column: sheet.sample(column) for column in columns}
    others = [
        cells
        for cells in samples.values()
        if not are_operations(cells) and not all(map(_is_letter, cells))
    ]
    for column, cells in samples.items():
        name = sheet.names[column] if sheet.names else ""
        if not cells or words.names_points(name) or words.is_short_name(name):
            continue
        if are_operations(cells):
            reads_and_writes = {cell[0].lower() for cell in cells} == {"r", "w"}
            found = any(reads_and_writes or are_addresses(other) for other in others)
        else:
            found = all(map(_is_letter, cells)) and any(map(_are_long_addresses, others))
        if found:
            return column
    return None


def _are_long_addresses(cells: Sequence[str]) -> bool:
    """Beside these, any letter is an operation. Short ones, such as a1 and b2, may be points."""
    return min(map(len, cells)) >= 4 and are_hashes(set(cells))


def _is_letter(cell: str) -> bool:
    return len(cell) == 1 and cell.isalpha()
