"""Opening a user's file, and telling its form from its content."""

import re
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hydra_env.files.arrays import NPY_MARK, read_array
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.text import decode, fault, line_at
from hydra_env.files.unpacking import foreign, read_bytes

Form: TypeAlias = Literal["table", "JSON", "Newick", "GraphML", "GML"]

_OPENING = 4096
_MOST_PROSE = 6
_FENCE = re.compile(r"^ {0,3}```[\w-]* *$", re.M)
_PREAMBLE = re.compile(r"(?:\s++|(?:#|// ).*+|)*+")
_JSON = re.compile(
    r'\[\s*([\[\]{"]|(-?\d+(\.\d+)?([eE][+-]?\d+)?|null|NaN|true|false)\s*([,\]]|\Z))|\{\s*["}]'
)
_NEWICK = re.compile(r"(?:\[[^\]]*+\]\s*+|)*+\(")
_NEWICK_END = re.compile(r";\s*+(?:\[[^\]]*+\]\s*+|#.*+\s*+|)*+\Z")
_LONE_NODE = re.compile(r"""('[^']*'|[^\s(),;'"]+);\s*\Z""")
_GML = re.compile(r'(?:\w++\s++(?:"[^"]*+"|[\d.]++)\s++|)*+graph\s*\[')
_FOREIGN = (
    (r"(?s)(<.*)?<gexf\b", "GEXF"),
    (r"(?s)(<.*)?<(phyloxml|nex:nexml|nexml)\b", "phyloXML or NeXML"),
    (r"(?is)(<.*)?<(!doctype html|html|table)[ >]", "HTML"),
    (r"<\?xml|<\w[^<>]*>\s*<", "XML"),
    (r'(?i)(strict\s+)?(di)?graph(\s+("[^"]*"|\w+))?\s*\{', "Graphviz DOT"),
    (r"(?i)\*(vertices|network)\s", "Pajek"),
    (r">>(graph|sparse)6<<", "graph6 or sparse6"),
    (r"%%MatrixMarket", "Matrix Market"),
    (r"%YAML|(---\n)?(\w+:\n)? *- \S.*\n *- ", "YAML"),
    (r"(?i)(?:--.*\s+|)*+(PRAGMA \w+=|BEGIN TRANSACTION;|CREATE TABLE |INSERT INTO )", "SQL"),
    (r"\[\s*[(']|\{\s*('|\d+\s*:)", "a Python literal, not JSON"),
    (r"\(-?\d+,[^;\n]*\)[^;\n,]*\n\(", "a list of Python tuples"),
    (r"[┌┏╭╔][─━═]", "a table drawn with boxes"),
    (r"\\begin\{tabular\}", "LaTeX"),
)


class Text(NamedTuple):
    """A text file. What was skipped is blanked, so that lines keep their numbers."""

    form: Form
    text: str


def open_source(path: Path) -> tuple[Text | np.ndarray, ParseLog]:
    data, packings = read_bytes(path)
    log = ParseLog(path, packings)
    if data.startswith(NPY_MARK):
        log.form = "a NumPy array"
        return read_array(path, data), log
    text = _inside_fences(decode(path, data), log)
    preamble = _PREAMBLE.match(text)
    start = preamble.end() if preamble else 0
    form = _form(path, text, start)
    if form != "table":
        log.form = form
        text = _blanked(text[:start], 1, "comment", log) + text[start:]
    return Text(form, text), log


def _form(path: Path, text: str, start: int) -> Form:
    opening = text[start : start + _OPENING]
    if opening.startswith("<") and re.search(r"<(\w+:|!DOCTYPE )?graphml\b", opening):
        return "GraphML"
    if text[:6].upper() == "#NEXUS":
        raise foreign(path, "NEXUS", "save the tree as Newick")
    for mark, name in _FOREIGN:
        if re.match(mark, opening):
            raise foreign(path, name, "save it as CSV or JSON, or a tree as Newick or GraphML")
    if _is_newick(text, start):
        return "Newick"
    if _GML.match(opening):
        return "GML"
    # Lines of quoted names are valid as CSV and as JSON Lines, so only there the name decides.
    named_json = any(suffix.lower() in (".json", ".jsonl", ".ndjson") for suffix in path.suffixes)
    if _JSON.match(opening) or (named_json and opening.startswith(("[", "{", '"'))):
        return "JSON"
    return "table"


def _is_newick(text: str, start: int) -> bool:
    """It opens a bracket. A table whose first name does so closes it on a line among others."""
    opening = _NEWICK.match(text, start)
    if not opening:
        return bool(_LONE_NODE.match(text, start))
    if _NEWICK_END.search(text[-_OPENING:]):
        return True
    line, _, rest = text[opening.end() - 1 :].partition("\n")
    return not rest.strip() or line.count("(") != line.count(")") or line.rstrip().endswith(";")


def _inside_fences(text: str, log: ParseLog) -> str:
    """Text that was pasted from Markdown is what lies between its code fences."""
    fences = list(_FENCE.finditer(text)) if "```" in text else []
    if not fences:
        return text
    first, last = fences[0], fences[-1]
    before, after = text[: first.start()], text[last.end() :]
    if len(fences) != 2 or len(re.findall(r"\S.*", f"{before}\n{after}")) > _MOST_PROSE:
        cause = "a code fence that does not enclose the data: remove it"
        raise fault(log.path, line_at(text, last.start()), cause)
    closing = line_at(text, last.start())
    log.skip("code fence", line_at(text, first.start()))
    log.skip("code fence", closing)
    blank = _blanked(before, 1, "text outside the fences", log)
    _blanked(after, closing, "text outside the fences", log)
    return blank + text[first.end() : last.start()]


def _blanked(text: str, first_line: int, kind: str, log: ParseLog) -> str:
    line, counted = first_line, 0
    for words in re.finditer(r"\S.*", text):
        line, counted = line + text.count("\n", counted, words.start()), words.start()
        log.skip(kind, line)
    return "\n" * text.count("\n")
