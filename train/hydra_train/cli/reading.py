"""The flags that say how to read a user's file, and reading with them."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import hydra_env
from hydra_env.errors import InputError

if TYPE_CHECKING:
    from hydra_env import Trace, Tree

Column = Annotated[
    list[str] | None,
    Option(
        metavar="NAME_OR_NUMBER",
        help="The file's column to read, counted from 1: once for pages, or once for each server.",
    ),
]
Header = Annotated[bool | None, Option(help="Whether the file's first row is a header.")]
Names = Annotated[bool, Option("--names", help="Read the file's numbers as names.")]
Root = Annotated[
    str | None,
    Option(metavar="NODE", help="Hang the tree's file from this node, however its edges point."),
]


def tree(spec: str | None, root: str | None) -> "Tree":
    return hydra_env.make_tree(spec or "factorial:4", root=root)


def options(
    path: Path | None, column: list[str] | None, header: bool | None, names: bool
) -> dict[str, Any]:
    """The flags that were given, as arguments of `read_requests`. They need a file."""
    flags = {"column": column or None, "header": header, "names": names or None}
    given = {name: value for name, value in flags.items() if value is not None}
    if given and path is None:
        raise InputError(
            f"--{next(iter(given))} says how to read a file: give that with --requests"
        )
    return given


def trace(
    path: Path | None,
    match: dict[str, Any],
    column: list[str] | None,
    header: bool | None,
    names: bool,
) -> "Trace | None":
    """The requests in `path`, if there is one. They take k, n and start out of `match`."""
    how = options(path, column, header, names)
    if path is None:
        return None
    instance = {name: match.pop(name, None) for name in ("k", "n", "start")}
    return hydra_env.read_requests(path, **how, **instance)


def note_lines(notes: Iterable[str]) -> list[tuple[str, str]]:
    """Notes as lines of a summary."""
    return [("note", note) for note in notes]
