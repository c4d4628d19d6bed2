"""The one way a kernel is compiled and cached.

Numba drops a cached kernel only when the kernel's own file changes, but a kernel also bakes in the
functions and constants that it imports. Numba names cache files after the function, so a kernel's
name gets a checksum of its module and of all our modules that it imports, however indirectly.
"""

import ast
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first call, and cache on disk if any cache folder is writable."""
    try:
        function.__qualname__ += f"_{_checksum(function.__module__)}"
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    except (OSError, RuntimeError):  # no source to check, or nowhere to write
        return cast(F, numba.njit(error_model="numpy")(function))


def inline(function: F) -> F:
    """A piece of a kernel. Inlining spares a reference count on each array, on each call."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


@cache
def _checksum(module: str) -> str:
    ours, reached = {"hydra_env", str(module).partition(".")[0]}, [module]
    digest = hashlib.sha256()
    for name in reached:
        source, imported = _read(name)
        digest.update(source)
        reached += [m for m in imported if m.partition(".")[0] in ours and m not in reached]
    return digest.hexdigest()[:12]


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's source, and the modules that its top level imports."""
    source = Path(getattr(sys.modules.get(module), "__file__", None) or "").read_bytes()
    names: set[str] = set()
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            names |= {alias.name for alias in statement.names}
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            inner = (f"{statement.module}.{alias.name}" for alias in statement.names)
            names |= {name if name in sys.modules else statement.module for name in inner}
    return source, sorted(names)
