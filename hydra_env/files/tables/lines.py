"""Splitting delimited text into cells: one row at a time, or a run of plain lines at once."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from hydra_env.files.cells import is_number
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.tables.sheet import HEAD_ROWS, Row, usual
from hydra_env.files.tables.words import names_pages, names_points
from hydra_env.files.text import fault

WHOLE_LINE = "\x1f"
"""The separator of a file with one name a line, in which spaces belong to the names."""

FORMS = {
    "\t": "tab-separated text",
    ";": "semicolon-separated text",
    ",": "CSV",
    "|": "bar-separated text",
    " ": "space-separated text",
    WHOLE_LINE: "text with one value a line",
}
HEAD_CHARACTERS = 2**20
_RUN_CHARACTERS = 2**16
_NOT_DATA = re.compile(
    # A spreadsheet's error value starts like a comment, but stands where a number should.
    r"(?P<comment>#(?!N/A|(DIV/0|NULL|NUM|REF|VALUE)!|NAME\?)|// |%(?:[ %]|$)|sep=.\W*$"
    r"|==\d+==|--\d+--(?:\s|$))"  # Valgrind's own lines
    r'|(?P<empty_row>(?:[\s;,|]|""|)*+$)'
    r"|(?P<rule>(?=.*?(?:---|===|-- +--|-\|-))[-=+|:\s]++$)"
    r"|(?P<row_count>\(\d+ rows?(?: affected)?\)$|\d+ rows? in set\b)"
)
_QUOTED = re.compile(r'"[^"]*"')
_REMARK = re.compile(r"\s#(?=\s|$)")


class Lines:
    """A cursor in a text. Every line that it passes is a row, blank, or in the log."""

    def __init__(self, text: str, log: ParseLog) -> None:
        text = text.replace("\xa0", " ")
        self.text = text if text.endswith("\n") else f"{text}\n"
        self.log = log
        self.position, self.number = 0, 0
        self.quoted: set[int] = set()
        """The first few lines that start with a quotation mark."""
        self.comments: dict[int, str] = {}
        """The first comments, by line."""
        self.rules: set[int] = set()
        """The first few lines of dashes."""
        sample = _sample(self.text)
        self.separator = _separator(sample)
        self._has_stretches = 2 * sum(map(is_number, sample)) > len(sample) - sample.count("*")

    def row(self) -> Row | None:
        """The next row, read literally. None at the end."""
        while (line := self._line()) is not None:
            bare = line.strip()
            if not bare:
                continue
            if bare == "*" and self._has_stretches:
                self.log.skip("separator *", self.number)
            elif found := _NOT_DATA.match(bare):
                self._skip(str(found.lastgroup), bare)
            else:
                return Row(self.number, self._cells(line))
        return None

    def plain_pattern(self, width: int) -> re.Pattern[str]:
        """Matches lines of `width` cells that `row` would split with nothing to skip or undo."""
        mark = re.escape(self.separator)
        if self.separator == " ":
            cell = r'(?:[^\s"#]++|"[^\s"]++")'
            line = rf" *+{cell}(?: ++{cell}){{{width - 1}}} *+"
        else:
            cell = rf'(?:"[^{mark}"\n]*+"|[^{mark}"#\n]*+)'
            line = cell + rf"(?:{mark}{cell}){{{width - 1}}}" * (width > 1)
        line = rf'(?=[ ]*+["/-]?\w)(?!sep=|\d++ rows? in){line}\n'
        bare_id = r"[0-9A-Za-z_]++\n|" * (width == 1)  # the commonest line, matched at less cost
        return re.compile(rf"(?:{bare_id}{line}|)*+")

    def plain_run(self, pattern: re.Pattern[str]) -> list[str]:
        """The cells of the plain lines that come next, row by row; none if the next is not."""
        found = pattern.match(self.text, self.position, self.position + _RUN_CHARACTERS)
        if not found or not (run := found[0]):
            return []
        self.position, self.number = found.end(), self.number + run.count("\n")
        run = run.replace('"', "")
        if self.separator == " ":
            return run.split()
        return list(map(str.strip, run[:-1].replace("\n", self.separator).split(self.separator)))

    def comes_back(self, row: Row) -> bool:
        """Whether a word among the first of this row is a whole cell elsewhere in the text too."""
        edge = rf'[^\n"{re.escape(self.separator)}]'
        words = (cell for cell in row.cells if cell and not is_number(cell))
        for word in itertools.islice(words, 3):
            if len(word) < 1000:
                # The word comes first, so that the search can leap from one candidate to the next.
                before = rf"(?:(?<!{edge}.{{{len(word)}}})|(?<=[,;|] .{{{len(word)}}}))"
                found = re.finditer(rf"{re.escape(word)}{before} *(?!{edge})", self.text)
                if any(itertools.islice(found, row.cells.count(word), None)):
                    return True
        return False

    def _line(self) -> str | None:
        start = self.position
        if start == len(self.text):
            return None
        self.position, self.number = self.text.index("\n", start) + 1, self.number + 1
        return self.text[start : self.position - 1]

    def _skip(self, kind: str, line: str) -> None:
        self.log.skip(kind.replace("_", " "), self.number)
        if kind == "comment" and len(self.comments) < HEAD_ROWS:
            self.comments[self.number] = line
        if kind == "rule" and self.number < HEAD_ROWS:
            self.rules.add(self.number)

    def _cells(self, line: str) -> list[str]:
        if "#" in line and (bare := _without_remark(line)) != line:
            self.log.skip("end-of-line comment", self.number)
            line = bare
        if '"' not in line:
            return [
                c.strip() for c in line.split(None if self.separator == " " else self.separator)
            ]
        first = self.number
        if first < HEAD_ROWS and line.startswith('"'):
            self.quoted.add(first)
        lines = self._continued(line.strip(" "), first)
        try:
            cells = next(csv.reader(lines, delimiter=self.separator, skipinitialspace=True))
        except csv.Error as error:
            raise fault(self.log.path, first, f"a quotation mark may be open: {error}") from None
        return [cell.strip() for cell in cells]

    def _continued(self, first_line: str, number: int) -> Iterator[str]:
        """A CSV reader asks for another line only while a quoted cell is open."""
        yield f"{first_line}\n"
        while (line := self._line()) is not None:
            self.log.skip("rest of a quoted cell", self.number)
            yield f"{line}\n"
        raise fault(self.log.path, number, "a quotation mark is not closed")


def _without_remark(line: str) -> str:
    """A # between spaces starts a comment, unless it is inside quotation marks."""
    quotes, counted = 0, 0
    for found in _REMARK.finditer(line):
        quotes, counted = quotes + line.count('"', counted, found.start()), found.start()
        if quotes % 2 == 0:
            return line[: found.start()]
    return line


def _sample(text: str) -> list[str]:
    """The first lines that may be data, with a letter in place of whatever is quoted."""
    sample: list[str] = []
    size = 0
    for found in re.finditer(r"\S.*", text):
        if not _NOT_DATA.match(line := found[0].rstrip()):
            sample.append(_QUOTED.sub("q", _without_remark(found[0])).strip(" ")[:HEAD_CHARACTERS])
            size += len(line)
            if len(sample) == HEAD_ROWS or size > HEAD_CHARACTERS:
                break
    return sample


def _separator(sample: list[str]) -> str:
    """A separator has to show on most lines, so a comma in a title does not count."""
    shown = Counter(mark for line in sample for mark in "\t;,|" if mark in line)
    mark = max("\t;,|", key=shown.__getitem__)
    if shown and 2 * shown[mark] >= len(sample):
        return mark
    if usual(len(line.split()) for line in sample) <= 1:
        return WHOLE_LINE
    first = sample[0]
    one_name = names_pages(first) and names_points(first) and first.isidentifier()
    worded = not any(is_number(line.split()[0]) for line in sample if line.strip())
    return WHOLE_LINE if one_name and worded and not first.endswith("s") else " "
