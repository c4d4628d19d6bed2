"""What bad input raises, and the checks that every part shares."""

import difflib
from collections.abc import Iterable
from numbers import Integral

MAX_CELLS = 2**27
"""The most numbers that one table may hold: 1 GiB of doubles."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause."""


class TooLargeError(InputError):
    """A size limit, met before anything of that size was allocated."""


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
