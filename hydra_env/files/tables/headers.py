"""Telling titles and a header from the first row of data, in ways that hold for any table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hydra_env.files.cells import NOTHING, are_hashes, counts_up, is_moment, is_number
from hydra_env.files.tables import words
from hydra_env.files.tables.lines import WHOLE_LINE, Lines
from hydra_env.files.tables.sheet import Row, column_of, filled, usual

MOST_TITLES = 4


@dataclass(frozen=True)
class Top:
    """A row that may be no data, and the rows under it."""

    first: Row
    body: list[Row]
    lines: Lines

    @property
    def cells(self) -> list[str]:
        return self.first.cells[: filled(self.first.cells)]

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.cells))

    @property
    def is_new(self) -> bool:
        """Whether its words never come back."""
        own = {cell for cell in self.cells if cell and not is_number(cell)}
        in_head = any(not own.isdisjoint(cells) for _, cells in self.body)
        return not in_head and not self.lines.comes_back(self.first)

    @property
    def is_numbering(self) -> bool:
        """Whether it is 0, 1, 2, ..., as pandas calls columns that have no names."""
        return _numbering(self.cells)

    def columns(self) -> list[tuple[str, list[str]]]:
        """Each cell, with the cells under it."""
        return [(cell, column_of(self.body, place)) for place, cell in enumerate(self.cells)]

    def words_over_numbers(self) -> bool:
        return not self.has_number and any(_heads_numbers(*pair) for pair in self.columns())

    def next(self) -> "Top":
        return Top(self.body[0], self.body[1:], self.lines)


Judge = Callable[[Top], bool]
"""A reader's own rule for whether a row is a header. It may ask, by raising an error."""


def is_title(top: Top, header: bool | None) -> bool:
    """Words that are no row: they have another width, or a header follows them."""
    if not top.body or is_number(next(filter(None, top.cells), "0")) or lacks_index_name(top):
        return False
    below = top.next()
    headed = below.words_over_numbers() or (
        len(below.body) > 0 and all(map(words.is_known, filter(None, below.cells)))
    )
    if top.lines.separator == WHOLE_LINE:
        return _is_lone_title(top, headed, header) and top.is_new
    lone = sum(map(bool, top.cells)) == 1
    if len(top.cells) == usual(filled(cells) for _, cells in top.body) or (
        not lone and len(top.first.cells) == usual(len(cells) for _, cells in top.body)
    ):
        text = " ".join(top.cells)
        own_names = any(words.is_known(cell) or words.is_short_name(cell) for cell in top.cells)
        prose = top.lines.separator == " " or any(" " in cell for cell in top.cells)
        titled = (prose and words.reads_as_title(text)) or (
            not own_names and (prose or below.words_over_numbers())
        )
        return headed and titled and not top.has_number and top.is_new and below.is_new
    numbered = all(
        any(map(is_number, cells)) for _, cells in top.body[MOST_TITLES:] or top.body[-1:]
    )
    sentence = top.lines.separator == " " and words.reads_as_title(" ".join(top.cells))
    return (lone or headed or numbered or sentence) and top.is_new


def _is_lone_title(top: Top, headed: bool, header: bool | None) -> bool:
    """Above one column, a title has the width of a row."""
    text, below = top.cells[0], top.next()
    if " " not in text:
        return below.words_over_numbers() and _heads_numbers(text, column_of(below.body, 0))
    if words.names_points(text) and not headed:
        return False
    column = column_of(below.body if headed else top.body, 0)
    if top.words_over_numbers() and not headed:
        return not header
    apart = below.first.number > top.first.number + 1
    spaced = any(" " in cell for cell in column)
    return not spaced and (headed or apart or words.reads_as_title(text))


def is_plainly_header(top: Top, wanted: Sequence[str]) -> bool:
    """The headers that need no judgement: asked for by name, or marked by their writer."""
    if any(name in top.cells and not is_number(name) for name in wanted):
        return True
    if not top.body:
        return False
    if top.is_numbering:
        named = [below for _, below in top.columns() if below and not any(map(is_number, below))]
        return bool(named) and not any(top.cells[0] in cells[1:] for _, cells in top.body)
    index = column_of(top.body, 0)
    numbers_rows = len(index) == len(top.body) > 1 and counts_up(index)
    if numbers_rows and _numbering(top.cells[1:]) and words.is_word(top.cells[0]):
        return True
    if top.cells and not top.cells[0]:
        names = [cell for cell in top.cells if cell]
        if len(names) > 2 and names == index:  # a matrix, with the same names on both sides
            return True
        if _numbering(names):
            return len(set(index)) == len(top.body)
        return len(index) == len(top.body) and not top.has_number and (numbers_rows or top.is_new)
    underlined = top.first.number + 1 in top.lines.rules
    return underlined and not top.has_number and top.is_new


def lacks_index_name(top: Top) -> bool:
    """R's write.table, and a printed DataFrame, put nothing above the index: one name too few."""
    if not top.body or any(len(cells) != len(top.first.cells) + 1 for _, cells in top.body):
        return False
    index = column_of(top.body, 0)
    if top.has_number or not all(top.first.cells) or len(set(index)) < len(top.body):
        return False
    if {top.first.number, top.body[0].number} <= top.lines.quoted and all(map(is_number, index)):
        return True
    named = all(words.is_short_name(name) or name == "x" for name in top.cells) or (
        len(top.cells) > 1 and all(map(words.is_known, top.cells))
    )
    # One word above two columns is more often a title.
    untitled = len(top.cells) > 1 or not words.reads_as_title(top.cells[0])
    return counts_up(index) and (named or (len(index) >= 5 and untitled))


def _numbering(cells: list[str]) -> bool:
    return bool(cells) and all(cell == str(place) for place, cell in enumerate(cells))


def _heads_numbers(cell: str, below: list[str]) -> bool:
    """A word above numbers or dates, which is neither a missing value nor a mistyped number."""
    if cell in NOTHING or cell.startswith("#") or is_moment(cell) or not below:
        return False
    if (cell[0].isdigit() and " " not in cell) or (are_hashes({cell, *below}) and len(cell) > 2):
        return False
    known = [value for value in below if value not in NOTHING] or below
    return 2 * sum(is_number(value) or is_moment(value) for value in known) >= len(known)
