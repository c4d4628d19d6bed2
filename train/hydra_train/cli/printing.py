"""How a command prints one result: as labelled lines, or as JSON."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import Any

from hydra_train.reports.tables import json_text, printable


def lines(*pairs: tuple[str, object]) -> str:
    return "".join(f"{name:<11} {printable(str(value))}\n" for name, value in pairs)


def say(*pairs: tuple[str, object]) -> None:
    print(lines(*pairs), end="")


def print_json(fields: dict[str, Any]) -> None:
    print(json_text(fields), end="")


def result_json(result: Any, moves: str, no_moves: bool) -> Iterator[str]:
    """In pieces, with the moves last: a paging trace repeats each page k times."""
    fields = {name: value for name, value in vars(result).items() if name != moves}
    if no_moves:
        yield json_text(fields)
        return
    yield json_text(fields).removesuffix("}\n") + f', "{moves}": ['
    rest, comma = iter(getattr(result, moves)), ""
    while some := list(islice(rest, max(2**16 // getattr(result, "k", 1), 1))):
        yield comma + json.dumps(some)[1:-1]
        comma = ", "
    yield "]}\n"
