"""Newick, read in one pass with no recursion, so a tree may be as deep as it is large."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from hydra_env.errors import InputError, TooLargeError
from hydra_env.files.cells import counted, shown
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.text import fault, line_at
from hydra_env.files.trees.links import Direction, Links, as_labels, weights_remark
from hydra_env.progress import progress

_TOKEN = re.compile(
    r"\s*+(?:(?P<open>\()|(?P<comma>,)|(?P<close>\))|(?P<end>;)"
    r"|(?P<length>:\s*+(?P<remark>\[[^\]]*+\])?\s*+[+-]?(?:[\d.]++(?:[eE][+-]?\d++)?|nan|NaN|inf)?)"
    r"|(?P<comment>\[(?:[^\[\]]++|\[[^\[\]]*+\]|)*+\])"
    r"|'(?P<quoted>(?:[^']++|''|)*+)'|\"(?P<double>[^\"]*+)\""
    r"|(?P<bare>[^\s()\[\]'\",:;][^\n()\[\],:;]*+)|(?P<stray>\S)|\Z)"
)
_HYBRID = re.compile(r"#(H|LGT|R)\d+$")
_STEP = 2**14


def read_newick(text: str, log: ParseLog, most_nodes: int) -> Links:
    """Nodes are numbered in the order in which they open: the root is 0."""
    parents, names = [-1], [""]
    node, ended = 0, False
    may_open = may_name = True
    reported = 0

    def problem(token: re.Match[str], cause: str) -> InputError:
        return fault(log.path, line_at(text, token.end()), f"not valid Newick: {cause}")

    with progress(f"reading {log.path.name}", len(text)) as advance:
        for token in _TOKEN.finditer(text):
            kind = token.lastgroup
            if kind is None:
                break
            if kind == "comment":
                log.remark("read past comments in [brackets]")
            elif ended:
                cause = "a second tree, or other text, follows the ';': keep one tree"
                raise fault(log.path, line_at(text, token.end()), cause)
            elif (kind == "open" and may_open) or (kind == "comma" and node > 0):
                parents.append(node if kind == "open" else parents[node])
                names.append("")
                node, may_open, may_name = len(names) - 1, True, True
                if node >= most_nodes:
                    raise TooLargeError(f"{log.path} has more than {most_nodes:,} nodes")
                if node % _STEP == 0:
                    advance(token.end() - reported)
                    reported = token.end()
            elif kind == "close" and node > 0:
                node, may_open, may_name = parents[node], False, True
            elif kind in ("bare", "quoted", "double") and may_name:
                name = token[kind]
                names[node] = name.rstrip() if kind == "bare" else name.replace("''", "'")
                may_open = may_name = False
            elif kind == "length":
                log.remark(weights_remark("branch lengths"))
                may_open = may_name = False
            elif kind == "end" and node == 0:
                ended = True
            else:
                raise problem(token, f"unexpected {shown(text[token.start(kind) :][:20])}")
    if node > 0:
        raise InputError(f"{log.path} is not valid Newick: a bracket is not closed")
    ends = np.column_stack([np.array(parents[1:], np.int64), np.arange(1, len(parents))])
    return Links(distinct_labels(names, log), ends, Direction.DOWN)


def distinct_labels(names: list[str], log: ParseLog) -> Sequence[Hashable]:
    """An empty or repeated name gets # and its node's number, so that every node has its own."""
    counts = Counter(names)
    if counts[""] == len(names):
        log.remark("its nodes have no names, and are numbered as they open, from 0")
        return range(len(names))
    doubtful = [node for node, name in enumerate(names) if not name or counts[name] > 1]
    if not doubtful:
        return as_labels(names)
    labels = list(names)
    for node in doubtful:
        if _HYBRID.search(names[node]):
            raise InputError(f"{log.path} is a network in extended Newick, and not a tree")
        label = f"{names[node]}#{node}"
        while label in counts:
            label += "'"
        labels[node] = label
    nodes = counted(len(doubtful), "unnamed or namesake node")
    log.remark(f"told {nodes} apart by number, as in {shown(labels[doubtful[0]])}")
    return labels
