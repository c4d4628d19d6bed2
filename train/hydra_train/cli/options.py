"""Flags that several commands share."""

import ctypes
import json
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hydra_env.errors import InputError, unknown
from hydra_env.files.cells import shown
from hydra_env.files.storing import PLOT_SUFFIXES, write_atomically
from hydra_env.progress import progress

_MOST_DIGITS = 300
FORMATS = {".txt": "text", ".md": "markdown", ".csv": "csv", ".json": "json"}
_SUFFIXES = *FORMATS, *PLOT_SUFFIXES

TREE_HELP = (
    "factorial:K, complete:BRANCHING,HEIGHT, layered:3,2,2 (children at each depth), "
    "random:NODES,SEED, each node's parent as in -1,0,0, or a file."
)
POLICY_HELP = (
    "A name from 'hydra-env list', with options as in name:option=value; your own function or "
    "class, as module:name; or a run folder."
)
POINTS_HELP = "The points of each server: one number for all, or one for each, as in 3,2,4."

Game = Annotated[
    str | None, Argument(help="hydra or kserver; by default, the one whose flags are given.")
]
Tree = Annotated[str | None, Option(help=f"{TREE_HELP} [default: factorial:4]")]
K = Annotated[int | None, Option("--k", help="The number of servers. [default: 3]")]
N = Annotated[str | None, Option("--n", help=f"{POINTS_HELP} [default: 2]")]
Start = Annotated[str | None, Option(help="The first configuration, as 0,1,0. [default: all 0]")]
OptBudget = Annotated[int | None, Option(help="A match ends when OPT reaches this. [default: 8]")]
MaxRequests = Annotated[
    int | None, Option(help="A match also ends after this many requests. [default: 128]")
]
Algorithm = Annotated[str, Option(help=POLICY_HELP)]
Seed = Annotated[int, Option(help="Seeds whatever is random.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Known = Annotated[
    list[str] | None,
    Option(
        help="An attack to replay and to search on from: an adversary, a JSON list of moves, or "
        "a .json file that solve, grade or evaluate wrote. May be repeated."
    ),
]
Outputs = Annotated[list[Path] | None, Option(help=f"Also write a file: {', '.join(_SUFFIXES)}.")]


def check_digits(arguments: Iterable[str]) -> None:
    """Refuse numbers that no float can hold, whichever flag, list or spec they stand in."""
    for argument in arguments:
        if re.search(rf"(?<!\d)\d(_?\d){{{_MOST_DIGITS}}}", argument):
            raise InputError(f"{shown(argument)} has a number of more than {_MOST_DIGITS} digits")


def check_repeats(command: Any, arguments: list[str]) -> None:
    """Refuse a flag that takes one value and is given two. The last would silently win."""
    for word in arguments:
        command = getattr(command, "commands", {}).get(word, command)
    given = Counter(word.partition("=")[0] for word in arguments if word.startswith("--"))
    for flag in command.params:
        takes_one = not (flag.multiple or getattr(flag, "is_flag", False))
        if takes_one and sum(given[name] for name in flag.opts) > 1:
            raise InputError(f"{flag.opts[0]} takes one value, and was given more than once")


def numbers(flag: str, text: str) -> list[int]:
    try:
        return [int(part) for part in text.strip("[]() ").split(",")]
    except ValueError:
        raise InputError(f"{flag} takes whole numbers with commas between, not {text!r}") from None


def points(text: str) -> int | list[int]:
    found = numbers("--n", text)
    return found[0] if len(found) == 1 else found


def kserver_options(
    k: int | None,
    n: str | None,
    start: str | None,
    opt_budget: int | None,
    max_requests: int | None,
) -> dict[str, Any]:
    """Those that were given."""
    options = {
        "k": k,
        "n": None if n is None else points(n),
        "start": None if start is None else numbers("--start", start),
        "opt_budget": opt_budget,
        "max_requests": max_requests,
    }
    return {name: value for name, value in options.items() if value is not None}


def pick_game(
    game: str | None, tree: str | None, kserver: dict[str, Any], root: str | None = None
) -> str:
    hydra = ["--tree"] * (tree is not None) + ["--root"] * (root is not None)
    others = [f"--{name.replace('_', '-')}" for name in kserver]
    cause = f", the game of {others[0]}" if others and not game else ""
    game = game or ("kserver" if kserver else "hydra")
    if game not in ("hydra", "kserver"):
        raise unknown("game", game, ("hydra", "kserver"))
    if stray := others if game == "hydra" else hydra:
        raise InputError(f"{stray[0]} does not apply to {game}{cause}")
    return game


def policy(text: str) -> Any:
    """A JSON list is a list of moves."""
    if text.startswith("[") and text.endswith("]"):
        with suppress(json.JSONDecodeError, RecursionError):
            return json.loads(text)
    return text


@contextmanager
def working(what: str) -> Iterator[None]:
    """Shows progress if this takes long. What a user's policy prints stays out of the result."""
    with _descriptor_redirected(), redirect_stdout(sys.stderr), progress(what):
        yield


@contextmanager
def _descriptor_redirected() -> Iterator[None]:
    """Compiled code, `os.write` and other programs write past `sys.stdout`."""
    with ExitStack() as undo:
        _flush()
        with suppress(OSError):  # one of the streams is closed
            os.fstat(2)
            undo.callback(os.close, kept := os.dup(1))
            undo.callback(os.dup2, kept, 1)
            undo.callback(_flush)
            os.dup2(2, 1)
        yield


def _flush() -> None:
    """Python's buffer, and the C library's."""
    if sys.__stdout__:
        sys.__stdout__.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


@contextmanager
def printing_last(text: str | Iterable[str]) -> Iterator[None]:
    """Write files in the block, and then print. If either fails, the other still has the result."""
    try:
        yield
    finally:
        sys.stdout.writelines([text] if isinstance(text, str) else text)


def check_outputs(paths: list[Path] | None) -> None:
    for path in paths or ():
        if path.suffix.lower() not in _SUFFIXES:
            raise unknown("file type", path.suffix, _SUFFIXES)


def write_outputs(
    paths: list[Path] | None, text: Callable[[str], str], plot: Callable[[Path], object]
) -> None:
    """Each as its suffix says. `text` takes the name of one of the `FORMATS`."""
    for path in paths or ():
        if path.suffix.lower() in PLOT_SUFFIXES:
            plot(path)
        else:
            write_atomically(path, text(FORMATS[path.suffix.lower()]).encode())
