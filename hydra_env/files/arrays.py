"""NumPy's .npy files, read without pickles."""

import io
import math
import tokenize
import warnings
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from hydra_env.errors import InputError

NPY_MARK = b"\x93NUMPY"
_MOST_HEADER = 2**16
_LAST_CHARACTER = 0x10FFFF


def read_array(path: Path, data: bytearray) -> np.ndarray:
    """A view of `data`. Nothing is allocated, so a header that lies about the size is harmless."""
    file = io.BytesIO(data[:_MOST_HEADER])
    try:
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # NumPy remarks on old headers
            shape, by_column, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        raise InputError(f"{path} is a damaged .npy file: its header cannot be read") from None
    if dtype.hasobject:
        raise InputError(
            f"{path} holds Python objects, and pickles are never loaded: "
            "save array.astype(int) or array.astype(str)"
        )
    fields = [dtype[name] for name in dtype.names or ()]
    if any(part.kind not in "iufSUbM" or not part.itemsize for part in fields or [dtype]):
        raise InputError(f"{path} holds values of type {dtype}, not whole numbers or names")
    if len(shape) not in ((1,) if fields else (1, 2)):
        raise InputError(f"{path} has the shape {shape}: save a list or a table")
    if min(shape) < 1:
        raise InputError(f"{path} holds an empty array")
    promised, held = math.prod(shape) * dtype.itemsize, len(data) - file.tell()
    if promised != held:
        raise InputError(
            f"{path} is damaged, or holds several arrays: "
            f"its header promises {promised:,} bytes, and {held:,} follow"
        )
    array = np.frombuffer(data, dtype, offset=file.tell())
    for part in [array[name] for name in dtype.names or ()] or [array]:
        _check_characters(path, part)
    return array.reshape(shape, order="F" if by_column else "C")


def _check_characters(path: Path, array: np.ndarray) -> None:
    if array.dtype.kind == "U":
        codes = np.ascontiguousarray(array).view(f"{array.dtype.byteorder}u4")
        if codes.max() > _LAST_CHARACTER:
            raise InputError(f"{path} is a damaged .npy file: its names are not Unicode")
