"""Measuring and ending a process and all that it started.

Reading other processes can fail in any way: on macOS psutil may even raise `SystemError`. A process
that cannot be read is passed over.
"""

import os
import signal
import sys
import time
from contextlib import suppress

import psutil

MARK = "HYDRA_ENV_CHILD"
"""In the environment of the child and of all that it starts, so that orphans can be found."""


def family_of(pid: int) -> set[psutil.Process]:
    """A process and its descendants."""
    found = set()
    with suppress(Exception):
        found.add(head := psutil.Process(pid))
        found.update(head.children(recursive=True))
    return found


def takes_more_than(family: set[psutil.Process], size: float) -> bool:
    """Whether they hold more than `size` bytes. A page that they share counts once."""
    resident = [0]
    for process in family:
        with suppress(Exception):
            resident.append(process.memory_info().rss)
    if max(resident) > size:
        return True
    # Shares are slow to read, and shift while a worker starts or ends, so two readings must agree.
    return sum(resident) > size and _shares(family) > size and _shares(family) > size


def _shares(family: set[psutil.Process]) -> int:
    """Only Linux splits a shared page among its holders. Elsewhere it is left out."""
    total = 0
    for process in family:
        with suppress(Exception):
            memory = process.memory_full_info()
            total += getattr(memory, "pss", memory.uss)
    return total


def end_group(leader: int) -> None:
    """Kills a process group, without reading any process. Windows has no such groups."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def end(family: set[psutil.Process], mark: str) -> None:
    """Kills these and all with the mark, again and again, since they may be starting others."""
    spared = {os.getpid()}
    while family := {p for p in family | _marked(mark) if p.pid not in spared and _runs(p)}:
        for process in family:
            try:
                process.kill()
            except Exception:
                spared.add(process.pid)
        time.sleep(0.005)


def _marked(mark: str) -> set[psutil.Process]:
    found = set()
    with suppress(Exception):
        for process in psutil.process_iter():
            with suppress(Exception):
                if process.environ().get(MARK) == mark:
                    found.add(process)
    return found


def _runs(process: psutil.Process) -> bool:
    with suppress(Exception):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
