"""What bad input raises, and the checks that every part shares."""

import difflib
import functools
import inspect
import sys
from collections.abc import Callable, Iterable
from numbers import Integral
from types import TracebackType
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
_OURS = "hydra_env", "hydra_agents", "hydra_train"
_LIBRARIES = (
    *("click", "gymnasium", "matplotlib", "numba", "numpy", "rich", "scipy", "typer"),
    *("sb3_contrib", "stable_baselines3", "torch"),
)
"""What we call ourselves."""

_COPY = "a policy cannot change the arrays of a tree, an instance or a state, so use a .copy()"

MOST_EFFORT = 1000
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
        huge = isinstance(value, int) and value.bit_length() > 1000  # Python refuses to print it
        shown = "a huge negative one" if huge else repr(value)
        raise InputError(f"{name} must be a whole number of at least {least}, not {shown}")
    return int(value)


def checked_effort(effort: Any) -> float:
    """How much work a search may do, in multiples of its default."""
    number = isinstance(effort, int | float) and not isinstance(effort, bool)
    if not (number and 0 < effort <= MOST_EFFORT):
        raise InputError(f"effort must be a number above 0, up to {MOST_EFFORT}, not {effort!r}")
    return float(effort)


def check_cells(cells: int, what: str) -> None:
    if cells > MAX_CELLS:
        raise TooLargeError(f"{what} would take a table of more than {MAX_CELLS:,} numbers")


def unknown(what: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with a suggestion."""
    return InputError(f"unknown {what} {name!r}: {_suggestion(name, choices)}")


def unknown_argument(function: str, name: str, choices: Iterable[str]) -> UnknownArgumentError:
    """It has Python's own words, by which libraries such as TorchRL learn what to leave out."""
    return UnknownArgumentError(
        f"{function}() got an unexpected keyword argument {name!r}: {_suggestion(name, choices)}"
    )


def _suggestion(name: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    lowered = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(name.lower(), lowered, n=1)
    hint = f"did you mean {lowered[close[0]]!r}? " if close else ""
    return f"{hint}choose from {', '.join(choices)}"


def users_frames(error: BaseException) -> TracebackType | None:
    """The traceback from where our code first called a user's, if the error arose there."""
    trace, entered = error.__traceback__, False
    while trace is not None:
        package = str(trace.tb_frame.f_globals.get("__name__")).partition(".")[0]
        if package in _OURS:
            entered = True
        elif entered and package not in _LIBRARIES and package not in sys.stdlib_module_names:
            return trace
        trace = trace.tb_next
    return None


def advise_copy(error: ValueError) -> None:
    """If NumPy refused a write to a read-only array, add the remedy to its message."""
    if "read-only" in str(error) and _COPY not in str(error):
        error.args = (f"{error}: {_COPY}",)


def raise_if_interrupted(error: Exception) -> None:
    """Ctrl-C in a kernel comes out of Numba as the cause of a SystemError."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise cause from None


def entry_point(function: Callable[P, T]) -> Callable[P, T]:
    """For what users call: a misspelt keyword gets the right word, and an exception in their own
    policy shows their frames without ours between."""
    parameters = inspect.signature(function).parameters
    known = [name for name in parameters if name != "self"]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in kwargs:
            if name not in known and not takes_any:
                raise unknown_argument(function.__qualname__, name, known)
        try:
            return function(*args, **kwargs)
        except Exception as error:
            raise_if_interrupted(error)
            if isinstance(error, ValueError):
                advise_copy(error)
            error.__traceback__ = users_frames(error) or error.__traceback__
            raise

    return checked
