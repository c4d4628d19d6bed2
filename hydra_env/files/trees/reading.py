"""From a tree file or a DataFrame to each node's parent."""

import re
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np

from hydra_env.files import delimited
from hydra_env.files.header import find_header
from hydra_env.files.source import DataFrame, open_source
from hydra_env.files.table import Table
from hydra_env.files.text import Note
from hydra_env.files.trees.edges import role, table_links
from hydra_env.files.trees.graphs import json_links, networkx_links
from hydra_env.files.trees.links import Links, hang
from hydra_env.files.trees.newick import read_newick
from hydra_env.files.trees.paths import path_links

_OPENINGS = re.compile(
    r"(?:\s*+#.*+|)*+\s*+(?:(?P<GraphML><(?:\?xml|!|\w*:?graphml))"
    r'|(?P<GML>(?:\w++\s++(?:"[^"]*+"|[\d.]++)\s++|)*+graph\s*\[)'
    r"|(?P<Newick>(?:\[[^\]]*+\]\s*+|)*+\((?:[^;]*+;|.*+\s*+\Z)|[^\s(),;]++;\s*+\Z))"
)
_ADJACENCY = re.compile(r"#.*\n# GMT \w{3} \w{3} .*\n#")
"""The three comments that networkx puts above an adjacency list."""
# networkx ends an edge with a Python dictionary, whose commas and spaces are no separators.
_EDGE_DATA = re.compile(r"""[ \t,;|]\{(?:\}[ \t]*+$|['"].*+)""", re.M)


def read_tree(
    source: Path | DataFrame, root: Hashable | None, most_nodes: int
) -> tuple[np.ndarray, Sequence[Hashable], Note]:
    """Each node's parent and label, hung from `root` if that is given; and how they were read."""
    found, note = open_source(source, index=True)
    if isinstance(found, Table):
        links = table_links(found, root)
    elif isinstance(found, str):
        links = _from_text(found, root, note, most_nodes)
    else:
        links = json_links(found, root, note)
    return hang(links, root, note), links.labels, note


def _from_text(text: str, root: Hashable | None, note: Note, most_nodes: int) -> Links:
    if (opening := _OPENINGS.match(text)) and (form := opening.lastgroup):
        note.form, text = form, text[opening.start(form) :]
        if form == "Newick":
            return read_newick(text, note, most_nodes)
        return networkx_links(form, text, note)
    bare = delimited.without_comments(text, note)
    if _ADJACENCY.match(text):
        if "{" in bare:
            raise note.fault("a multiline adjacency list is not read: use write_edgelist")
        lines = re.findall(r"\S.*", re.sub("[,;]", " ", bare))
        return networkx_links("an adjacency list", lines, note, "maybe")
    bare, with_data = _EDGE_DATA.subn("", bare) if "{" in bare else (bare, 0)
    if not with_data and (links := path_links(bare, note, most_nodes)):
        return links
    table = delimited.text_table(bare, delimited.find_separator(bare), note)
    # As an edge, this header would give a node that is called child a second parent.
    is_header = table.sample(1).count("child") > 1 and table.head[0].cells == ["parent", "child"]
    find_header(table, role, is_header or None, text)
    return table_links(table, root, with_data > 0)
