"""From a tree file of any form to each node's parent."""

import re
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from hydra_env.files.cells import counted
from hydra_env.files.parse_log import ParseLog
from hydra_env.files.source import Text, open_source
from hydra_env.files.tables.delimited import TextSheet
from hydra_env.files.tables.values import ArraySheet
from hydra_env.files.trees.adjacency import ADJACENCY_MARK, read_adjacency
from hydra_env.files.trees.edge_lists import table_links
from hydra_env.files.trees.gml import read_gml
from hydra_env.files.trees.graphml import read_graphml
from hydra_env.files.trees.json_trees import json_links
from hydra_env.files.trees.layout import is_header
from hydra_env.files.trees.links import Links, Rooted, hang, weights_remark
from hydra_env.files.trees.newick import read_newick
from hydra_env.files.trees.paths import path_links

# networkx ends an edge with a Python dictionary, whose commas and spaces are no separators.
_EDGE_DATA = re.compile(r"""[ \t,;|]\{(?:\}[ \t]*+$|['"].*+)""", re.M)


def read_tree(path: Path, root: Hashable | None, most_nodes: int) -> tuple[Rooted, str]:
    """The tree, hung from `root` if that is given, and the line that says how it was read."""
    source, log = open_source(path)
    if isinstance(source, np.ndarray):
        links = table_links(ArraySheet(source, log), root)
    else:
        links = _from_text(source, log, root, most_nodes)
    rooted = hang(links, root, log)
    log.remark(counted(len(rooted.parents), "node"))
    return rooted, log.summary()


def _from_text(source: Text, log: ParseLog, root: Hashable | None, most_nodes: int) -> Links:
    match source.form:
        case "Newick":
            return read_newick(source.text, log, most_nodes)
        case "GraphML":
            return read_graphml(source.text, log)
        case "GML":
            return read_gml(source.text, log)
        case "JSON":
            return json_links(source.text, log, root)
    if ADJACENCY_MARK.match(source.text):
        return read_adjacency(source.text, log)
    text, with_data = _EDGE_DATA.subn("", source.text) if "{" in source.text else (source.text, 0)
    if not with_data and (links := path_links(text, log, most_nodes)):
        return links
    sheet = TextSheet(text, log, is_header)
    if with_data:
        log.form = "networkx's edge list"
        if len(source.text) - len(text) > len(" {}") * with_data:
            log.remark(weights_remark("the edges' data"))
    return table_links(sheet, root, with_data > 0)
