"""Whether the first row of a request file is a header. One that looks like the others is data."""

import re
import string
from collections import Counter

from hydra_env.errors import InputError
from hydra_env.files.cells import are_hashes, as_whole, shown
from hydra_env.files.requests.operations import is_access
from hydra_env.files.tables import words
from hydra_env.files.tables.headers import Top
from hydra_env.files.text import fault

_NAME = re.compile(r"[^\W\d]+(?:[ _.-]+[^\W\d]+|)*+[ _.-]?\d{0,3}")
_SERVER = re.compile(r"[srm]_?\d+", re.I)
_MARKS = "./:_-"
_ENOUGH_ROWS = 6


def is_header(top: Top) -> bool:
    """Where that is in doubt, an error asks."""
    if top.is_numbering and top.body:
        _weigh_numbering(top)
    if top.has_number or not top.cells:
        return False
    if top.body and is_access(top.cells) and is_access(top.body[0].cells):
        return False
    if top.words_over_numbers():
        return True
    if not top.body:
        return len(set(top.cells)) == len(top.cells) and all(
            words.names_points(cell) or _SERVER.fullmatch(cell) for cell in top.cells
        )
    columns = top.columns()
    if all(_is_id_among(*pair) for pair in columns) or not top.is_new:
        return False
    named = [cell for cell, below in columns if _names_column(cell, below, len(columns) > 1)]
    sure = [cell for cell in named if len(columns) > 1 or len(cell) < 4 or words.is_sure_name(cell)]
    if 2 * len(sure) > len(columns):
        return True
    odd = sum(cell in named or _stands_out(cell, below) for cell, below in columns)
    if 2 * odd >= len(columns) or _is_lettering(top) or _is_odd_one_out(top):
        raise _question(top)
    if all(map(_NAME.fullmatch, top.cells)):
        top.lines.log.remark(f"line {top.first.number} is a request (if not, pass --header)")
    return False


def _question(top: Top) -> InputError:
    cause = f"{shown(', '.join(top.cells))} may be a header or a request"
    fix = "say which with --header or --no-header"
    return fault(top.lines.log.path, top.first.number, f"{cause}: {fix}")


def _weigh_numbering(top: Top) -> None:
    """0, 1, 2 is a fair request, and also what pandas writes above columns without names."""
    if len(top.body) >= _ENOUGH_ROWS:
        for place, (_, below) in enumerate(top.columns()):
            if place > 1 and all(0 <= (as_whole(cell) or 0) < place for cell in below):
                raise _question(top)
    hint = "if it is pandas' numbering of the columns, pass --header"
    top.lines.log.remark(f"line {top.first.number} is a request ({hint})")


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell) if re.search(r"\d", cell) else "a" * min(len(cell), 3)


def _common_marks(below: list[str]) -> list[str]:
    """The punctuation that all of these values have."""
    return [mark for mark in _MARKS if len(below) > 1 and all(mark in value for value in below)]


def _is_id_among(cell: str, below: list[str]) -> bool:
    """A file name, a path or a generated id among its kind; an id may have no digit by chance."""
    if words.names_points(cell):
        return False
    if any(mark in cell and mark in _common_marks(below) for mark in _MARKS):
        return True
    if not any(re.search(r"\d", value) for value in below):
        return False
    as_long = len(cell) >= min(4, *map(len, below))
    if (as_long and are_hashes({cell, *below})) or not (_NAME.fullmatch(cell) or " " in cell):
        return True
    scrambled = not all(map(_NAME.fullmatch, below))
    return scrambled and len(cell) >= 4 and all(len(value) == len(cell) for value in below)


def _names_column(cell: str, below: list[str], among_others: bool) -> bool:
    """`page` above `home` does; `page1` above `page2`, or `home_page` above `my_page`, does not."""
    if words.is_short_name(cell) or cell == "x":
        return _shape(cell) not in set(map(_shape, below))
    if among_others and words.names_log_field(cell):
        return True
    if not words.names_points(cell):
        return False
    if cell.isalpha() and (cell.islower() or cell.istitle() or cell.isupper()):
        return True
    if re.search(r"\d", cell):
        return _shape(cell) not in set(map(_shape, below))
    stem = re.sub(r"[ _-]?.$", "", cell)
    ending = re.split(r"[ _-]|(?=[A-Z][a-z])", cell)[-1]
    kin = sum(words.names_points(v) and (v.startswith(stem) or v.endswith(ending)) for v in below)
    return 2 * kin < len(below)


def _stands_out(cell: str, below: list[str]) -> bool:
    """The only name with a space or an underscore, or a word among values that are none."""
    if " " in cell:
        return not any(" " in value for value in below)
    if "_" in cell and len(below) > 2 and not any("_" in value for value in below):
        return True
    if cell.isalpha() and all("0" in _shape(value) for value in below):
        return True
    unlike = "aaa" not in set(map(_shape, below)) or any(
        m not in cell for m in _common_marks(below)
    )
    return unlike and _shape(cell) == "aaa" and bool(_NAME.fullmatch(cell))


def _is_lettering(top: Top) -> bool:
    """Such as a, b, c or x, y, above longer names."""
    letters = "".join(top.cells).lower()
    in_order = 1 < len(letters) == len(top.cells) and letters in string.ascii_lowercase
    return in_order and all(len(cell) != 1 for _, cells in top.body for cell in cells)


def _is_odd_one_out(top: Top) -> bool:
    """Words that never come back are odd if most others do."""
    shapes = {_shape(cell) for _, cells in top.body for cell in cells}
    wordy = all(_shape(cell) == "aaa" for cell in top.cells)
    alike = all(_shape(cell) in shapes for cell in top.cells)
    counts = Counter(pair for _, cells in top.body for pair in enumerate(cells) if pair[1])
    recurring = 2 * sum(count > 1 for count in counts.values()) > len(counts)
    return recurring and (wordy or not alike) and all(map(_NAME.fullmatch, top.cells))
