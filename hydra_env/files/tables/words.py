"""The words that people and tools put at the top of a column."""

import re

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_SHORT = re.compile(r"[srmvxc][_.]?\d+", re.I)
_UNNAMED = re.compile(r"(Unnamed: \d+(\.\d+)?)?")
_ROW_NUMBER = re.compile(r"(?i:index|level_0|row([ _.]?(id|names?|number))?)|X|\.\.\.1|#")


def _vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


_PAGE = _vocabulary(
    "page key url uri path obj object item block lba lbn address addr hash filename query "
    "uuid guid sku md sha digest oid objid objectid pageid itemid"
)
_POINT = _PAGE | _vocabulary(
    "server metric request req point column col name id trace value reference ref"
)
_SUFFIX = _vocabulary("id key name url uri path hash address addr number no")
_LOG = _vocabulary(
    "time timestamp ts t date datetime clock vtime step tick seq size bytes length len op "
    "operation opcode method status ttl latency duration weight cost count hit offset type "
    "rating score"
)
_PARENT = _vocabulary("parent parentid ppid manager mgr boss supervisor reports ancestor")
_CHILD = _vocabulary("child childid children node nodeid id pid employee descendant")
_SOURCE = _vocabulary("source src from")
_TARGET = _vocabulary("target dst dest destination to")
_TITLE = _vocabulary("trace request result log export exported report data dataset list table")


def _words(name: str) -> list[str]:
    """`objId_2` has obj, id and 2. A path, a sentence or a long text has none."""
    name = name.strip("'")
    if len(name) > 40 or not re.fullmatch(r"[A-Za-z][\w .()\[\]-]*", name):
        return []
    return [word.lower() for word in _WORD.findall(name)]


def _has(words: list[str], vocabulary: frozenset[str]) -> bool:
    return any(w in vocabulary or (len(w) > 3 and w.removesuffix("s") in vocabulary) for w in words)


def names_points(name: str) -> bool:
    """Such as `page`, `obj_id`, `server 2` or `serverA`."""
    words = _words(name)
    if len(words) > 1 and (words[-1].isdigit() or len(words[-1]) == 1 or words[-1] == "no"):
        words.pop()
    numbered = words[-1:] == ["number"]
    return len(words) <= 3 and _has(words[-1 - numbered :], _POINT) and "." not in name[-5:-3]


def is_sure_name(name: str) -> bool:
    """Of the names for points, those that no page would have: `user_id`, but not `Main_Page`."""
    words = [word for word in _words(name) if len(word) > 1 and not word.isdigit()]
    return _has(words[:1], _POINT) or _has(words[-1:], _SUFFIX)


def is_word(name: str) -> bool:
    return bool(_words(name))


def is_short_name(name: str) -> bool:
    """Such as `s1`, or R's `V1`. A point may be called so too."""
    return bool(_SHORT.fullmatch(name))


def names_pages(name: str) -> bool:
    return _has(_words(name), _PAGE)


def names_log_field(name: str) -> bool:
    """What a log records beside the thing requested, such as `time` or `obj_size`."""
    words = _words(name)
    # t1 and t2 are as likely to be servers as s1 and s2.
    return _has(words, _LOG) and not (words[0] == "t" and len(words) > 1)


def role(name: str) -> str | None:
    """Which end of an edge a column holds: parent, child, source or target."""
    words = _words(name)
    if words[:1] == ["node"] and words[1:] in (["1"], ["2"]):
        return "source" if words[1] == "1" else "target"
    if words in (["u"], ["v"]):
        return "source" if words == ["u"] else "target"
    roles = ("parent", _PARENT), ("source", _SOURCE), ("target", _TARGET), ("child", _CHILD)
    return next((end for end, vocabulary in roles if _has(words, vocabulary)), None)


def is_known(name: str) -> bool:
    return names_points(name) or names_log_field(name) or role(name) is not None


def is_unnamed(name: str) -> bool:
    """What pandas and R write above their index."""
    return bool(_UNNAMED.fullmatch(name))


def may_number_rows(name: str) -> bool:
    return bool(_ROW_NUMBER.fullmatch(name))


def reads_as_title(text: str) -> bool:
    """A label, a sentence, or words about data."""
    found = re.findall(r"[a-z]+", text.lower())
    return text.endswith(":") or text.count(" ") >= 3 or _has(found, _TITLE)
