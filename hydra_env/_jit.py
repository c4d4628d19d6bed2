"""The one way a kernel is compiled and cached."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call, and cache on disk if any cache folder is writable."""
    compiled = numba.njit(error_model="numpy")(function)
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def inline(function: F) -> F:
    """A piece of a kernel. Inlining spares a reference count on each array, on each call."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


class _Cache(FunctionCache):
    """Numba's own cache, with a quicker start and a stricter key."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import its whole compiler, and SciPy with it: most of a second.
        # Machine code needs only the runtime. If that ever fails, Numba's own way is left.
        with suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return super().load_overload(signature, context)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Numba watches only the kernel's own file, and would miss a change to a rule it calls.
        used = map(self._py_func.__globals__.get, self._py_func.__code__.co_names)
        called = filter(None, (getattr(value, "py_func", None) for value in used))
        files = sorted({function.__code__.co_filename for function in called})
        return super()._index_key(signature, codegen), tuple(map(os.path.getmtime, files))
