"""The rule that tells titles and a header from data. docs/reference/files.md states it."""

import re
from collections.abc import Callable, Sequence
from itertools import chain, islice

from hydra_env.files.cells import NOTHING, are_hashes, counts_up, is_number, shown
from hydra_env.files.table import Table, filled

Known = Callable[[str], object]  # whether a reader looks for a column of this name
is_index = re.compile(r"(?i)|index|level_0|Unnamed: [\d.]+").fullmatch  # as pandas and R call it
_COUNTER = re.compile(r"\d+|(?<![^\W_])\w$|(?<=[a-z])[A-Z]$")  # the 1 of s1, or the A of serverA


def are_alike(names: Sequence[str]) -> bool:
    """Names that differ only in a number or a last letter, such as s1 and s2, or x and y."""
    return len({_COUNTER.sub("0", name) for name in names}) < 2


def find_header(table: Table, known: Known, header: bool | None = None, text: str = "") -> bool:
    """Move titles and a header out of the table's head. True if its first row is in doubt."""
    for _ in range(4 if text and header is not False else 0):
        if len(table.head) > 1 and _lacks_index_name(table):
            table.head[0].cells.insert(0, "")
        elif len(table.head) > 1 and _is_title(table, known):
            table.note.remark(f"line {table.head.pop(0).number} is a title")
    if table.names or not table.head:
        return False
    if found := _is_header(table, 0, known) if header is None else header:
        number, cells = table.head.pop(0)
        table.names = cells[: filled(cells)]
        table.note.remark(f"{table.unit} {number} is the header")
        if len(table.head) > 2 and _heads_numbers(table, 0):
            raise table.fault(0, f"{shown(table.head[0].cells)} is a second header: remove it")
    elif header is None:  # NumPy's savetxt, and many traces, put the header in a comment
        above = "\n".join(text[: 2**16].split("\n")[: table.head[0].number - 1]).strip()
        comment = above.rpartition("\n")[2].lstrip("#/% ")
        names = re.split(r" *[\t;,|] *" if re.search("[\t;,|]", comment) else " +", comment)
        table.names = names if len(names) == table.width and any(map(known, names)) else []
    return found is None and not table.names


def _is_header(table: Table, place: int, known: Known) -> bool | None:
    """None if the row is in doubt."""
    row, index = table.head[place].cells, table.sample(0, place + 1)
    below = {c: table.sample(n, place + 1) for n, c in enumerate(row[:100]) if not is_index(c)}
    has_index = bool(is_index(row[0])) and len(set(index)) == len(table.head) - place - 1 > 0
    if [*below] == list(map(str, range(len(below)))):  # as pandas calls columns without names
        if has_index or any(own and not any(map(is_number, own)) for own in below.values()):
            return True
        is_stray = len(row) > 2 and len(index) > 5 and row[-1] not in below.get(row[-1], row)
        return None if is_stray else False
    if any(map(is_number, row)):
        return False
    if has_index and counts_up(index):
        return True
    if _heads_numbers(table, place):
        return None if _comes_back(table, place) else True
    odd = [cell for cell, own in below.items() if _stands_out(cell, own)]
    if not (has_index or 2 * len(odd) >= len(below)) or _comes_back(table, place, None):
        return False
    is_numbered = len(odd) == len(row[:100]) > 1 and are_alike(odd) and odd[0][-1].isdigit()
    if has_index or any(map(known, odd)) or (is_numbered and index):
        return True
    return None if index or is_numbered else False


def _stands_out(cell: str, below: list[str]) -> bool:
    """A word does. An id among its kind does not: 9f3a, /a, p7 above p12, or a above b."""
    shapes = ["." if "." in own else _COUNTER.sub("0", own) for own in (cell, *below)]
    is_id = re.search(r"^[\W\d]|\d[^\W\d_]|\S[/@]", cell) or are_hashes({cell, *below})
    return not is_id and shapes[0] not in shapes[1:]


def _heads_numbers(table: Table, place: int) -> bool:
    """Whether the row has no number, and a word above numbers or dates."""
    for column, cell in enumerate(row := table.head[place].cells[:100]):
        own = [value for value in table.sample(column, place + 1) if value not in NOTHING]
        numbers = sum(bool(is_number(v) or re.match(r"\d+[-/:]\d\d?[-/:]\d", v)) for v in own)
        is_word = cell not in NOTHING and re.match(r"[^#\d]|.* \D", cell)
        if is_word and 2 * numbers >= len(own) > 0 and not are_hashes({cell, *own}):
            return not any(map(is_number, row))
    return False


def _comes_back(table: Table, place: int, within: int | None = 500) -> bool:
    number, cells = table.head[place]
    later = chain.from_iterable(islice(table.source(), number, within and number + within))
    return not {c for c in cells if c and not is_number(c)}.isdisjoint(map(str.strip, later))


def _is_title(table: Table, known: Known) -> bool:
    """Words above a header, a row of another width, or a phrase above an empty line."""
    (number, row), (later, following), below = *table.head[:2], table.head[1:]
    cells, width = list(filter(None, row)), max(filled(own) for _, own in below)
    if is_number(cells[0]) or _comes_back(table, 0):
        return False
    is_phrase = " " in "".join(cells)
    if _is_header(table, 1, known):
        return is_phrase or filled(row) != width or not any(map(known, cells))
    if filled(row) > 1:
        return len(row) > max(len(own) for _, own in below) and is_number(below[-1].cells[0])
    return width > 1 or (is_phrase and later > number + 1 and " " not in following[0])


def _lacks_index_name(table: Table) -> bool:
    """R's write.table, and a printed DataFrame, put nothing above the index: one name too few."""
    names, index = table.head[0].cells, table.sample(0, 1)
    is_short = all(names) and {len(own) - 1 for _, own in table.head[1:]} == {len(names)}
    if not is_short or any(map(is_number, names)) or not all(map(str.isdigit, index)):
        return False
    is_sure = counts_up(index) and (len(index) > 4 or (len(names) > 1 and are_alike(names)))
    if not is_sure and (counts_up(index) or (len(names) > 1 and len(set(index)) == len(index))):
        raise table.note.fault("if its first row is a header, start it with index; else remove it")
    return is_sure
