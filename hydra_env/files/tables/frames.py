"""JSON objects that hold a table: each of pandas' layouts, and a list under a key."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from hydra_env.errors import InputError
from hydra_env.files.cells import shown
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.tables import words


class Frame(NamedTuple):
    rows: Iterable[Any]
    names: list[str] | None = None
    """One a column; the index has an empty one."""


def as_frame(found: dict[str, Any], log: ParseLog, width: int | None = None) -> Frame | None:
    """The table in an object, if there is one. `width` is how many columns to expect."""
    kinds = set(map(type, found.values()))
    if type(found.get("data")) is list and found.keys() <= {"columns", "index", "name", "data"}:
        return _split(found, log)
    if type(found.get("data")) is list and type(found.get("schema")) is dict:
        return _with_schema(found["data"], found["schema"], log)
    if kinds == {dict}:
        return _nested(found, log, width)
    lists = [key for key, value in found.items() if type(value) is list]
    if len(lists) == 1 and (
        len(found) > 1 or any(type(v) in (list, dict) for v in found[lists[0]])
    ):
        log.remark(f"the rows are under {shown(lists[0])}")
        read_past(found, lists, log)
        return Frame(found[lists[0]])
    if kinds == {list}:
        if len(set(map(len, found.values()))) > 1:
            raise InputError(f"{log.path} has lists of different lengths, under {shown(lists)}")
        log.remark("each key is a column")
        return Frame(map(list, zip(*found.values(), strict=True)), list(found))
    if found and not lists and dict not in kinds and _is_index(found):
        log.remark("the keys are an index")
        return Frame(map(list, found.items()), ["", "value"])
    return None


def read_past(found: dict[str, Any], used: Iterable[str], log: ParseLog) -> None:
    if unused := sorted(found.keys() - set(used)):
        log.remark(f"the keys {shown(unused)} are not used")


def _is_index(keys: Iterable[str]) -> bool:
    return all(key.isdigit() for key in keys)


def _split(found: dict[str, Any], log: ParseLog) -> Frame:
    log.remark("the rows are under 'data'")
    rows, index, names = found["data"], found.get("index"), found.get("columns")
    if "name" in found:
        names = [found["name"] or "value"]
    if type(names) is not list:
        return Frame(rows)
    names = list(map(str, names))
    if type(index) is not list or len(index) != len(rows):
        return Frame(rows, names)
    listed = (row if type(row) is list else [row] for row in rows)
    return Frame(([key, *row] for key, row in zip(index, listed, strict=True)), ["", *names])


def _with_schema(records: list[Any], schema: dict[str, Any], log: ParseLog) -> Frame:
    log.remark("the rows are under 'data'")
    if schema.get("primaryKey") != ["index"] or set(map(type, records)) != {dict}:
        return Frame(records)
    return Frame({"" if key == "index" else key: row[key] for key in row} for row in records)


def _nested(found: dict[str, dict[str, Any]], log: ParseLog, width: int | None) -> Frame:
    """An object of objects: columns of rows, as pandas writes by default, or rows of columns."""
    inner = next(iter(found.values()))
    if not _is_index(found):
        by_column = all(map(words.is_known, found)) or not any(map(words.is_known, inner))
    elif not _is_index(inner):
        by_column = False
    elif width in (len(found), len(inner)) or len(found) < len(inner):
        by_column = width == len(found) or width != len(inner)
    else:
        raise InputError(
            f"{log.path} has {len(found):,} objects of {len(inner):,} values, which may be "
            "its rows or its columns: save it with orient='records'"
        )
    log.remark(f"each outer key is a {'column' if by_column else 'row'}")
    if not by_column:
        return Frame({"": key, **row} for key, row in found.items())
    index = dict.fromkeys(key for column in found.values() for key in column)
    rows = ([key, *(column.get(key) for column in found.values())] for key in index)
    return Frame(rows, ["", *found])
