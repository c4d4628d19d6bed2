"""From a tree file of any form to each node's parent."""

import re
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from hydra_env.files.account import Account
from hydra_env.files.cells import counted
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
    source, account = open_source(path)
    if isinstance(source, np.ndarray):
        links = table_links(ArraySheet(source, account), root)
    else:
        links = _from_text(source, account, root, most_nodes)
    rooted = hang(links, root, account)
    account.remark(counted(len(rooted.parents), "node"))
    return rooted, account.summary()


def _from_text(source: Text, account: Account, root: Hashable | None, most_nodes: int) -> Links:
    match source.form:
        case "Newick":
            return read_newick(source.text, account, most_nodes)
        case "GraphML":
            return read_graphml(source.text, account)
        case "GML":
            return read_gml(source.text, account)
        case "JSON":
            return json_links(source.text, account, root)
    if ADJACENCY_MARK.match(source.text):
        return read_adjacency(source.text, account)
    text, with_data = _EDGE_DATA.subn("", source.text) if "{" in source.text else (source.text, 0)
    if not with_data and (links := path_links(text, account, most_nodes)):
        return links
    sheet = TextSheet(text, account, is_header)
    if with_data:
        account.form = "networkx's edge list"
        if len(source.text) - len(text) > len(" {}") * with_data:
            account.remark(weights_remark("the edges' data"))
    return table_links(sheet, root, with_data > 0)
