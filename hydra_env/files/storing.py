"""Writes that lose nothing, and the version check of every stored format."""

import os
import secrets
import shutil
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


class BusySpareError(InputError):
    """Neither a file nor its spare could be replaced, so nothing was written."""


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
    target = _target(path)
    return target.with_name(f"{target.stem}.pending{target.suffix}")


def _target(path: Path) -> Path:
    return Path(os.path.realpath(path)) if os.path.islink(path) else path


def write_atomically(path: Path, data: bytes | Iterable[bytes]) -> None:
    """Write bytes, or pieces of them. A reader, or a kill, meets the old file or the new one.

    A link is followed, and a file keeps its permissions. A pipe or a device is written in place.
    """
    pieces, target = [data] if isinstance(data, bytes) else data, _target(path)
    draft = target.parent / f".{target.name:.40}.{secrets.token_hex(8)}.part"
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as file:
                file.writelines(pieces)
            return
        with draft.open("xb") as file:
            if os.name == "posix":
                with suppress(OSError):  # it is new, or the file system has no permissions
                    shutil.copymode(target, draft)
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        _replace(target, draft)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _replace(path: Path, draft: Path) -> None:
    try:
        patiently(lambda: draft.replace(path))
    except PermissionError:
        try:
            kept = draft.replace(spare_path(path))
        except PermissionError:
            raise BusySpareError(
                f"cannot replace {path} or {spare_path(path)}: close the program that holds them"
            ) from None
        raise BusyFileError(path, kept) from None


def check_version(where: object, found: object, known: int) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"{where} is damaged: it has no format version")
    if found > known:
        raise InputError(
            f"{where} has format version {found}, and this release reads up to {known}: "
            "upgrade hydra-env"
        )
