"""The one way a kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call, and cache on disk if any cache folder is writable."""
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(F, numba.njit(error_model="numpy")(function))


def inline(function: F) -> F:
    """A piece of a kernel. Inlining spares a reference count on each array, on each call."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))
