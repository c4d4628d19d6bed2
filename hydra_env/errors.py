"""What bad input raises, and the checks that every part shares."""

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable
from numbers import Integral
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

MAX_CELLS = 2**27
"""The most numbers that one table may hold: 1 GiB of doubles."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause."""


class TooLargeError(InputError):
    """A size limit, met before anything of that size was allocated."""


class UnknownArgumentError(InputError, TypeError):
    """A keyword that a function does not take."""


def whole(name: str, value: object, least: int = 0) -> int:
    """`value` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def check_cells(cells: int, what: str) -> None:
    if cells > MAX_CELLS:
        raise TooLargeError(f"{what} would take a table of more than {MAX_CELLS:,} numbers")


def unknown(what: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with a suggestion."""
    choices = list(choices)
    close = difflib.get_close_matches(name.lower(), choices, n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    return InputError(f"unknown {what} {name!r}: {hint}choose from {', '.join(choices)}")


def suggests_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Makes a function answer a misspelt keyword with the right word."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in kwargs.keys() - known:
            raise UnknownArgumentError(str(unknown("argument", name, known)))
        return function(*args, **kwargs)

    return checked
