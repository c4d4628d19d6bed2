"""GraphML, read as a stream. Entities are refused, so nothing is expanded or fetched."""

from xml.parsers import expat

from hydra_env.errors import InputError
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.text import fault
from hydra_env.files.trees.graphs import GraphBuilder
from hydra_env.files.trees.links import Direction, Links
from hydra_env.progress import progress

_PIECE = 2**20


def read_graphml(text: str, log: ParseLog) -> Links:
    reader = _Reader(log)
    start = text.index("<")
    reader.lines_before = text.count("\n", 0, start)
    try:
        with progress(f"reading {log.path.name}", len(text)) as advance:
            for position in range(start, len(text), _PIECE):
                reader.parser.Parse(text[position : position + _PIECE], False)
                advance(_PIECE)
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise fault(log.path, reader.lines_before + error.lineno, cause) from None
    if len(reader.kinds) > 1:
        raise InputError(f"{log.path} has both directed and undirected edges")
    if reader.root_text is not None:
        reader.graph.root = "".join(reader.root_text).strip()
    return reader.graph.links(Direction.DIRECTED if True in reader.kinds else Direction.NONE)


class _Reader:
    def __init__(self, log: ParseLog) -> None:
        self.graph = GraphBuilder(log)
        self.lines_before = 0
        self.kinds: set[bool] = set()
        """For the edges so far, whether they are directed."""
        self.root_text: list[str] | None = None
        self._directed: bool | None = None
        self._open = [""]
        self._key_names: dict[str, str] = {}
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.StartDoctypeDeclHandler = self._doctype

    def _doctype(self, name: str, system: str | None, public: str | None, inner: int) -> None:
        if inner:
            raise self._fault("a DOCTYPE that may declare entities is not read: remove it")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, outer = tag.rpartition(":")[2], self._open[-1]
        self._open.append(tag)
        try:
            if outer == "graph":
                self._in_graph(tag, attributes)
            elif tag == "data" and outer == "edge":
                self.graph.attributes.add(self._key_name(attributes))
            elif tag == "key":
                self._key_names[attributes["id"]] = attributes.get("attr.name", attributes["id"])
            elif tag == "graph":
                if self._directed is not None:
                    raise self._fault("a second or nested graph: keep one")
                self._directed = attributes.get("edgedefault") == "directed"
        except KeyError as missing:
            raise self._fault(f"<{tag}> lacks its {missing}") from None

    def _in_graph(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "node":
            self.graph.node(attributes["id"])
        elif tag == "edge":
            self.graph.edge(attributes["source"], attributes["target"])
            own = attributes.get("directed")
            self.kinds.add(bool(self._directed) if own is None else own in ("true", "1"))
        elif tag == "hyperedge":
            raise self._fault("a tree has no hyperedges")
        elif tag == "data" and self._key_name(attributes) == "root":
            self.root_text = []
            self.parser.CharacterDataHandler = self.root_text.append

    def _end(self, tag: str) -> None:
        if self._open.pop() == "data":
            self.parser.CharacterDataHandler = None

    def _key_name(self, attributes: dict[str, str]) -> str:
        return self._key_names.get(attributes["key"], attributes["key"])

    def _fault(self, cause: str) -> InputError:
        line = self.lines_before + self.parser.CurrentLineNumber
        return fault(self.graph.log.path, line, cause)
