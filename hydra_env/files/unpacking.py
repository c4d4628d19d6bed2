"""A file's bytes, unpacked. Its first bytes say what it is; its name does not count."""

import bz2
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hydra_env.errors import InputError, TooLargeError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_FILE_BYTES = 2**28
"""The most that a file may hold, before and after unpacking."""


class _Packing(NamedTuple):
    mark: bytes
    decompressor: Callable[[], Any]
    """Makes the decompressor of one stream."""
    padding: bytes = rb"\0*+"
    """What may follow a stream."""


_PIECE = 2**20
_PACKED_PIECE = 2**12
"""Small, since what is left of a piece is copied at the end of each stream."""
_MOST_LAYERS = 3
_WINDOW = zstd.DecompressionParameter.window_log_max
_PACKINGS = {
    "gzip": _Packing(rb"\x1f\x8b", partial(zlib.decompressobj, 16 + zlib.MAX_WBITS)),
    "xz": _Packing(rb"\xfd7zXZ\0", lzma.LZMADecompressor, rb"(?:\0{4}|)*+"),
    "lzma": _Packing(rb"\x5d\0\0.\0\xff{8}", lzma.LZMADecompressor),
    "bz2": _Packing(rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2Decompressor),
    "zstd": _Packing(
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        partial(zstd.ZstdDecompressor, options={_WINDOW: _WINDOW.bounds()[1]}),
    ),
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
    data = bytearray()
    try:
        with path.open("rb") as file:
            while piece := file.read(_PIECE):
                data += piece
                _check_size(data, f"{path} is")
    except OSError as error:
        if os.path.islink(path) and "annex/objects/" in path.readlink().as_posix():
            raise pointer(path, "git-annex", "git annex get") from None
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    packings: list[str] = []
    while packing := _packing(data):
        if len(packings) == _MOST_LAYERS:
            raise InputError(f"{path} is packed more than {_MOST_LAYERS} times over: {_UNPACK}")
        data, padding = _unpacked(path, data, packing)
        # A crash can leave zeros where a stream was, so they are worth a word.
        packings.append(f"{packing} (padded with zeros)" if padding else packing)
    for mark, form, advice in _FOREIGN:
        if re.match(mark, data[:4096], re.DOTALL):
            raise foreign(path, form, advice)
    return data, packings


def foreign(path: Path, form: str, advice: str) -> InputError:
    """The refusal of a form that is known and not read."""
    return InputError(f"{path} is {form}; that form is not read here: {advice}")


def pointer(path: Path, tool: str, command: str) -> InputError:
    """The refusal of what a repository holds in place of a large file."""
    return InputError(f"{path} is a {tool} pointer, not the file itself: fetch it with {command}")


def _packing(data: bytearray) -> str | None:
    found = (name for name, own in _PACKINGS.items() if re.match(own.mark, data, re.DOTALL))
    return next(found, None)


def _unpacked(path: Path, packed: bytearray, name: str) -> tuple[bytearray, int]:
    """All streams, and how many bytes were padding. Any other byte is an error.

    `bz2.open` and `lzma.open` would stop without a word at a later stream that they cannot read.
    """
    packing, subject = _PACKINGS[name], f"{path}, unpacked, is"
    data, position, padded = bytearray(), 0, 0
    padding = re.compile(packing.padding)
    try:
        while (start := position) < len(packed):
            stream = packing.decompressor()
            while not stream.eof:
                if not (piece := packed[position : position + _PACKED_PIECE]):
                    raise EOFError("it is cut short, or is no stream")
                position += len(piece)
                data += stream.decompress(piece, MAX_FILE_BYTES + 1 - len(data))
                _check_size(data, subject)
            position -= len(stream.unused_data)
            if zeros := padding.match(packed, position):
                position, padded = zeros.end(), padded + len(zeros[0])
    except (OSError, EOFError, MemoryError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
        if isinstance(error, MemoryError) or "memory" in str(error):
            cause = f"its {name} window is too long for the memory at hand"
            raise TooLargeError(f"cannot unpack {path}: {cause}; {_UNPACK}") from None
        where = f"in the stream from byte {start:,}"
        raise InputError(f"{path} is a damaged {name} file, {where}: {error}") from None
    return data, padded


def _check_size(data: bytearray, subject: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        raise TooLargeError(f"{subject} larger than {MAX_FILE_BYTES // 2**20} MiB, the limit")
