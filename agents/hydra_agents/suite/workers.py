"""Jobs in child processes: side by side, or under limits on time and memory. It is no sandbox.

loky starts each worker without running the user's script again, and cloudpickle carries lambdas
and a notebook's classes there. Each worker has a pipe of its own, so one that dies or is ended
costs only its own job.
"""

import errno
import inspect
import math
import multiprocessing
import os
import pickle
import secrets
import signal
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import psutil
from loky.backend import get_context
from numba.core import event

from hydra_env.catalogue import POLICIES
from hydra_env.errors import InputError, users_frames

T = TypeVar("T")
_DEFAULT_GIGABYTES = 4.0
_POLL_SECONDS = 0.05
_DISK_FAULTS = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO
_MARK = "HYDRA_ENV_WORKER"
"""In the environment of a worker and of all that it starts, so that orphans can be found."""


class ChildError(Exception):
    """The job's own failure: it raised, crashed or passed a limit. The message is its cause."""


class _NotSentError(Exception):
    """Something that works in the parent did not reach the worker."""


class Limits(NamedTuple):
    """For each job. The clock stands still while the worker starts, or compiles our kernels."""

    seconds: float
    gigabytes: float


def checked_limits(timeout: Any, memory: Any) -> Limits | None:
    if timeout is None:
        if memory is not None:
            raise InputError("memory limits the child process, which needs a timeout")
        return None
    limits = Limits(timeout, _DEFAULT_GIGABYTES if memory is None else memory)
    for name, value in zip(("timeout", "memory"), limits, strict=True):
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not (is_number and 0 < value < math.inf):
            raise InputError(f"{name} must be a number above 0, not {value!r}")
    return limits


def in_child(function: Callable[..., T], arguments: tuple[Any, ...], limits: Limits) -> T:
    """`function(*arguments)` in a fresh worker. A failure is raised."""
    ((_, outcome),) = side_by_side(function, [arguments], 1, limits)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def side_by_side(
    function: Callable[..., T],
    jobs: Iterable[tuple[Any, ...]],
    workers: int,
    limits: Limits | None = None,
) -> Generator[tuple[int, T | Exception], None, None]:
    """Call `function(*job)` for each job. Yields the job's index and result as soon as it ends.

    In the place of a result stands a `ChildError` if the job failed, and an `InputError` or an
    `OSError` if the fault is the caller's or the machine's. Under `limits`, what a job prints is
    dropped. Closing the generator ends the workers, and all that they started.
    """
    waiting, pool = deque(enumerate(jobs)), list[_Worker]()
    with _ending(pool):
        while waiting or any(worker.job is not None for worker in pool):
            for worker in pool:
                if waiting and worker.job is None:
                    worker.give(*waiting.popleft())
            while waiting and len(pool) < workers:
                pool.append(_Worker(function, limits))
                pool[-1].give(*waiting.popleft())
            busy = {worker.job: worker for worker in pool if worker.job is not None}
            wait([worker.pipe for worker in busy.values()], _POLL_SECONDS)
            for job, worker in busy.items():
                for outcome in worker.outcome():
                    if isinstance(outcome, Exception):  # the worker may be in any state
                        worker.end()
                        pool.remove(worker)
                    yield job, outcome
        if limits is None:
            for worker in pool:
                worker.retire()


@contextmanager
def _ending(pool: list["_Worker"]) -> Iterator[None]:
    """Ends the workers after the block, and on SIGTERM, which would skip a `finally`."""

    def end_all() -> None:
        for worker in pool:
            worker.end()

    def terminate(*_: Any) -> None:
        end_all()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    with ExitStack() as undo:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            undo.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, terminate))
        undo.callback(end_all)
        yield


