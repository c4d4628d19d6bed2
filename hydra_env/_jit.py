"""The one way a kernel is compiled and cached.

Numba drops a cached kernel only when the kernel's own file changes, but a kernel also bakes in the
functions and constants that it imports. Numba names cache files after the function, so a kernel's
name gets a checksum of its module and of all our modules that it imports, however indirectly.

Numba also trusts its cache files: an emptied one raises, and damaged machine code can crash the
process. So a seal beside a kernel's files holds their checksum, and files that differ from it go.
"""

import ast
import hashlib
import re
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from hydra_env.progress import DELAY_SECONDS, say

F = TypeVar("F", bound=Callable[..., Any])
_DIGITS = 12
_COMPILING = "hydra-env is compiling the code that this job needs. It keeps that for the next time."


def kernel(function: F) -> F:
    """Compile on first call, and cache on disk if any cache folder is writable."""
    try:
        function.__qualname__ += f"_{_checksum(function.__module__)}"
        dispatcher = numba.njit(cache=True, error_model="numpy")(function)
    except (OSError, RuntimeError):  # no source to check, or nowhere to write
        dispatcher = numba.njit(error_model="numpy")(function)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        if dispatcher.stats.cache_path:
            _guard_cache(dispatcher)
        dispatcher.compile = _WAIT.counted()(dispatcher.compile)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """A piece of a kernel. Inlining spares a reference count on each array, on each call."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


def _guard_cache(dispatcher: Any) -> None:
    """Numba calls `compile` once for each signature, so imports and later calls pay nothing."""
    load_or_compile = dispatcher.compile

    def guarded(signature: Any) -> Any:
        if signature in dispatcher.signatures:
            return load_or_compile(signature)
        files = _CacheFiles(Path(dispatcher.stats.cache_path), dispatcher.py_func)
        with suppress(OSError):
            files.tidy()
        try:
            compiled = load_or_compile(signature)
        except OSError:  # saving failed, as on a full disk; the kernel is in memory by now
            return load_or_compile(signature)
        if dispatcher.stats.cache_misses[signature]:
            with suppress(OSError):
                files.seal.write_bytes(files.checksum())
        return compiled

    dispatcher.compile = guarded


class _Wait:
    """The time that kernels have taken to get ready. A terminal hears of it once it is long."""

    def __init__(self) -> None:
        self.seconds, self.is_counting = 0.0, False

    @contextmanager
    def counted(self) -> Iterator[None]:
        if self.is_counting or self.seconds >= DELAY_SECONDS:  # one kernel may compile others
            yield
            return
        timer = threading.Timer(DELAY_SECONDS - self.seconds, say, [_COMPILING])
        self.is_counting, began = True, time.monotonic()
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            self.is_counting, self.seconds = False, self.seconds + time.monotonic() - began


_WAIT = _Wait()


class _CacheFiles:
    """One kernel's files. Numba takes a missing file for a miss, so removing one is safe at any
    time, and a race between processes for the seal costs one more compilation at worst."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        module = Path(function.__code__.co_filename).stem
        self.folder = folder
        self.name = re.sub("[<>]", "", f"{module}.{function.__qualname__}")
        self.seal = folder / f"{self.name}-seal"

    def checksum(self) -> bytes:
        paths = sorted(self.folder.glob(f"{self.name}-*.nb[ic]"))
        return b" ".join(b"%08x" % zlib.crc32(path.read_bytes()) for path in paths)

    def tidy(self) -> None:
        """Remove the files of other versions of the source, and all if the seal is broken."""
        intact = False
        with suppress(OSError):
            intact = self.seal.read_bytes() == self.checksum()
        any_version = self.name.rpartition("_")[0] + "_" + "[0-9a-f]" * _DIGITS
        for path in list(self.folder.glob(f"{any_version}-*")):
            is_draft = ".tmp." in path.name  # another process is writing it
            if not is_draft and not (intact and path.name.startswith(self.name)):
                with suppress(OSError):
                    path.unlink()


@cache
def _checksum(module: str) -> str:
    ours, reached = {"hydra_env", str(module).partition(".")[0]}, [module]
    digest = hashlib.sha256()
    for name in reached:
        source, imported = _read(name)
        digest.update(source)
        reached += [m for m in imported if m.partition(".")[0] in ours and m not in reached]
    return digest.hexdigest()[:_DIGITS]


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's source, and the modules that its top level imports."""
    source = Path(getattr(sys.modules.get(module), "__file__", None) or "").read_bytes()
    names: set[str] = set()
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            names |= {alias.name for alias in statement.names}
        elif isinstance(statement, ast.ImportFrom):
            written = "." * statement.level + (statement.module or "")
            origin = resolve_name(written, sys.modules[module].__package__)
            inner = (f"{origin}.{alias.name}" for alias in statement.names)
            names |= {name if name in sys.modules else origin for name in inner}
    return source, sorted(names)
