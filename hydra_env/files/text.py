"""Text files as people, Windows and spreadsheets save them."""

import codecs
import csv
import json
import re
import unicodedata
from collections import Counter
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from hydra_env.errors import InputError, TooLargeError

MAX_FILE_BYTES = 2**28
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;,|"
_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(\.[0-9]*)?([eE][+-][0-9]{1,2})?")
# A spreadsheet's error value starts like a comment, but stands where a number should.
_COMMENT = re.compile(r"#(?!N/A|(DIV/0|NULL|NUM|REF|VALUE)!|NAME\?)|// |sep=")


class Line(NamedTuple):
    number: int
    cells: list[str]


def fault(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def as_whole(cell: str) -> int | None:
    """The number in a cell; 3.0 and 3.00e+00 count, since spreadsheets and NumPy write those."""
    if not _NUMBER.fullmatch(cell):
        return None
    number = Decimal(cell)
    return int(number) if number == int(number) else None


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise TooLargeError(f"{path} is larger than {MAX_FILE_BYTES // 2**20} MiB")
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError(f"{path} is a zip, gzip or spreadsheet file, not text: save it as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise fault(path, line, f"this is not {encoding.upper()} text: save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    text = unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))
    return re.sub(r"\r+\n|\r", "\n", text)


def read_json(path: Path, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise fault(path, error.lineno, f"not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} nests too deeply, or holds an enormous number") from None


def split_lines(path: Path, text: str) -> list[Line]:
    """The cells of each line that holds any, without comments, padding or empty columns."""
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if '"' not in line:
            line = re.sub(r"\s#(\s.*)?$", "", line) if "#" in line else line
        bare = line.strip().lstrip('"')
        if bare.strip(_SEPARATORS + ' "') and not _COMMENT.match(bare):
            lines.append((number, line.replace("\xa0", " ").strip(" ")))
    # A separator has to show on most lines, so a comma in a title does not count.
    shown = Counter(mark for _, line in lines[:1000] for mark in _SEPARATORS if mark in line)
    separator = max(_SEPARATORS, key=lambda mark: shown[mark])
    if 2 * shown[separator] < len(lines[:1000]) or not shown:
        separator = " "
    rows = [Line(number, _cells(path, number, line, separator)) for number, line in lines]
    indent = min((next((i for i, c in enumerate(r.cells) if c), 0) for r in rows), default=0)
    return [Line(number, cells[indent:]) for number, cells in rows if cells]


def _cells(path: Path, number: int, line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise fault(path, number, str(error)) from None
        if line.count('"') % 2:
            raise fault(path, number, "a quotation mark is not closed")
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
