"""One table, as terminal text, Markdown, CSV or JSON. A user's text stays text in each."""

import csv
import html
import io
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from rich.cells import cell_len

FORMAT_VERSION = 1
Record = dict[str, Any]
"""One row, by the names of its columns."""
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def meaning_of(card: dict[str, Any]) -> str:
    """What a run's result measures. Cards store a k-server adversary's as "score"."""
    meaning = card["score"]["meaning"]
    return "cost per budget" if meaning == "score" else meaning


def printable(text: str) -> str:
    """Line breaks, terminal escapes and the stray bytes of a file name, spelled out."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{round(value, 4) + 0.0:.4f}"
    return "-" if value is None else printable(str(value))


def csv_cell(value: Any) -> str:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str):
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if value is None else str(value)


def csv_text(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def json_text(fields: dict[str, Any]) -> str:
    fields = {"format_version": FORMAT_VERSION, **fields}
    return json.dumps(fields, default=lambda array: array.tolist()) + "\n"


def _markdown(value: Any) -> str:
    return re.sub(r"[\\`*_\[\]<>|$~&#!]", r"\\\g<0>", shown(value))


def _html(value: Any) -> str:
    return html.escape(shown(value)).replace("$", "<span>$</span>")


@dataclass(frozen=True)
class Table:
    """`Table.of` builds one from records. Its `columns` are the first one's, unless given."""

    title: str
    columns: list[str]
    rows: list[list[Any]]
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, title: str, rows: Sequence[Record], notes: Iterable[str] = (), **more: Any) -> Self:
        columns = more.pop("columns", None) or list(rows[0])
        cells = [[row[column] for column in columns] for row in rows]
        return cls(title, columns, cells, list(notes), **more)

    def records(self) -> list[Record]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def _numeric(self, column: int) -> bool:
        return all(type(row[column]) not in (str, bool) for row in self.rows)

    def text(self) -> str:
        """For a terminal. It is never cut or wrapped: a figure is of no use with digits missing."""
        padded = []
        for column, values in enumerate(zip(self.columns, *self.rows, strict=True)):
            texts, right = list(map(shown, values)), self._numeric(column)
            width = max(map(cell_len, texts))
            gaps = ((text, " " * (width - cell_len(text))) for text in texts)
            padded.append([gap + text if right else text + gap for text, gap in gaps])
        head, *rows = (" " + "  ".join(cells) for cells in zip(*padded, strict=True))
        body = [line.rstrip() for line in (head, "-" * cell_len(head), *rows)]
        return "\n".join([shown(self.title), *body, *map(shown, self.notes), ""])

    def markdown(self) -> str:
        """As a Markdown table, with the notes as a list."""
        rule = ["--:" if self._numeric(column) else "---" for column in range(len(self.columns))]
        head, *body = ([_markdown(value) for value in row] for row in [self.columns, *self.rows])
        grid = [f"| {' | '.join(cells)} |" for cells in [head, rule, *body]]
        notes = [f"- {_markdown(note)}" for note in self.notes]
        return "\n".join(
            [f"**{_markdown(self.title)}**", "", *grid, *[""] * bool(notes), *notes, ""]
        )

    def html(self) -> str:
        """As a `<table>`. A notebook shows this by itself."""

        def cell(tag: str, column: int, value: Any) -> str:
            side = "right" if self._numeric(column) else "left"
            return f'<{tag} style="text-align: {side}">{_html(value)}</{tag}>'

        head, *body = (
            "<tr>" + "".join(cell(tag, *pair) for pair in enumerate(row)) + "</tr>"
            for tag, row in [("th", self.columns), *(("td", row) for row in self.rows)]
        )
        grid = f"<thead>{head}</thead><tbody>{''.join(body)}</tbody>"
        notes = "".join(f"<p>{_html(note)}</p>" for note in self.notes)
        # These classes keep a notebook's MathJax from reading $x$ as a formula.
        table = f"<table><caption>{_html(self.title)}</caption>{grid}</table>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}{notes}</div>\n'

    def _repr_html_(self) -> str:
        return self.html()

    def csv(self) -> str:
        """With full precision, and a last column for the format's version."""
        head = [*map(csv_cell, self.columns), "format_version"]
        return csv_text([head, *([*map(csv_cell, row), str(FORMAT_VERSION)] for row in self.rows)])

    def json(self) -> str:
        """One object, with `title`, `rows` by column name, and `notes`."""
        return json_text({"title": self.title, "rows": self.records(), "notes": self.notes})
