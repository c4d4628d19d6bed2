"""Newick, read in one pass with no recursion, so a tree may be as deep as it is large."""

import re

from hydra_env.errors import TooLargeError
from hydra_env.files.cells import shown
from hydra_env.files.text import Note
from hydra_env.files.trees.links import Links, nested_links

_TOKEN = re.compile(
    r"\s*+(?:(?P<open>\()|(?P<comma>,)|(?P<close>\))|(?P<end>;)"
    r"|(?P<length>:\s*+(?P<remark>\[[^\]]*+\])?\s*+[+-]?(?:[\d.]++(?:[eE][+-]?\d++)?|nan|NaN|inf)?)"
    r"|(?P<comment>\[(?:[^\[\]]++|\[[^\[\]]*+\]|)*+\])"
    r"|'(?P<quoted>(?:[^']++|''|)*+)'|\"(?P<double>[^\"]*+)\""
    r"|(?P<bare>[^\s()\[\]'\",:;][^\n()\[\],:;]*+)|(?P<stray>\S)|\Z)"
)


def read_newick(text: str, note: Note, most_nodes: int) -> Links:
    """Nodes are numbered in the order in which they open: the root is 0."""
    parents, names = [-1], [""]
    node, ended = 0, False
    may_open = may_name = True
    for token in _TOKEN.finditer(text):
        if (kind := token.lastgroup) in (None, "comment"):
            continue
        if not ended and ((kind == "open" and may_open) or (kind == "comma" and node > 0)):
            parents.append(node if kind == "open" else parents[node])
            names.append("")
            node, may_open, may_name = len(names) - 1, True, True
            if node >= most_nodes:
                raise TooLargeError(f"{note.source} has more than {most_nodes:,} nodes")
        elif kind == "close" and node > 0:
            node, may_open, may_name = parents[node], False, True
        elif kind in ("bare", "quoted", "double") and may_name and not ended:
            names[node] = token[kind].rstrip() if kind == "bare" else token[kind].replace("''", "'")
            may_open = may_name = False
        elif kind == "length" and not ended:
            may_open = may_name = False
        elif kind == "end" and node == 0 and not ended:
            ended = True
        else:
            cause = "a second tree" if ended else f"unexpected {shown(text[token.start() :][:30])}"
            raise note.fault(f"not valid Newick: {cause}")
    if node > 0:
        raise note.fault("not valid Newick: a bracket is not closed")
    return nested_links(parents, names, note)
