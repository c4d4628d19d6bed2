"""networkx's adjacency lists: on each line a node, and then its neighbours."""

import re

from hydra_env.files.parse_log import ParseLog
from hydra_env.files.text import fault
from hydra_env.files.trees.graphs import GraphBuilder
from hydra_env.files.trees.links import Direction, Links

ADJACENCY_MARK = re.compile(r"#.*\n# GMT \w{3} \w{3} .*\n#")
"""The three comments that networkx puts first."""


def read_adjacency(text: str, log: ParseLog) -> Links:
    log.form = "networkx's adjacency list"
    graph = GraphBuilder(log)
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("#"):
            log.skip("comment", number)
        elif "{" in line:
            cause = "a multiline adjacency list is not read: use networkx's write_edgelist"
            raise fault(log.path, number, cause)
        elif nodes := re.findall(r"[^\s,;]+", line):
            graph.node(nodes[0])
            for neighbour in nodes[1:]:
                graph.edge(nodes[0], neighbour)
    return graph.links(Direction.MAYBE)
