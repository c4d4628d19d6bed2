"""GML: nested lists of keys and values, read with a stack and no recursion."""

import html
import re

from hydra_env.errors import InputError
from hydra_env.files.cells import shown
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.text import fault, line_at
from hydra_env.files.trees.graphs import GraphBuilder
from hydra_env.files.trees.links import Direction, Links
from hydra_env.progress import progress

_ITEM = re.compile(
    r"(?:\s++|#.*+|)*+(?:"
    r'(?P<key>[A-Za-z_]\w*+)\s*+(?:(?P<open>\[)|"(?P<text>[^"]*+)"|(?P<number>[\w.+-]++))'
    r"|(?P<close>\])|(?P<stray>\S)|\Z)"
)
_GRAPH = ["graph"]


def read_gml(text: str, log: ParseLog) -> Links:
    graph = GraphBuilder(log)
    inside: list[str] = []
    fields: dict[str, str] = {}  # of the node or edge that is open
    settings: dict[str, str] = {}
    graphs = reported = 0

    def problem(item: re.Match[str], cause: str) -> InputError:
        return fault(log.path, line_at(text, item.end()), f"not valid GML: {cause}")

    with progress(f"reading {log.path.name}", len(text)) as advance:
        for item in _ITEM.finditer(text):
            match item.lastgroup:
                case "number" | "text" as kind if len(inside) in (1, 2) and inside[0] == "graph":
                    (settings if inside == _GRAPH else fields)[item["key"]] = item[kind]
                case "open":
                    inside.append(item["key"])
                    graphs += inside == _GRAPH
                    if graphs > 1:
                        raise fault(log.path, line_at(text, item.end()), "a second graph: keep one")
                case "close" if inside:
                    closed = inside.pop()
                    if inside == _GRAPH:
                        try:
                            _add(graph, closed, fields)
                        except KeyError as missing:
                            raise problem(item, f"the {closed} lacks its {missing}") from None
                        fields = {}
                        advance(item.end() - reported)
                        reported = item.end()
                case "close" | "stray":
                    raise problem(item, f"unexpected {shown(text[item.end() - 1 :][:20])}")
    if inside:
        raise InputError(f"{log.path} is not valid GML: it ends inside {shown(inside[-1])}")
    if "root" in settings:
        graph.root = _unescaped(settings["root"])
    return graph.links(Direction.DIRECTED if settings.get("directed") == "1" else Direction.NONE)


def _add(graph: GraphBuilder, kind: str, fields: dict[str, str]) -> None:
    if kind == "node":
        label = fields.get("label", fields.get("name"))
        graph.node(fields["id"], None if label is None else _unescaped(label))
    elif kind == "edge":
        graph.edge(fields.pop("source"), fields.pop("target"))
        graph.attributes.update(fields)


def _unescaped(text: str) -> str:
    """GML writes what is not ASCII as HTML does."""
    return re.sub(r"&#?\w{1,32};", lambda entity: html.unescape(entity[0]), text)
