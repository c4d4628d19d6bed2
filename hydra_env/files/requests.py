"""Request files: a row for each request, a column for each server or one column of pages."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hydra_env.files import delimited
from hydra_env.files.cells import NOTHING, are_hashes, as_whole, counts_up, is_number, shown
from hydra_env.files.header import are_alike, find_header, is_index
from hydra_env.files.saved import without_stamp, without_wrapper
from hydra_env.files.source import DataFrame, open_source, value_table
from hydra_env.files.table import Cells, Table

_WORDS = "page|key|url|item|id|time|timestamp|size"
_KNOWN = re.compile(rf"(?i)(?:(?:{_WORDS}|request)(?:s|id)?|server.?\w?|\w+[ _]id)$")
# Valgrind's lackey writes ` L 1a2b,8`: three columns, with two separators.
_LACKEY = re.compile(r'(?i)[ "]*(?:[ILSMRW]|load|store) +(?:0x)?[0-9a-f]+"?([,;\t])[ "]*\d')
Column = tuple[np.ndarray, list[str] | None]  # points, and `names[point]` if they have names


def open_requests(
    source: Path | DataFrame, header: bool | None, wanted: Sequence[str | int]
) -> tuple[Table, dict[str, Any]]:
    """The table below its header, and the n and start that the file states."""
    found, note = open_source(source)
    if not isinstance(found, str):
        rows, stated = without_wrapper(found, note) if type(found) is dict else (found, {})
        table = rows if isinstance(rows, Table) else value_table(lambda: rows, note)
        find_header(table, lambda _: False, header if table.width > 1 else bool(header))
        return table, stated
    text, stated = without_stamp(found, note)
    lines = delimited.first_lines(bare := delimited.without_comments(text, note))
    if 2 * len(marks := list(filter(None, map(_LACKEY.match, lines)))) > len(lines):
        bare = bare.replace(marks[0][1], " ").replace('"', "")
    separator = delimited.find_separator(bare)
    if separator == " " and _KNOWN.match(lines[0]) and not any(line[0].isdigit() for line in lines):
        separator = delimited.WHOLE_LINE  # under one name, the spaces belong to the pages
    table, asked = delimited.text_table(bare, separator, note), {str(w).lower() for w in wanted}
    unsure = find_header(table, lambda own: own.lower() in asked or _KNOWN.match(own), header, text)
    if unsure and not stated:
        cause = f"{shown(', '.join(table.head[0].cells))} may be a header or a request"
        raise table.fault(0, f"{cause}: say which with --header or --no-header")
    return table, stated


def take_requests(table: Table, k: int | None, wanted: Sequence[str | int], saved: bool) -> Cells:
    """A row for each request, with no empty cell. It has k columns, or one for a paging trace."""
    one_row = len(table.head) == 1 and not (table.names or wanted or saved)
    if columns := [_find(table, own.lower() if isinstance(own, str) else own) for own in wanted]:
        if len(set(columns)) < len(columns):
            raise table.note.fault("--column names one column twice")
    else:
        columns = list(range(table.width)) if saved or one_row else _servers(table, k)
    if not saved and not one_row and table.width > 1:
        table.note.remarks.insert(0, f"used {table.describe(columns)} of {table.width:,}")
    fits = k in (None, len(columns)) or (len(columns) == 1 and not saved)
    if not (fits or one_row):
        cause = f"expected {k} points, found {len(columns)}"
        raise table.fault(0, f"{cause}: change --k, or give --column once or for each server")
    if "" in (cells := table.take(columns)).values:
        raise table.fault_at(cells, "", f"a cell of {table.describe(columns)} is empty")
    return cells if fits else Cells(cells.values, cells.codes.reshape(-1, 1))


def _find(table: Table, name: str | int) -> int:
    """A column by its name in lower case, or else by its number from 1."""
    found = [column for column, own in enumerate(table.names) if own.lower() == name]
    number = as_whole(str(name)) or 0
    if len(found) == 1 or (not found and 1 <= number <= table.width):
        return found[0] if found else number - 1
    have = table.describe(range(table.width)) + ("" if table.names else ", and no header")
    raise table.note.fault(f"no single column is {shown(name)}: it has {have}")


def _servers(table: Table, k: int | None) -> list[int]:
    """All columns but an index. If they look like a log's, an error asks which to use."""
    first = next((column for column, name in enumerate(table.names) if not is_index(name)), 0)
    if not table.names and k == table.width - 1 and counts_up(table.sample(0)):
        first = 1
    columns, names = list(range(first, table.width)), table.names[first:]
    if len(columns) < 2 or (len(names) > 1 and are_alike(names)):
        return columns
    if len(pages := [c for c, name in enumerate(table.names) if name.lower() == "page"]) == 1:
        return pages
    samples = list(filter(None, map(table.sample, columns)))
    counts_rows = k != len(columns) and len(table.head) > 3 and any(map(counts_up, samples))
    if word := re.search(rf"(?i)(?<![a-z])({_WORDS})(?![a-z])", ",".join(names)):
        sign = f"its header has {shown(word[0])}"
    elif len({_kind(own, 3 if names or counts_rows else 8) for own in samples}) > 1:
        sign = "its columns hold values of different kinds, or one only rises"
    else:
        return columns
    fix = f"say which of its {table.describe(columns)} to read with --column"
    raise table.note.fault(f"it looks like a log, since {sign}: {fix}, once for each server")


