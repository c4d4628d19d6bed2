"""A table in text, with commas, semicolons, tabs, bars or spaces between its cells."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from hydra_env.files.cells import is_number, shown
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.tables import headers, words
from hydra_env.files.tables.headers import Judge, Top
from hydra_env.files.tables.lines import FORMS, HEAD_CHARACTERS, WHOLE_LINE, Lines
from hydra_env.files.tables.sheet import HEAD_ROWS, Block, Cells, Choice, Row, Sheet, filled, usual
from hydra_env.progress import progress


class TextSheet(Sheet):
    """`header` settles whether there is one; else `judge` does, unless it has a `wanted` name."""

    def __init__(
        self,
        text: str,
        log: ParseLog,
        judge: Judge,
        header: bool | None = None,
        wanted: Sequence[str] = (),
    ) -> None:
        self.log = log
        self.lines = Lines(text, log)
        log.form = FORMS[self.lines.separator]
        self.head = self._first_rows()
        if header is not False:
            self._skip_titles(header)
        self._indent = min((_indent(cells) for _, cells in self.head), default=0)
        self.head = [Row(number, cells[self._indent :]) for number, cells in self.head]
        if self.head and header is not False:
            self._find_header(judge, header, wanted)
        self.width = self._width()
        if self.names is not None:
            self.names = (self.names + [""] * self.width)[: self.width]
        elif self.head:
            self._names_from_comment(wanted)

    def blocks(self, choice: Choice) -> Iterator[Block]:
        lines, width = self.lines, self.width
        for row in self.head:
            yield self._chosen(row, choice)
        plain = lines.plain_pattern(width)
        whole_rows = choice.columns == list(range(width))
        with progress(f"reading {self.log.path.name}", len(lines.text)) as advance:
            while True:
                number, position = lines.number + 1, lines.position
                if not self._indent and (run := lines.plain_run(plain)):
                    yield Block(number, run if whole_rows else _picked(run, width, choice.columns))
                elif found := lines.row():
                    yield self._chosen(self._unindented(found), choice)
                else:
                    return
                advance(lines.position - position)

    def take(self, choice: Choice) -> Cells:
        cells = super().take(choice)
        if self.lines.comments and self.head and 0 in choice.columns:
            self._check_comments(cells)
        return cells

    def _first_rows(self) -> list[Row]:
        rows: list[Row] = []
        while len(rows) < HEAD_ROWS and (row := self.lines.row()):
            rows.append(row)
            if len(rows) > 2 * headers.MOST_TITLES and self.lines.position > HEAD_CHARACTERS:
                break
        return rows

    def _top(self) -> Top:
        return Top(self.head[0], self.head[1:], self.lines)

    def _skip_titles(self, header: bool | None) -> None:
        for _ in range(headers.MOST_TITLES):
            if self.head and headers.is_title(self._top(), header):
                self.log.skip("title", self.head.pop(0).number)

    def _find_header(self, judge: Judge, header: bool | None, wanted: Sequence[str]) -> None:
        top = self._top()
        if headers.lacks_index_name(top):
            self.names = ["", *top.first.cells]
        elif header or headers.is_plainly_header(top, wanted) or judge(top):
            self.names = top.first.cells
        else:
            return
        self.log.skip("header", self.head.pop(0).number)
        # In the chosen column alone, a row of units could pass for a name.
        if (
            wanted
            and len(self.names) > 1
            and len(self.head) > 2
            and self._top().words_over_numbers()
        ):
            cause = f"{shown(self.head[0].cells)} looks like a second header: put # before it"
            raise self.fault(self.head[0].number, cause)

    def _width(self) -> int:
        """Empty cells at the end of every row are padding; a column that is mostly empty is not."""
        rows = [cells for _, cells in self.head]
        raw = usual(map(len, rows))
        width = max((filled(cells) for cells in rows if len(cells) == raw), default=0)
        named = filled(self.names or ())
        if self.lines.separator == " " and named > max(map(len, rows), default=0):
            self.names = None if rows else self.names  # names with spaces cannot be told apart
            return width
        return max(width, named)

    def _names_from_comment(self, wanted: Sequence[str]) -> None:
        """NumPy's savetxt, and many traces, put the header in a comment."""
        above = [number for number in self.lines.comments if number < self.head[0].number]
        if not above:
            return
        text = self.lines.comments[above[-1]].lstrip("#/% ")
        names = [name.strip() for name in re.split(r"[\t;,|]", text)]
        names = names if len(names) > 1 else text.split()
        known = all(map(words.is_known, names)) or any(name in names for name in wanted)
        if len(names) == self.width and known:
            self.names = names
            self.log.remark(f"the comment on line {above[-1]} names the columns")

    def _unindented(self, row: Row) -> Row:
        if any(stray := row.cells[: self._indent]):
            cause = f"{shown(max(stray))} stands in a column that is empty in the rows above"
            raise self.fault(row.number, cause)
        return Row(row.number, row.cells[self._indent :])

    def _chosen(self, row: Row, choice: Choice) -> Block:
        cells, width = row.cells, self.width
        if len(cells) < width and choice.may_be_short:
            cells = cells + [""] * (width - len(cells))
        if len(cells) < width or any(cells[width:]):
            cause = f"expected {choice.expected}, found {sum(map(bool, cells))}: {shown(cells)}"
            spaced = self.lines.separator == " " and not all(map(is_number, cells))
            raise self.fault(row.number, cause + "; put names with spaces in quotes" * spaced)
        chosen = [cells[column] for column in choice.columns]
        if "\n" in "".join(chosen):
            raise self.fault(row.number, "a quotation mark is not closed on its line")
        return Block(row.number, chosen)

    def _check_comments(self, cells: Cells) -> None:
        """Tools do not quote a name that starts with #. One that is used again is no comment."""
        if any(map(is_number, self.sample(0))):
            return
        separator = None if self.lines.separator == " " else self.lines.separator
        values, seen = set(cells.values), Counter[str]()
        for number, comment in self.lines.comments.items():
            found = [cell.strip() for cell in comment.split(separator)]
            if len(found) != self.width or not re.fullmatch(r"#\w\S*", name := found[0]):
                continue
            seen[name] += 1
            if name in values or (seen[name] > 1 and separator == WHOLE_LINE):
                cause = f"{shown(name)} may be a name or a comment"
                raise self.fault(number, f"{cause}: quote a name, or put a space after the #")


def _indent(cells: list[str]) -> int:
    return next((place for place, cell in enumerate(cells) if cell), 0)


def _picked(cells: list[str], width: int, columns: list[int]) -> Iterator[str]:
    rows = zip(*(cells[column::width] for column in columns), strict=True)
    return itertools.chain.from_iterable(rows)