class _Worker:
    """A child process, as its parent sees it."""

    def __init__(self, function: Callable[..., Any], limits: Limits | None) -> None:
        self.limits, self.mark = limits, secrets.token_hex(8)
        self.job: int | None = None
        self.deadline: float | None = None  # until the worker has begun its job
        self.pipe, far_pipe = multiprocessing.Pipe()
        far_lifeline, self.lifeline = multiprocessing.Pipe(duplex=False)
        self.process = get_context("loky").Process(
            target=_serve,
            args=(function, limits, far_pipe, far_lifeline, sys.path, _registered()),
            # With a safe path, the user's own `random.py` cannot break the worker's start.
            env={_MARK: self.mark, "PYTHONSAFEPATH": "1"},
        )
        # A daemon, such as a worker of the user's pool, may start no child lest it leave an orphan.
        # Ours follow their parent.
        parent = multiprocessing.current_process()
        was_daemon, parent.daemon = parent.daemon, False
        try:
            with far_pipe, far_lifeline:
                self.process.start()
        finally:
            parent.daemon = was_daemon

    def give(self, job: int, arguments: tuple[Any, ...]) -> None:
        self.job, self.deadline = job, None
        with suppress(ConnectionError):  # `outcome` tells of a worker that has died
            self.pipe.send(_Parcel(arguments))

    def outcome(self) -> Iterator[Any]:
        """Yields the job's result or failure if it has ended, and else nothing."""
        code = self.process.exitcode  # first, so that its last message is not missed
        with suppress(EOFError, OSError):
            while self.job is not None and self.pipe.poll():
                kind, value = self.pipe.recv()
                if kind == "deadline":
                    self.deadline = value
                else:
                    self.job = None
        if self.job is None:
            yield value
        elif failure := self._failure(code):
            yield failure

    def _failure(self, code: int | None) -> Exception | None:
        if code is not None:
            how = f"the exit code {code}"
            if code < 0:
                how = f"signal {-code}, {signal.strsignal(-code)}"
            if self.deadline is None:
                return OSError(f"the child process did not start: it ended with {how}")
            return ChildError(f"the process ended with {how}")
        if self.limits is None:
            return None
        seconds, gigabytes = self.limits
        if _holds_more(_family(self.process.pid), gigabytes * 1e9):
            if self.deadline is None:
                return InputError(f"memory={gigabytes:g} is too little to start grading")
            return ChildError(f"it took more than {gigabytes:g} GB of memory")
        if self.deadline and time.monotonic() > self.deadline:
            return ChildError(f"it timed out after {seconds:g} seconds")
        return None

    def retire(self) -> None:
        """Let it exit as any program does, so that what its jobs have written is complete."""
        with suppress(ConnectionError):
            self.pipe.send(None)
        self.process.join()

    def end(self) -> None:
        _kill_all(self.process.pid, self.mark)
        self.lifeline.close()
        self.process.terminate()  # if it could not be read, and has no group yet
        self.process.join()
        self.pipe.close()


class _Parcel:
    """A value that is unpickled only when it is asked for. Only then is a failure raised."""

    def __init__(self, value: Any) -> None:
        self.data, self.failure = b"", ""
        try:
            self.data = cloudpickle.dumps(value)
        except Exception as error:
            self.failure = f"{type(error).__name__}: {error}"

    def open(self) -> Any:
        if self.failure:
            raise _NotSentError(self.failure)
        try:
            return pickle.loads(self.data)
        except Exception as error:
            raise _NotSentError(f"{type(error).__name__}: {error}") from error


class _Registered(_Parcel):
    """Stands for a class that the user registered. One that goes unused need not be sendable."""

    def __call__(self, **options: Any) -> Any:
        return self.open()(**options)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.open())

    def __ne__(self, other: object) -> bool:
        """Its module registers the name again if the worker imports it, and that is no clash."""
        return False


def _registered() -> dict[str, dict[str, Any]]:
    """The parent's policies by role and name, ready to be sent."""
    return {
        role: {
            name: e if isinstance(e.target, str) else e._replace(target=_Registered(e.target))
            for name, e in entries.items()
        }
        for role, entries in POLICIES.items()
    }


def _serve(
    function: Callable[..., Any],
    limits: Limits | None,
    pipe: Any,
    lifeline: Any,
    path: list[str],
    policies: dict[str, dict[str, Any]],
) -> None:
    """A worker's life. It finds modules and names as its parent does."""
    own, sys.path[:] = os.getpid(), path
    POLICIES.update(policies)
    del os.environ["PYTHONSAFEPATH"]
    # loky has made itself the default, which a process that a job spawns would not know.
    multiprocessing.set_start_method(None, force=True)
    if sys.platform != "win32":
        os.setsid()
    threading.Thread(target=_follow, args=[lifeline, os.environ[_MARK]], daemon=True).start()
    for stream in (0, 1, 2) if limits else ():
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)

    def send(kind: str, value: Any) -> None:
        if os.getpid() == own:  # and not a fork of the job's
            pipe.send_bytes(cloudpickle.dumps((kind, value)))

    while parcel := pipe.recv():
        clock = _Clock(limits.seconds if limits else math.inf, send)
        try:
            with event.install_listener("numba:compile", clock):
                send("outcome", function(*parcel.open()))
        except BaseException as error:
            send("outcome", _blame(error))
        if os.getpid() != own:
            os._exit(0)


