"""From the text of a column to points: numbers as they stand, names by order of appearance."""

import re
from typing import NamedTuple

import numpy as np

from hydra_env.errors import InputError
from hydra_env.files.cells import NOTHING, are_hashes, as_whole, is_number, shown
from hydra_env.files.requests.operations import are_addresses, operation_column
from hydra_env.files.tables.sheet import Cells, Sheet

_ROUNDED = re.compile(r"\d\.\d{1,5}E\+\d\d")


class Column(NamedTuple):
    points: np.ndarray
    names: list[str] | None
    """`names[point]`, where the points have names. Point 0 is the start, with the empty name."""


class Numbering:
    """Numbers the columns of one table. Each distinct text is looked at once a column."""

    def __init__(self, sheet: Sheet, cells: Cells, all_names: bool, limit: int) -> None:
        self._sheet, self._cells, self._all_names, self._limit = sheet, cells, all_names, limit
        self._point_of = np.zeros(len(cells.values), np.int64)
        self._remarked: set[str] = set()

    def column(self, place: int, paging: bool) -> Column:
        """Pages are always names, even if they are written as numbers."""
        codes = np.ascontiguousarray(self._cells.codes[:, place])
        only = self._cells.codes.shape[1] == 1
        used = list(range(len(self._cells.values)) if only else dict.fromkeys(codes.data))
        texts = [self._cells.values[code] for code in used]
        numbers = None if self._all_names else self._numbers(place, texts, paging)
        if numbers is None:
            self._remark_on_names(texts)
            points, names = list(range(1, len(texts) + 1)), ["", *texts]
        elif paging:
            points, names = self._pages(texts, numbers)
        else:
            points, names = numbers, None
            for text, point in zip(texts, points, strict=True):
                if not 0 <= point < self._limit:
                    cause = f"point {point} is out of range: points count from 0"
                    raise self._fault(place, text, f"{cause}; to read ids as names, use --names")
        self._point_of[used] = points
        return Column(self._point_of[codes], names)

    def _numbers(self, place: int, texts: list[str], paging: bool) -> list[int] | None:
        """None if the texts are names. A column that is neither is an error."""
        found = list(map(as_whole, texts))
        numbers = [number for number in found if number is not None]
        if len(numbers) == len(texts):
            return numbers
        others = [text for text, number in zip(texts, found, strict=True) if number is None]
        if not numbers and not all(map(is_number, others)):
            return None
        if are_hashes(texts):
            return None
        is_trace = operation_column(self._sheet, range(self._sheet.width)) is not None
        if is_trace and are_addresses(texts):
            return None
        fix = "to read all as names, use --names"
        if self._cells.codes.shape[1] > 1:
            fix += ", and to choose columns, --column"
        if 2 * sum(map(is_number, texts)) >= len(texts) or set(others) <= NOTHING:
            raise self._fault(place, others[0], f"{shown(others[0])} is not a whole number; {fix}")
        number = next(text for text in texts if as_whole(text) is not None)
        # Where numbers fill most rows, the few words between them are more likely slips.
        numeric = np.array([is_number(text) for text in texts]) if paging else None
        if numeric is None or 2 * numeric[self._cells.codes].sum() >= len(self._cells.codes):
            raise self._fault(place, number, f"{shown(number)} is a number among names; {fix}")
        self._remark("number", f"numbers among the names, such as {shown(number)}, are names")
        return None

    def _pages(self, texts: list[str], numbers: list[int]) -> tuple[list[int], list[str]]:
        page_of: dict[int, int] = {}
        points = [page_of.setdefault(number, len(page_of) + 1) for number in numbers]
        if len(page_of) < len(texts):
            spelling: dict[int, str] = {}
            for text, number in zip(texts, numbers, strict=True):
                if spelling.setdefault(number, text) != text:
                    both = f"{shown(spelling[number])} and {shown(text)}"
                    self._remark("spelling", f"{both} are one page (--names tells them apart)")
        if rounded := next(filter(_ROUNDED.fullmatch, texts), None):
            self._remark("rounded", f"a spreadsheet may have rounded ids such as {shown(rounded)}")
        return points, ["", *map(str, page_of)]

    def _remark_on_names(self, texts: list[str]) -> None:
        if missing := NOTHING.intersection(texts):
            self._remark("missing", f"{shown(min(missing))} is a name, not a missing value")
        if spaced := next((text for text in texts if " " in text), None):
            self._remark("space", f"spaces belong to names, as in {shown(spaced)}")

    def _remark(self, kind: str, text: str) -> None:
        if kind not in self._remarked:
            self._remarked.add(kind)
            self._sheet.log.remark(text)

    def _fault(self, place: int, text: str, cause: str) -> InputError:
        row = int((self._cells.codes[:, place] == self._cells.values.index(text)).argmax())
        return self._sheet.fault(self._cells.number(row), cause)
