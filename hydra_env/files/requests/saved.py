"""Our own request files, which state their format version, n and start."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from hydra_env.errors import InputError
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.storing import check_version, write_atomically
from hydra_env.files.tables.frames import read_past

FORMAT_VERSION = 1
_STAMP = "# hydra-env requests, version {}; n {}; start {}"
_NUMBERS = r"(\d{1,19}(?: +\d{1,19}|)*+)"
# A spreadsheet may have split the stamp into cells, and quoted them.
_STAMPED = re.compile(
    rf"hydra.env.requests\W++version.(\d{{1,9}})(?:\W++n {_NUMBERS}\W++start {_NUMBERS})?", re.I
)
_STAMP_WITHIN = 2**16


def write_rows(
    path: Path, n: Sequence[int], start: Sequence[int], requests: Iterable[Sequence[int]]
) -> None:
    """JSON if the name ends so, else CSV. One row at a time is held as text."""
    pieces = _as_json if path.suffix.lower() == ".json" else _as_csv
    write_atomically(path, map(str.encode, pieces(n, start, requests)))


def _as_csv(n: Sequence[int], start: Sequence[int], rows: Iterable[Sequence[int]]) -> Iterator[str]:
    yield _STAMP.format(FORMAT_VERSION, " ".join(map(str, n)), " ".join(map(str, start))) + "\n"
    for row in rows:
        yield ",".join(map(str, row)) + "\n"


def _as_json(
    n: Sequence[int], start: Sequence[int], rows: Iterable[Sequence[int]]
) -> Iterator[str]:
    def listed(points: Sequence[int]) -> str:
        return f"[{', '.join(map(str, points))}]"

    yield f'{{"format_version": {FORMAT_VERSION}, "k": {len(n)}, '
    yield f'"n": {listed(n)}, "start": {listed(start)}, "requests": ['
    for place, row in enumerate(rows):
        yield ", " * (place > 0) + listed(row)
    yield "]}\n"


def without_stamp(text: str, log: ParseLog) -> tuple[str, dict[str, Any]]:
    """The text with its stamp's line blanked, and the n and start that the stamp states."""
    opening = _STAMPED.search(text, 0, _STAMP_WITHIN)
    found = opening and _STAMPED.match(text, opening.start())
    if not found:
        return text, {}
    check_version(log.path, int(found[1]), FORMAT_VERSION)
    if not found[2]:
        raise InputError(f"{log.path} is damaged: its first line has lost n and start")
    log.is_ours = True
    before, after = text[: text.rfind("\n", 0, found.start()) + 1], text[found.end() :]
    stated = {"n": list(map(int, found[2].split())), "start": list(map(int, found[3].split()))}
    return before + "\n" + after.partition("\n")[2], stated


def stated_in_json(found: dict[str, Any], log: ParseLog) -> dict[str, Any]:
    """The n and start of an object that has "requests"."""
    check_version(log.path, found.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
    if not isinstance(found.get("requests"), list):
        raise InputError(f'{log.path} must hold a list of requests under "requests"')
    stated: dict[str, Any] = {key: found[key] for key in ("n", "start") if key in found}
    log.is_ours = "format_version" in found and len(stated) == 2
    if stated and not log.is_ours:
        log.remark(f"it states {' and '.join(stated)}")
    implied = ["k"] if log.is_ours else []
    read_past(found, ["format_version", "requests", *stated, *implied], log)
    return stated