def _kind(sample: list[str], least: int) -> str:
    """What a column mostly holds. A time rises through `least` values, or has ten digits."""
    if 2 * sum(map(is_number, sample)) < len(sample):
        coded = sum(bool(re.search(r"[\d/.:]", cell)) for cell in sample)
        return "codes" if 2 * coded > len(sample) else "words"
    numbers = [float(cell.replace(",", ".")) for cell in sample if is_number(cell)]
    rises = numbers == sorted(numbers) and (len(set(numbers)) >= least or numbers[0] > 1e9)
    return "times" if rises else "numbers"


def as_points(table: Table, cells: Cells, place: int, paging: bool, names: bool) -> Column:
    """Pages are always names, even if they are written as numbers. With `names`, 07 is not 7."""
    codes = np.ascontiguousarray(cells.codes[:, place])
    used = list(range(len(cells.values)) if paging else dict.fromkeys(codes.data))
    texts = [cells.values[code] for code in used]
    numbers = [] if names else [n for n in map(as_whole, texts) if n is not None]
    point_of, labels = np.zeros(len(cells.values), np.int64), None
    if len(numbers) < len(texts):
        if not names:
            _check_names(table, cells, texts, paging)
        point_of[used], labels = range(1, len(texts) + 1), ["", *texts]
    elif paging:
        page_of: dict[int, int] = {}
        point_of[used] = [page_of.setdefault(number, len(page_of) + 1) for number in numbers]
        labels = ["", *map(str, page_of)]
        if len(page_of) < len(texts):
            table.note.remark("spellings of one number are one page (--names tells them apart)")
    else:
        for text in (t for t, n in zip(texts, numbers, strict=True) if not 0 <= n < 2**62):
            cause = f"point {text} is out of range: points count from 0; for ids, use --names"
            raise table.fault_at(cells, text, cause)
        point_of[used] = numbers
    return point_of[codes], labels


def _check_names(table: Table, cells: Cells, texts: list[str], paging: bool) -> None:
    """A few words among numbers are more likely slips than names. Pages may have a few numbers."""
    if missing := NOTHING.intersection(texts):
        table.note.remark(f"{shown(min(missing))} is a name, not a missing value")
    numeric = np.array(list(map(is_number, texts)))
    if not numeric.any() or are_hashes(texts):
        return
    if not paging or 2 * max(numeric.mean(), numeric[cells.codes].mean()) >= 1:
        odd = next(text for text in texts if as_whole(text) is None)
        cause = f"{shown(odd)} is not a whole number; to read all as names, use --names"
        raise table.fault_at(cells, odd, cause)