def _follow(lifeline: Any, mark: str) -> None:
    """The lifeline closes when the parent dies, however it does."""
    wait([lifeline])
    _kill_all(os.getpid(), mark)
    os._exit(1)


class _Clock(event.Listener):
    """Tells the parent a job's deadline, and puts it off while one of our kernels compiles."""

    def __init__(self, seconds: float, send: Callable[[str, Any], None]) -> None:
        self.send, self.deadline = send, time.monotonic() + seconds
        self.pauses: list[float] = []  # when each began, for compilations nest
        send("deadline", self.deadline)

    def on_start(self, compiling: Any) -> None:
        if _is_ours(compiling):
            self.pauses.append(time.monotonic())
            self.send("deadline", math.inf)

    def on_end(self, compiling: Any) -> None:
        if _is_ours(compiling):
            began = self.pauses.pop()
            if not self.pauses:
                self.deadline += time.monotonic() - began
                self.send("deadline", self.deadline)


def _is_ours(compiling: Any) -> bool:
    module = compiling.data["dispatcher"].py_func.__module__ or ""
    return module.startswith(("hydra_env.", "hydra_agents."))


def _blame(error: BaseException) -> Exception:
    """What the parent is told. It holds only text, so the parent imports nothing of the job's."""
    chain: list[BaseException] = [error]
    while (link := chain[-1].__cause__ or chain[-1].__context__) and link not in chain:
        chain.append(link)
    for link in chain:
        if isinstance(link, OSError) and (
            link.errno in _DISK_FAULTS or "No usable temporary directory" in str(link)
        ):
            return OSError(f"the disk is full or failing, so there is no grade: {_cause(link)}")
    for link in filter(_was_not_sent, chain):
        return InputError(
            f"the policy cannot be sent to a child process ({link!s:.500}): put it in a module "
            "and give it by name, as in my_policies:Even"
        )
    return ChildError(_cause(error))


def _was_not_sent(error: BaseException) -> bool:
    """The worker's `__main__` is not the user's script, so nothing can be looked up there."""
    if isinstance(error, AttributeError):
        return error.obj is sys.modules["__main__"]
    if isinstance(error, pickle.PicklingError):
        return "__main__" in str(error)
    return isinstance(error, _NotSentError)


def _cause(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)[:500]
    cause = f"{type(error).__name__}: {error}"[:500]
    for frame in traceback.extract_tb(users_frames(error))[:1]:
        cause += f" ({Path(frame.filename).name}, in {frame.name}, line {frame.lineno})"
    return cause


def _each(processes: Iterable[psutil.Process], action: Callable[[Any], T]) -> Iterator[T]:
    """Passes over a process that cannot be read. On macOS psutil may even raise `SystemError`."""
    for process in processes:
        try:
            yield action(process)
        except Exception:
            continue


def _family(pid: int) -> set[psutil.Process]:
    """A process and its descendants."""
    with suppress(Exception):
        head = psutil.Process(pid)
        return {head, *head.children(recursive=True)}
    return set()


def _holds_more(family: set[psutil.Process], size: float) -> bool:
    """Whether they hold more than `size` bytes. A page that they share counts once."""

    def shares() -> int:
        """Only Linux splits a shared page among its holders. Elsewhere it is left out."""
        memories = _each(family, psutil.Process.memory_full_info)
        return sum(getattr(memory, "pss", memory.uss) for memory in memories)

    resident = [0, *_each(family, lambda process: process.memory_info().rss)]
    # Shares are slow to read, and shift while a fork starts or ends, so two readings must agree.
    return max(resident) > size or (sum(resident) > size and min(shares(), shares()) > size)


def _kill_all(pid: int, mark: str) -> None:
    """A worker's descendants, its orphans and its group. They may be starting others meanwhile."""
    done = {psutil.Process()}
    while True:
        marks = _each(psutil.process_iter(), lambda p: (p, p.environ().get(_MARK)))
        found = _family(pid) | {process for process, own in marks if own == mark}
        if found <= done:
            break
        list(_each(found - done, psutil.Process.kill))
        done |= found
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
