"""Writes that lose nothing, and the version check of every stored format."""

import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from hydra_env.errors import InputError

T = TypeVar("T")

PLOT_SUFFIXES = ".png", ".svg", ".pdf"
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0)


class BusyFileError(InputError):
    """A file could not be replaced. What was to be written waits beside it, in `kept`."""

    def __init__(self, path: Path, kept: Path) -> None:
        super().__init__(path, kept)
        self.kept = kept

    def __str__(self) -> str:
        path, kept = self.args
        return f"cannot replace {path}, which another program may hold open: saved {kept} instead"


def patiently(action: Callable[[], T]) -> T:
    """Try again for some seconds: Windows refuses to touch a file that a reader holds open."""
    for pause in _PAUSES:
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()


def spare_path(path: Path) -> Path:
    """Where the contents for `path` wait while it cannot be replaced."""
    return path.with_name(f"{path.stem}.pending{path.suffix}")


def write_atomically(path: Path, data: bytes | Iterable[bytes]) -> None:
    """Write bytes, or pieces of them. A reader, or a kill, meets the old file or the new one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.writelines([data] if isinstance(data, bytes) else data)
            file.flush()
            os.fsync(file.fileno())
        try:
            patiently(lambda: draft.replace(path))
        except PermissionError:
            raise BusyFileError(path, draft.replace(spare_path(path))) from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def check_version(where: object, found: object, known: int) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"{where} is damaged: it has no format version")
    if found > known:
        raise InputError(
            f"{where} has format version {found}, and this release reads up to {known}: "
            "upgrade hydra-env"
        )
