"""Our own request files, which state their format version, n and start."""

import json
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from hydra_env.files.storing import check_version, write_atomically
from hydra_env.files.text import OTHER_FORMS, Note

FORMAT_VERSION = 1
OURS = "saved by hydra-env with its n and start"
# A spreadsheet may have split the stamp into cells, and quoted them.
_STAMP = r"^.{0,9}hydra.env.requests\W+version.(\d{1,9})(?:\W+n (\d[\d ]*+)\W+start (\d[\d ]*))?.*"


def write_rows(
    path: Path, n: Sequence[int], start: Sequence[int], requests: Iterable[Sequence[int]]
) -> None:
    """JSON if the name ends so, else CSV. One row at a time is held as text."""
    if path.suffix.lower() == ".json":
        stated = {"format_version": FORMAT_VERSION, "k": len(n), "n": [*n], "start": [*start]}
        opening, closing = json.dumps(stated, default=int)[:-1] + ', "requests": [', "]}\n"
        rows = (f"{', ' * (r > 0)}[{', '.join(map(str, row))}]" for r, row in enumerate(requests))
    else:
        sizes = f"n {' '.join(map(str, n))}; start {' '.join(map(str, start))}"
        opening, closing = f"# hydra-env requests, version {FORMAT_VERSION}; {sizes}\n", ""
        rows = (",".join(map(str, row)) + "\n" for row in requests)
    write_atomically(path, map(str.encode, chain([opening], rows, [closing])))


def without_stamp(text: str, note: Note) -> tuple[str, dict[str, Any]]:
    """The text with its stamp's line blanked, and the n and start that the stamp states."""
    if "hydra" not in text[: 2**16].lower() or not (found := re.search(_STAMP, text, re.I | re.M)):
        return text, {}
    check_version(note.source, int(found[1]), FORMAT_VERSION)
    if not found[2] or re.search(r"\d{20}", found[0]):
        raise note.fault("it is damaged: its first line has lost n and start")
    note.remark(OURS)
    stated = {"n": list(map(int, found[2].split())), "start": list(map(int, found[3].split()))}
    return text[: found.start()] + text[found.end() :], stated


def without_wrapper(found: dict[str, Any], note: Note) -> tuple[list[Any], dict[str, Any]]:
    """The requests in a JSON object, and the n and start that it states."""
    check_version(note.source, found.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
    if type(found.get("requests")) is not list:
        raise note.fault(f'put the list of requests under "requests"; {OTHER_FORMS}')
    stated: dict[str, Any] = {key: found[key] for key in ("n", "start") if key in found}
    if stated:
        note.remark(OURS if "format_version" in found else f"it states {' and '.join(stated)}")
    return found["requests"], stated
