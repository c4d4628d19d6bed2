"""A file as text or JSON, unpacked if its name says so, and the note on how it was read."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cramjam
import numpy as np

from hydra_env.errors import InputError, TooLargeError

MAX_FILE_BYTES = 2**28
"""The most that a file may hold, before and after unpacking."""

# The standard library's bz2 and lzma drop a damaged later stream without a word.
_PACKINGS = {".gz": cramjam.gzip, ".bz2": cramjam.bzip2, ".xz": cramjam.xz, ".zst": cramjam.zstd}
_TOO_LARGE = f"larger than {MAX_FILE_BYTES // 2**20} MiB, the limit"
OTHER_FORMS = "or open it with pandas, and give the DataFrame to make_tree or read_requests"
_SPACE = re.compile(r"\s*")


class Note:
    """The one line that says how a file was read. Readers add whatever they skip or decide."""

    def __init__(self, source: object, name: str) -> None:
        self.source, self.name, self.form = source, name, "a table"
        self.remarks: list[str] = []
        self.remark = self.remarks.append

    def fault(self, cause: str, place: str = "") -> InputError:
        return InputError(f"{self.source}{place and ', '}{place}: {cause}")

    def __str__(self) -> str:
        return "; ".join([f"read {self.name} as {self.form}", *dict.fromkeys(self.remarks)])


def read_text(path: Path, advice: str = "") -> str:
    """The text, with composed accents, no byte-order marks, and \\n for every line end."""
    data = _read_bytes(path)
    advice = f"save it as UTF-8, or name it .gz, .bz2, .xz or .zst if it is packed{advice}"
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text: {advice}") from None
    if "\0" in text or re.search(r"[\x01-\x08\x0e-\x1a]", text[:4096] + text[-1:]):
        raise InputError(f"{path} is not text: {advice}")
    if text.startswith("version https://git-lfs"):
        raise pointer(path, "Git LFS", "git lfs pull")
    if re.fullmatch(r"(?:[./]*git)?/annex/objects/.*\s*", text):
        raise pointer(path, "git-annex", "git annex get")
    return re.sub("\r\r?\n?", "\n", unicodedata.normalize("NFC", text.replace("\ufeff", "")))


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise TooLargeError(f"{path} is {_TOO_LARGE}")
    if not (packing := _PACKINGS.get(path.suffix.lower())):
        return data
    buffer = np.empty(MAX_FILE_BYTES, np.uint8)  # takes memory only where it is written
    try:
        return buffer[: packing.decompress_into(data, buffer)].tobytes()
    except cramjam.DecompressionError as error:
        if "whole buffer" in str(error):
            raise TooLargeError(f"{path}, unpacked, is {_TOO_LARGE}") from None
        cause = f"it is damaged, or no plain {path.suffix} file ({error})"
        raise InputError(f"cannot unpack {path}: {cause}; try unpacking it first") from None


def pointer(path: Path, tool: str, command: str) -> InputError:
    """The refusal of what a repository holds in place of a large file."""
    return InputError(f"{path} is a {tool} pointer, not the file itself: fetch it with {command}")


def read_json(path: Path, text: str) -> Any:
    if len(values := list(json_values(path, text))) != 1:
        raise InputError(f"{path} is not valid JSON: it holds {len(values)} values")
    return values[0][1]


def json_values(path: Path, text: str) -> Iterator[tuple[int, Any]]:
    """Each JSON value in the text, with its first line: one for JSON, many for JSON Lines."""
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    line, start, end = 1, 0, 0
    try:
        while (space := _SPACE.match(text, end)) and space.end() < len(text):
            if end and "\n" not in space[0]:
                raise json.JSONDecodeError("more follows a value on its line", text, end)
            line, start = line + text.count("\n", start, space.end()), space.end()
            value, end = decoder.raw_decode(text, start)
            yield line, value
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except KeyError as key:
        raise InputError(f"{path} has the key {key} twice in one object: keep one") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} nests too deeply, or holds an enormous number") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise KeyError(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return found
