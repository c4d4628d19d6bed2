"""A file's bytes, unpacked. Its first bytes say what it is; its name does not count."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hydra_env.errors import InputError, TooLargeError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_FILE_BYTES = 2**28
"""The most that a file may hold, before and after unpacking."""

_PIECE = 2**20
_MOST_LAYERS = 3
_PACKINGS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
    "lzma": (rb"\x5d\0\0.\0\xff{8}", lzma.open),
    "bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", zstd.open),
}
_EXPORT, _UNPACK = "save the table as CSV", "unpack it first"
_FOREIGN = (
    (rb"PK\x03\x04.{26}[^\0]{1,200}?\.npy", "a NumPy .npz archive", "save one array as .npy"),
    (rb"PK\x03\x04.*(\[Content_Types\]|xl/|docProps/)", "an Office file, such as .xlsx", _EXPORT),
    (rb"PK\x03\x04.*opendocument", "an OpenDocument spreadsheet", _EXPORT),
    (rb"PK\x03\x04|PK\x05\x06", "a zip archive", _UNPACK),
    (rb".{257}ustar(\0| +\0)", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x04\x22\x4d\x18", "an LZ4 archive", _UNPACK),
    (rb"\x1f\x9d", "a .Z archive", _UNPACK),
    (rb"\xd0\xcf\x11\xe0", "an Excel .xls workbook or other Office file", _EXPORT),
    (rb"PAR1\x15", "a Parquet file", _EXPORT),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", _EXPORT),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"MATLAB \d.\d MAT-file", "a MATLAB file", _EXPORT),
    (rb"(RDX\d\n)?X\n\0\0", "an R data file", _EXPORT),
    (rb"\x80[\x02-\x05]", "a pickle, which could run code", _EXPORT),
    (rb"%PDF-", "a PDF", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", _EXPORT),
)


def read_bytes(path: Path) -> tuple[bytearray, list[str]]:
    """The contents, and the names of the packings that were around them, outermost first."""
    try:
        with path.open("rb") as file:
            data = _limited(file, f"{path} is")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    packings: list[str] = []
    while packing := _packing(data):
        packings.append(packing)
        if len(packings) > _MOST_LAYERS:
            raise InputError(f"{path} is packed more than {_MOST_LAYERS} times over: {_UNPACK}")
        data = _unpacked(path, data, packing)
    for mark, form, advice in _FOREIGN:
        if re.match(mark, data[:4096], re.DOTALL):
            raise foreign(path, form, advice)
    return data, packings


def foreign(path: Path, form: str, advice: str) -> InputError:
    """The refusal of a form that is known and not read."""
    return InputError(f"{path} is {form}; that form is not read here: {advice}")


def _packing(data: bytearray) -> str | None:
    found = (name for name, (mark, _) in _PACKINGS.items() if re.match(mark, data, re.DOTALL))
    return next(found, None)


def _unpacked(path: Path, data: bytearray, packing: str) -> bytearray:
    try:
        with _PACKINGS[packing][1](io.BytesIO(data)) as file:
            return _limited(file, f"{path}, unpacked, is")
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
        raise InputError(f"{path} is a damaged {packing} file: {error}") from None
    except MemoryError:
        raise TooLargeError(f"{path} asks for too much memory to unpack its {packing}") from None


def _limited(file: io.BufferedIOBase, subject: str) -> bytearray:
    """At most one piece past the limit is ever held."""
    data = bytearray()
    while piece := file.read(_PIECE):
        data += piece
        if len(data) > MAX_FILE_BYTES:
            raise TooLargeError(f"{subject} larger than {MAX_FILE_BYTES // 2**20} MiB, the limit")
    return data
