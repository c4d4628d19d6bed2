"""Text and JSON as people, Windows and spreadsheets save them."""

import codecs
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra_env.errors import InputError
from hydra_env.files.unpacking import MAX_FILE_BYTES, foreign, pointer, read_bytes

__all__ = ["MAX_FILE_BYTES", "decode", "fault", "json_values", "line_at", "read_json", "read_text"]

_MARKS = (
    (re.escape(codecs.BOM_UTF32_LE) + b"|" + codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE + b"|" + codecs.BOM_UTF16_BE, "utf-16"),
    (rb"([\t-~]\0\0\0){2}", "utf-32-le"),
    (rb"(\0\0\0[\t-~]){2}", "utf-32-be"),
    (rb"[\t-~]\0", "utf-16-le"),
    (rb"\0[\t-~]", "utf-16-be"),
)
_DECLARED = re.compile(
    rb"""<\?xml [^>]{0,40}encoding=["'](iso-8859-\d|latin-?1|windows-125\d)\b""", re.I
)
_LFS = re.compile(r"\s*version https?://((git-lfs|hawser)\.github\.com/spec|git-media\.io/v)/")
# An unlocked file, or a link that was checked out as text.
_ANNEX = re.compile(r"\s*(\S{0,999}\.git/(\S{1,999}/)?|/)annex/objects/\S{0,99}--.*+\s*+\Z")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_SPACE = re.compile(r"\s*")


def fault(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def read_text(path: Path) -> str:
    return decode(path, read_bytes(path)[0])


def decode(path: Path, data: bytes | bytearray) -> str:
    """The text, with composed accents, no byte-order marks, and \\n for every line end."""
    encoding = next((name for mark, name in _MARKS if re.match(mark, data)), "utf-8")
    if declared := _DECLARED.match(data):
        encoding = declared[1].decode()
    try:
        text = data.decode(encoding)
    except LookupError:
        raise fault(path, 1, f"{encoding} is no known encoding: save it as UTF-8") from None
    except UnicodeDecodeError as error:
        if b"\0" in data:
            raise _binary(path) from None
        line = data.count(b"\n", 0, error.start) + 1
        raise fault(path, line, f"this is not {encoding.upper()} text: save it as UTF-8") from None
    if "\0" in text or _CONTROL.search(text, 0, 4096):
        raise _binary(path)
    text = unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if _LFS.match(text):
        raise pointer(path, "Git LFS", "git lfs pull")
    if _ANNEX.match(text):
        raise pointer(path, "git-annex", "git annex get")
    return text


def _binary(path: Path) -> InputError:
    return foreign(path, "a binary file, not a text file", "convert it to text or CSV")


def read_json(path: Path, text: str) -> Any:
    with _json_faults(path):
        return json.loads(text)


def json_values(path: Path, text: str) -> Iterator[tuple[int, Any]]:
    """Each JSON value in the text, with its first line: one for JSON, many for JSON Lines."""

    def checked(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{path} has the key {key!r} twice in one object: keep one")
        return found

    decoder = json.JSONDecoder(object_pairs_hook=checked)
    line, counted, position = 1, 0, 0
    with _json_faults(path):
        while (space := _SPACE.match(text, position)) and (start := space.end()) < len(text):
            if position and "\n" not in space[0]:
                raise json.JSONDecodeError("more follows a value on its line", text, start)
            line, counted = line + text.count("\n", counted, start), start
            value, position = decoder.raw_decode(text, start)
            yield line, value


@contextmanager
def _json_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except json.JSONDecodeError as error:
        raise fault(path, error.lineno, f"not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path} nests too deeply, or holds an enormous number") from None
