"""Which columns of a table are servers."""

import itertools
import re
from collections.abc import Sequence

from hydra_env.errors import InputError
from hydra_env.files.cells import as_whole, counts_up, is_moment, shown
from hydra_env.files.requests.operations import operation_column
from hydra_env.files.tables import words
from hydra_env.files.tables.sheet import Sheet

# So many rows make a rising column worth a remark; a question if it counts rows; or one anyway.
_REMARKABLE, _DOUBTFUL, _TELLING = 3, 4, 8
_EPOCH_SECONDS = 10**9
_LOGGED = re.compile(
    r"0x[0-9a-f]+|\d+(\.\d+){3}|\w+://.*|(get|put|post|set|read|write|delete)s?( .*)?", re.I
)


def named_columns(sheet: Sheet, wanted: Sequence[str | int]) -> list[int]:
    """The columns that the user asks for, by name or by number from 1. A name wins."""
    columns = [_find(sheet, name) for name in wanted]
    if len(set(columns)) < len(columns):
        raise InputError(f"--column names one column of {sheet.log.path} twice")
    sheet.log.remark(f"used {sheet.describe(columns)} of {sheet.width:,}")
    return columns


def server_columns(sheet: Sheet, k: int | None) -> list[int]:
    """All columns but an index. If they look like a log's, an error asks which to use."""
    columns = list(range(sheet.width))
    while len(columns) > 1 and _is_index(sheet, columns[0], k):
        sheet.log.remark(f"{sheet.describe(columns[:1])} is an index and is not used")
        del columns[0]
    if len(sheet.head) == 1 and not sheet.names:
        return columns
    if len(columns) > 1 and (
        doubt := _named_like_log(sheet, columns) or _filled_like_log(sheet, columns, k)
    ):
        raise InputError(
            f"{sheet.log.path} looks like a log, since {doubt}: say which of its "
            f"{sheet.describe(columns)} to read with --column, once for each server"
        )
    if sheet.width > 1 or sheet.names:
        sheet.log.remark(f"used {sheet.describe(columns)}")
    return columns


def _find(sheet: Sheet, name: str | int) -> int:
    path, names = sheet.log.path, sheet.names or []
    if isinstance(name, str):
        found = [column for column, own in enumerate(names) if own == name] or [
            column for column, own in enumerate(names) if own.casefold() == name.strip().casefold()
        ]
        if len(found) > 1:
            raise InputError(f"{path} has several columns {name!r}: give --column a number")
        if found:
            return found[0]
    number = as_whole(str(name))
    if number is not None and 1 <= number <= sheet.width:
        return number - 1
    have = sheet.describe(range(sheet.width), 20) + ("" if names else ", and no header")
    raise InputError(f"{path} has no column {shown(name)}: it has {have}")


def _is_index(sheet: Sheet, column: int, k: int | None) -> bool:
    if sheet.names is None:
        one_too_many = column == 0 and k is not None and sheet.width == k + 1
        return one_too_many and len(sheet.head) >= _REMARKABLE and counts_up(sheet.sample(0))
    name = sheet.names[column]
    if words.is_unnamed(name):
        return any(sheet.names[column + 1 :])
    # X and row may be coordinates too.
    coordinate = name in ("X", "row") and (sheet.width - column == k or len(sheet.head) < _DOUBTFUL)
    return words.may_number_rows(name) and counts_up(sheet.sample(column)) and not coordinate


def _named_like_log(sheet: Sheet, columns: list[int]) -> str | None:
    names = [sheet.names[column] for column in columns] if sheet.names else []
    if field := next(filter(words.names_log_field, names), None):
        return f"it has a column {shown(field)}"
    pages = list(filter(words.names_pages, names))
    if len(pages) == 1:
        return f"it has other columns beside {shown(pages[0])}"
    return None


def _filled_like_log(sheet: Sheet, columns: list[int], k: int | None) -> str | None:
    """Times, a counter, addresses or operations stand beside columns of another kind."""
    if (operations := operation_column(sheet, columns)) is not None:
        example = shown(sheet.sample(operations)[0])
        return f"{sheet.describe([operations])} holds operations such as {example}"
    clocks, logged = [], []
    for column in columns:
        sample = sheet.sample(column)
        if sample and all(map(is_moment, sample)):
            return f"{sheet.describe([column])} holds dates or times"
        if _rises(sample):
            clocks.append(column)
        constant_word = len(sample) >= _TELLING and len(set(sample)) == 1 and sample[0].isalpha()
        if constant_word or (sample and all(map(_LOGGED.fullmatch, sample))):
            logged.append(column)
    if 0 < len(logged) < len(columns):
        example = shown(sheet.sample(logged[0])[0])
        return f"{sheet.describe(logged[:1])} holds values such as {example}"
    if not clocks or len(clocks) == len(columns):
        return None
    sign = f"{sheet.describe(clocks[:1])} only rises, as a time or an index does"
    name = sheet.names[clocks[0]] if sheet.names else ""
    others = [sheet.names[c] for c in columns if c != clocks[0]] if sheet.names else []
    own_name = name.isalpha() and (
        (len(name) > 1 and words.is_known(name)) or all(other[-1:].isdigit() for other in others)
    )
    unasked_count = k != len(columns) and counts_up(sheet.sample(clocks[0]))
    if own_name or len(sheet.head) >= (_DOUBTFUL if unasked_count else _TELLING):
        return sign
    sheet.log.remark(f"{sign} (to leave it out, use --column)")
    return None


def _rises(sample: list[str]) -> bool:
    """It never falls, and either never repeats, takes many values, or counts seconds since 1970."""
    if len(sample) < _REMARKABLE:
        return False
    try:
        if any(a > b for a, b in itertools.pairwise(map(float, sample))):
            return False
    except ValueError:
        return False
    distinct = len(set(sample))
    epoch = float(sample[0]) >= _EPOCH_SECONDS and distinct > 1
    return distinct == len(sample) or distinct >= _TELLING or epoch
