"""Work in a child process, under limits on time and memory. It is no sandbox.

The work goes in by one pipe, and lines of JSON come back by another, so no disk is needed. The
clock stops while the child is starting, or compiling our kernels.
"""

import errno
import json
import math
import os
import pickle
import secrets
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any, NamedTuple

from numba.core import event

from hydra_agents.suite import processes
from hydra_agents.suite.sending import Parcel, Surroundings, was_not_sent
from hydra_env.errors import InputError, users_frames

DEFAULT_MEMORY = 4.0
_POLL_SECONDS = 0.05
_DISK_FAULTS = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    f"from {__name__} import serve; serve()"
)


class ChildError(Exception):
    """The policy's own failure. A fault of ours or of the machine is never one."""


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
    parcels = Parcel(function), Parcel(arguments)
    for parcel in parcels:
        if parcel.failure:
            raise _not_sent(parcel.failure)
    work, mark = pickle.dumps((Surroundings(), *parcels)), secrets.token_hex(8)
    child: Any = subprocess.Popen(
        [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | {processes.MARK: mark},
        start_new_session=True,
    )
    family: set[Any] = set()
    try:
        inbox = _Inbox(child.stdout, mark)
        with suppress(OSError):  # a child that cannot start says why
            child.stdin.write(work)
            child.stdin.flush()
        _wait(child, family, inbox, limits)
    finally:
        child.kill()
        processes.end_group(child.pid)
        processes.end(family, mark)
        child.wait()
        with suppress(OSError):
            child.stdin.close()
    match inbox.outcome:
        case ["result", fields]:
            return fields
        case ["failed", cause]:
            raise ChildError(cause)
        case ["not sent", cause]:
            raise _not_sent(cause)
        case ["fault", cause]:
            raise OSError(cause)
    if inbox.started:
        raise ChildError(f"the process ended with {_ending(child.returncode)}")
    inbox.join(1)
    raise OSError(f"the child process did not start: {inbox.printed or _ending(child.returncode)}")


def _not_sent(cause: str) -> InputError:
    return InputError(
        f"the policy cannot be sent to a child process ({cause}): put it in a module and give it "
        "by name, as in my_policies:Even"
    )


class _Inbox(threading.Thread):
    """What the child has said so far. Its messages follow the mark, and other lines are output."""

    def __init__(self, pipe: IO[bytes], mark: str) -> None:
        super().__init__(daemon=True)
        self.pipe, self.mark = pipe, mark
        self.started, self.paused, self.printed = False, True, ""
        self.outcome: list[Any] | None = None
        self.start()

    def run(self) -> None:
        with self.pipe:
            for line in self.pipe:
                printed, _, message = line.decode(errors="replace").partition(self.mark)
                self.printed = printed.strip() or self.printed
                match json.loads(message) if message.endswith("\n") else None:
                    case ["paused", paused]:
                        self.started, self.paused = True, paused
                    case [_, _] as outcome:
                        self.outcome = outcome


def _wait(child: subprocess.Popen[bytes], family: set[Any], inbox: _Inbox, limits: Limits) -> None:
    """Waits for an outcome or the child's end, and adds to `family` each process that it starts."""
    seconds, before = 0.0, time.monotonic()
    while inbox.outcome is None and child.poll() is None:
        if processes.takes_more_than(family, limits.gigabytes * 1e9):
            if not inbox.started:
                raise InputError(f"memory={limits.gigabytes:g} is too little to start grading")
            raise ChildError(f"it took more than {limits.gigabytes:g} GB of memory")
        if seconds > limits.seconds:
            raise ChildError(f"it timed out after {limits.seconds:g} seconds")
        time.sleep(_POLL_SECONDS)
        family |= processes.family_of(child.pid)
        now = time.monotonic()
        seconds, before = seconds + (0 if inbox.paused else now - before), now
    if inbox.outcome is None:
        inbox.join(1)  # for its last lines; a process that it started may keep the pipe open


def _ending(code: int) -> str:
    if code >= 0:
        return f"the exit code {code}"
    return f"signal {-code}, {signal.strsignal(-code)}"


class _Compiling(event.Listener):
    """Stops the clock while one of our kernels compiles. Compilations nest."""

    def __init__(self, send: Callable[[str, Any], None]) -> None:
        self.send, self.depth = send, 0

    def on_start(self, compiling: Any) -> None:
        self._count(compiling, 1)

    def on_end(self, compiling: Any) -> None:
        self._count(compiling, -1)

    def _count(self, compiling: Any, change: int) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        self.depth += change * module.startswith(("hydra_env.", "hydra_agents."))
        self.send("paused", self.depth > 0)


def serve() -> None:
    """The child's life. The parent ends it, so it waits for none of the policy's threads."""
    mark, own = os.environ[processes.MARK], os.getpid()
    surroundings, function, arguments = pickle.load(sys.stdin.buffer)
    surroundings.restore()
    work, inward, outward = function.value, os.dup(0), os.fdopen(os.dup(1), "wb")
    for stream in 0, 1, 2:
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)

    def send(kind: str, value: Any) -> None:
        if os.getpid() == own:  # and not a fork of the policy's
            outward.write(f"{mark}{json.dumps([kind, value])}\n".encode())
            outward.flush()

    follower = threading.Thread(target=_follow_parent, args=[inward, mark], daemon=True)
    follower.start()
    event.register("numba:compile", _Compiling(send))
    send("paused", False)
    try:
        result = work(*arguments.value)
    except BaseException as error:
        send(*_blame(error))
    else:
        try:
            send("result", asdict(result))
        except Exception as error:
            send("fault", f"the result cannot leave the child process: {error}")
    if os.getpid() == own:
        follower.join()
    os._exit(0)


def _follow_parent(pipe: int, mark: str) -> None:
    """The pipe closes when the parent dies, however it does."""
    os.read(pipe, 1)
    processes.end(processes.family_of(os.getpid()), mark)
    processes.end_group(os.getpid())
    os._exit(1)


def _blame(error: BaseException) -> tuple[str, str]:
    """Whose fault an error is, and its cause in words."""
    for link in _chain(error):
        if isinstance(link, OSError) and (
            link.errno in _DISK_FAULTS or "No usable temporary directory" in str(link)
        ):
            return "fault", f"the disk is full or failing, so there is no grade: {_cause(link)}"
    for link in _chain(error):
        if was_not_sent(link):
            return "not sent", str(link)[:500]
    return "failed", _cause(error)


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """An error, and those that led to it."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def _cause(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)[:500]
    cause = f"{type(error).__name__}: {error}"[:500]
    for frame in traceback.extract_tb(users_frames(error))[:1]:
        cause += f" ({Path(frame.filename).name}, in {frame.name}, line {frame.lineno})"
    return cause
