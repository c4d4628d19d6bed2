"""A table in text, with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
import io
import re
from collections.abc import Iterator
from statistics import multimode

from hydra_env.files.cells import shown
from hydra_env.files.table import Table
from hydra_env.files.text import OTHER_FORMS, Note

WHOLE_LINE = "\x1f"
"""The separator of a file with one name a line, in which spaces belong to the names."""

_NOT_DATA = re.compile(
    r"\n[ \t]*+(?=[-#/%=+|*(s,;]|\d++ r)(?:"
    # A spreadsheet's error value starts like a comment, but stands where a number should.
    r"(?:#(?!N/A|[A-Z/0]+[!?])|// |%\s|==\d+==|--\d+--|sep=.|\d+ rows? in set).*"
    r"|(?=.*(?:---|===))[-=+|: \t]++|[,;| \t]++|\(\d+ rows?\)|\*(?=\s*\n(?:\d+\n|\Z)))\s*?(?=\n)"
)
# A comment at the end of a line closes its quotation marks, which the rest of a cell does not.
_REMARK = re.compile(r'#(?<=[ \t]#)(?=\s)[^"\n]*+(?:"[^"\n]*+"[^"\n]*+|)*+(?=\n)')
# Markup, such as XML, DOT, YAML or Python, would split into cells that pass for names.
_OPENING = r"<[?!\w][^>]*>\s*<|\w*graph\b.*\{|[\[{] *['(&]|\([^)\n]*[,(]"
_MARKUP = re.compile(rf"(?m)\A\s*(?:{_OPENING})|^ *(?:- |```|[│┌])|\(\w+,[^()\n]+\);$")


def without_comments(text: str, note: Note) -> str:
    """Comments and the ruling of a printed table are blanked, so lines keep their numbers."""
    if text.replace("\n", "").encode().isalnum():  # the commonest trace, at less cost
        return text
    bare, lines = _NOT_DATA.subn("\n", f"\n{text}\n".replace("\xa0", " "))
    bare, ends = _REMARK.subn("", bare[1:])
    if lines + ends:
        note.remark(f"comments, ruled lines and empty rows skipped: {lines + ends:,}")
    if found := _MARKUP.search(bare, 0, 4096):
        raise note.fault(f"{shown(found[0].strip())} is markup: save a plain table; {OTHER_FORMS}")
    # Tools do not quote a name that starts with #. One that comes back may be no comment.
    for tag in re.findall(r"(?m)^#[^\W\d][^\s,;|]*", text if lines else "")[:20]:
        if tag in bare or len(re.findall(rf"{re.escape(tag)}(?:[,;|\t\n]|\Z)", text)) > 1:
            raise note.fault(f"{tag!r} may be a name, to quote, or a comment, to start with '# '")
    return bare


def first_lines(text: str) -> list[str]:
    return [line.strip(" ") for line in re.findall(r"(?m)^.*[^\s,;|].*", text[: 2**16])[:500]]


def find_separator(text: str) -> str:
    """A separator has to show on half of the lines, so a comma in a title does not count."""
    lines = [re.sub(r'"[^"]*"', "q", line) for line in first_lines(text)]
    shown = {mark: sum(mark in line for line in lines) for mark in "\t;,|"}
    mark = max(shown, key=shown.__getitem__)
    if lines and 2 * shown[mark] >= len(lines):
        return mark
    return " " if max(multimode(len(own.split()) for own in lines), default=0) > 1 else WHOLE_LINE


def text_table(text: str, separator: str, note: Note) -> Table:
    """The text has no comments."""
    note.form = "a list" if separator == WHOLE_LINE else f"a table split at {separator!r}"
    # A spreadsheet's table need not start in the first column, and a ruled one starts with |.
    indent = min((len(own) - len(own.lstrip(separator)) for own in first_lines(text)), default=0)
    text = re.sub(rf"(?m)^ *[{separator}]{{{indent}}}", "", text) if indent else text
    data = (text.replace("\t", " ") if separator == " " else text).encode()
    if separator == WHOLE_LINE and '"' not in text:  # nothing to parse
        return Table(lambda: zip(io.TextIOWrapper(io.BytesIO(data), "utf-8")), note, "line", [])

    def rows() -> Iterator[list[str]]:
        lines, number = io.TextIOWrapper(io.BytesIO(data), "utf-8"), 0
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield cells
                while (number := number + 1) < reader.line_num:  # a cell has several lines
                    yield []
        except csv.Error as error:
            raise note.fault(f"check its quotation marks: {error}", f"line {number + 1}") from None

    return Table(rows, note, "line", [])
