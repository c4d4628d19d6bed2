"""From a request file of any form to the cells that are requests."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydra_env.errors import InputError
from hydra_env.files.cells import counted, is_number
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.requests.columns import named_columns, server_columns
from hydra_env.files.requests.first_row import is_header
from hydra_env.files.requests.operations import with_one_separator
from hydra_env.files.requests.saved import stated_in_json, without_stamp
from hydra_env.files.source import open_source
from hydra_env.files.tables.delimited import TextSheet
from hydra_env.files.tables.frames import Frame, as_frame
from hydra_env.files.tables.headers import Top
from hydra_env.files.tables.sheet import Cells, Choice, Sheet
from hydra_env.files.tables.values import ArraySheet, ValueSheet
from hydra_env.files.text import json_values


class RequestFile(NamedTuple):
    sheet: Sheet
    stated: dict[str, Any]
    """The n and start that the file states."""


def open_requests(
    path: Path, k: int | None, header: bool | None, wanted: Sequence[str | int]
) -> RequestFile:
    source, log = open_source(path)
    if isinstance(source, np.ndarray):
        return RequestFile(ArraySheet(source, log), {})
    if source.form == "JSON":
        return _from_json(source.text, log, k, header)
    if source.form != "table":
        raise InputError(f"{path} is {source.form}, which holds a tree and no requests")
    text, stated = without_stamp(source.text, log)
    names = [name for name in wanted if isinstance(name, str)]
    # A saved file holds numbers, and has no header unless someone added one.
    judge = Top.words_over_numbers if stated else is_header
    return RequestFile(TextSheet(with_one_separator(text), log, judge, header, names), stated)


def take_requests(file: RequestFile, k: int | None, wanted: Sequence[str | int]) -> Cells:
    """A row for each request, with no empty cell. It has k columns, or one for a paging trace."""
    sheet = file.sheet
    if not sheet.width:
        raise InputError(f"{sheet.log.path} has no requests")
    if wanted:
        columns = named_columns(sheet, wanted)
    else:
        columns = list(range(sheet.width)) if file.stated else server_columns(sheet, k)
    one_row = len(sheet.head) == 1 and not (sheet.names or wanted or file.stated)
    fits = k in (None, len(columns)) or (len(columns) == 1 and not file.stated)
    if not fits and not one_row:
        if wanted:
            raise InputError(f"k is {k}, so give --column once for pages or once for each server")
        cause = f"expected {counted(k or 0, 'point')}, found {len(columns)}"
        raise sheet.fault(sheet.head[0].number, f"{cause}: change --k, or choose with --column")
    whole_row = len(columns) == sheet.width
    expected = counted(sheet.width, "point" if whole_row else "column")
    cells = sheet.take(Choice(columns, expected))
    if "" in cells.values:
        empty = cells.values.index("")
        row = cells.first_row(empty)
        gaps = np.flatnonzero(cells.codes[row] == empty)
        cause = f"expected {counted(len(columns), 'point')}, found {len(columns) - len(gaps)}"
        raise sheet.fault(
            cells.number(row), f"{cause}: {sheet.describe([columns[gaps[0]]])} is empty"
        )
    if fits:
        if one_row and len(columns) > 1:
            sheet.log.remark("its one row is one request (for pages, put one on each line)")
        return cells
    sheet.log.remark("its one row is a reference string")
    sheet.unit = f"{sheet.unit} {sheet.head[0].number}, request"
    return replace(cells, codes=cells.codes.reshape(-1, 1), block_rows=[0], block_numbers=[1])


def _from_json(text: str, log: ParseLog, k: int | None, header: bool | None) -> RequestFile:
    values = json_values(log.path, text)
    opening = list(itertools.islice(values, 2))
    stated: dict[str, Any] = {}
    found = opening[0][1]
    flat = type(found) is list and not any(type(value) in (list, dict) for value in found[:1])
    if len(opening) > 1 or (_is_named_lines(log.path) and flat and k in (None, len(found))):
        log.form = "JSON Lines"
        sheet = ValueSheet(itertools.chain(opening, values), log, "line", "point")
    else:
        if type(found) is dict and found.keys() & {"requests", "format_version"}:
            stated, found = stated_in_json(found, log), found["requests"]
        frame = _frame(found, log, k)
        sheet = ValueSheet(enumerate(frame.rows, 1), log, "request", "point", frame.names)
    if sheet.head and not sheet.names and (header or (header is None and _has_header(sheet))):
        sheet.use_header()
    return RequestFile(sheet, stated)


def _is_named_lines(path: Path) -> bool:
    """JSON Lines of one line is JSON too, so only its name can tell."""
    return any(suffix in (".jsonl", ".ndjson") for suffix in path.suffixes)


def _frame(found: Any, log: ParseLog, k: int | None) -> Frame:
    if type(found) is not dict:
        return Frame(found if type(found) is list else [found])
    if frame := as_frame(found, log, k):
        return frame
    if found and _is_named_lines(log.path):
        return Frame([found])
    raise InputError(f'{log.path} must hold a list of requests, or an object with "requests"')


def _has_header(sheet: Sheet) -> bool:
    """A row of names above rows of numbers, as CSV turned into JSON has."""
    first, *body = sheet.head
    numbered = bool(body) and all(all(map(is_number, cells)) for _, cells in body)
    return sheet.width > 1 and numbered and not any(map(is_number, first.cells))
