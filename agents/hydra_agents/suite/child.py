"""Work in a child process, under limits on time and memory. It is no sandbox.

Parent and child share a temporary folder: the work goes in, and its result comes back as JSON.
The clock stops while the file `paused` is there: the child is starting, or compiling our kernels.
"""

import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import psutil
from numba.core import event

from hydra_env.catalogue import POLICIES
from hydra_env.errors import InputError, users_frames

DEFAULT_MEMORY = 4.0
_POLL_SECONDS = 0.05
_MARK = "HYDRA_ENV_CHILD"
"""In the environment of the child and of all that it starts, so that orphans can be found."""
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    f"from {__name__} import serve; serve(sys.argv[2])"
)


class ChildError(Exception):
    """Why the child gave no result."""


class Limits(NamedTuple):
    seconds: float
    gigabytes: float


def checked_limits(timeout: Any, memory: Any) -> Limits | None:
    if timeout is None:
        if memory is not None:
            raise InputError("memory limits the child process, which needs a timeout")
        return None
    limits = Limits(timeout, DEFAULT_MEMORY if memory is None else memory)
    for name, value in zip(("timeout", "memory"), limits, strict=True):
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not 0 < value < math.inf
        ):
            raise InputError(f"{name} must be a number above 0, not {value!r}")
    return limits


def in_child(function: Callable[..., Any], arguments: tuple[Any, ...], limits: Limits) -> Any:
    """The fields of the dataclass that `function(*arguments)` gives."""
    names = {
        (role, name): entry
        for role, entries in POLICIES.items()
        for name, entry in entries.items()
        if any(isinstance(text, str) and text.partition(":")[0] == name for text in arguments)
    }
    try:
        work = cloudpickle.dumps(function) + cloudpickle.dumps((arguments, names))
    except Exception as error:
        raise InputError(
            f"the policy cannot be sent to a child process ({error}): give it by name, as in "
            "my_policies:Even"
        ) from None
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "work").write_bytes(work)
        (folder / "paused").touch()
        command = [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path))), name]
        quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        environment = os.environ | {_MARK: name}
        with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, **quiet) as child:
            family = {psutil.Process(child.pid)}
            try:
                _watch(child, family, folder / "paused", limits)
            finally:
                _end(family, name)
        if not (folder / "result").exists():
            raise ChildError(f"the process ended with {_ending(child.returncode)}")
        result = json.loads((folder / "result").read_text())
    if isinstance(result, str):
        raise ChildError(result)
    return result


def _watch(
    child: subprocess.Popen[bytes], family: set[psutil.Process], paused: Path, limits: Limits
) -> None:
    """Waits for the child to end, and adds to `family` each process that it starts."""
    (head,), seconds, before = family, 0.0, time.monotonic()
    while child.poll() is None:
        time.sleep(_POLL_SECONDS)
        now, used = time.monotonic(), 0
        seconds, before = seconds + (0 if paused.exists() else now - before), now
        with suppress(psutil.Error):
            family.update(head.children(recursive=True))
        for process in family:
            with suppress(psutil.Error):
                used += process.memory_info().rss
        if used > limits.gigabytes * 1e9:
            raise ChildError(f"it took more than {limits.gigabytes:g} GB of memory")
        if seconds > limits.seconds and child.poll() is None:
            raise ChildError(f"it timed out after {limits.seconds:g} seconds")


def _end(family: set[psutil.Process], mark: str) -> None:
    """Kills these and all with the mark, again and again, since they may be starting others."""
    while family := {process for process in family | _marked(mark) if _runs(process)}:
        for process in list(family):
            try:
                process.kill()
            except psutil.Error:
                family.remove(process)
        time.sleep(_POLL_SECONDS / 10)


def _marked(mark: str) -> set[psutil.Process]:
    found = psutil.process_iter(["environ"])
    marked = {process for process in found if (process.info["environ"] or {}).get(_MARK) == mark}
    return marked - {psutil.Process()}


def _runs(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _ending(code: int) -> str:
    if code >= 0:
        return f"the exit code {code}"
    return f"signal {-code}, {signal.strsignal(-code)}"


class _Compiling(event.Listener):
    """Stops the clock while one of our kernels compiles. Compilations nest."""

    def __init__(self, paused: Path) -> None:
        self.paused, self.depth = paused, 0

    def on_start(self, compiling: Any) -> None:
        self._count(compiling, 1)

    def on_end(self, compiling: Any) -> None:
        self._count(compiling, -1)

    def _count(self, compiling: Any, change: int) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        self.depth += change * module.startswith(("hydra_env.", "hydra_agents."))
        if self.depth:
            self.paused.touch()
        else:
            self.paused.unlink(missing_ok=True)


def serve(name: str) -> None:
    """The child's life."""
    folder, own = Path(name), os.getpid()
    threading.Thread(target=_follow_parent, args=[os.dup(0), name], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    event.register("numba:compile", _Compiling(folder / "paused"))
    try:
        with (folder / "work").open("rb") as work:
            function = cloudpickle.load(work)
            (folder / "paused").unlink()
            arguments, names = cloudpickle.load(work)
        for (role, policy), entry in names.items():
            POLICIES[role][policy] = entry
        result: Any = asdict(function(*arguments))
    except BaseException as error:
        result = _cause(error)
    if os.getpid() == own:  # and not a fork of the policy's
        (folder / "partial").write_text(json.dumps(result))
        (folder / "partial").replace(folder / "result")
    os._exit(0)  # waits for none of the policy's threads


def _follow_parent(pipe: int, mark: str) -> None:
    """The pipe closes when the parent dies, however it does."""
    os.read(pipe, 1)
    _end(set(psutil.Process().children(recursive=True)), mark)
    os._exit(1)


def _cause(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)[:500]
    cause = f"{type(error).__name__}: {error}"[:500]
    for frame in traceback.extract_tb(users_frames(error))[:1]:
        cause += f" ({Path(frame.filename).name}, in {frame.name}, line {frame.lineno})"
    return cause
