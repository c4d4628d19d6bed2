"""Random trees, written by other tools with their usual options, read back the same."""

import csv
import sqlite3
from contextlib import closing

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hydra_env import make_tree
from support.writers import AWKWARD, with_csv, with_json

SEEDS = range(6)


def random_tree(seed, awkward=False):
    """Edges run from parent to child, in any order. The root is the first node."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 11 if awkward else 30))
    pools = list(range(size)), list(range(100, 100 + size)), [f"n{i}" for i in range(size)]
    pool = AWKWARD[:size] if awkward else pools[seed % 3]
    labels = [pool[i] for i in rng.permutation(size)]
    tree = nx.DiGraph()
    tree.add_node(labels[0])
    for child in rng.permutation(range(1, size)):
        tree.add_edge(labels[rng.integers(child)], labels[child])
    return tree


def root_of(tree):
    return next(iter(tree))


def parent_map(tree):
    return {root_of(tree): None} | {child: parent for parent, child in tree.edges}


def parent_table(tree):
    return pd.DataFrame({"id": list(parent_map(tree)), "parent_id": parent_map(tree).values()})


def weighted(tree):
    tree = tree.copy()
    nx.set_edge_attributes(tree, 2.5, "weight")
    return tree


def coloured(tree):
    tree = weighted(tree)
    nx.set_edge_attributes(tree, "red, or blue", "colour")
    return tree


def newick(tree, node):
    children = ",".join(newick(tree, child) for child in tree[node])
    name = str(node).replace("'", "''")
    return f"({children})" * bool(children) + f"'{name}':0.5[&&NHX:S=x]"


def through_sqlite(tree, path):
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("create table staff (id, name, manager_id)")
        database.executemany(
            "insert into staff values (?, 'A. N. Other', ?)", parent_map(tree).items()
        )
        rows = database.execute("select * from staff order by id")
        with_csv()([[name for name, *_ in rows.description], *rows], path)


def as_table(method, **options):
    return lambda tree, path: getattr(parent_table(tree), method)(path, **options)


def as_edges(method, **options):
    return lambda tree, path: getattr(nx.to_pandas_edgelist(weighted(tree)), method)(
        path, **options
    )


GRAPH_QUOTING = {
    "graphml": lambda tree, path: nx.write_graphml_xml(coloured(tree), path),
    "gml": lambda tree, path: nx.write_gml(coloured(tree), path),
    "node-link": with_json(lambda tree: nx.node_link_data(weighted(tree), edges="edges")),
    "node-link, links": with_json(lambda tree: nx.node_link_data(tree, edges="links")),
    "adjacency": with_json(nx.adjacency_data),
    "cytoscape": with_json(nx.cytoscape_data),
    "dict of lists": with_json(nx.to_dict_of_lists),
    "pandas edges": as_edges("to_csv"),
    "pandas edges, records": as_edges("to_json", orient="records"),
}
GRAPH_WRITERS = GRAPH_QUOTING | {
    "edge list": nx.write_edgelist,
    "edge list, data": lambda tree, path: nx.write_edgelist(coloured(tree), path),
    "edge list, commas": lambda tree, path: nx.write_edgelist(weighted(tree), path, delimiter=","),
    "adjacency list": nx.write_adjlist,
}
ROOTED_QUOTING = {
    "parent map": with_json(parent_map),
    "tree data": with_json(lambda tree: nx.tree_data(tree, root_of(tree))),
    "pairs": with_json(lambda tree: list(tree.edges)),
    "newick": lambda tree, path: path.write_text(f"{newick(tree, root_of(tree))};\n", "utf-8"),
    "csv": lambda tree, path: with_csv(quoting=csv.QUOTE_ALL)(tree.edges, path),
    "table": as_table("to_csv"),
    "table, json records": as_table("to_json", orient="records"),
    "table, json values": as_table("to_json", orient="values"),
    "table, json lines": as_table("to_json", orient="records", lines=True),
}
ROOTED_WRITERS = ROOTED_QUOTING | {
    "bare edge list": lambda tree, path: nx.write_edgelist(tree, path, data=False),
    "weighted edge list": lambda tree, path: nx.write_weighted_edgelist(weighted(tree), path),
    "sqlite": through_sqlite,
    "series": lambda tree, path: pd.Series(parent_map(tree), name="parent").to_csv(path),
    "table, printed": as_table("to_string"),
    **{
        f"table, {word or 'empty'}, {header=}": as_table(
            "to_csv", index=False, na_rep=word, header=header, sep="\t" if header else ","
        )
        for word in ("", "NULL", "NA", "None", "\\N", "-1")
        for header in (True, False)
    },
}


def edges_of(tree):
    return {(tree.label(tree.parent[node]), tree.label(node)) for node in tree.order[1:]}


@pytest.mark.parametrize("writer", GRAPH_WRITERS | ROOTED_WRITERS)
def test_directed_trees(writer, tmp_path):
    for seed in range(12):
        tree = random_tree(seed, writer in GRAPH_QUOTING | ROOTED_QUOTING and seed > 8)
        (GRAPH_WRITERS | ROOTED_WRITERS)[writer](tree, tmp_path / "tree")
        assert edges_of(make_tree(tmp_path / "tree")) == set(tree.edges)


@pytest.mark.parametrize("writer", GRAPH_WRITERS)
def test_undirected_trees_hang_from_the_first_node_or_from_the_root_given(writer, tmp_path):
    for seed in SEEDS:
        graph = random_tree(seed).to_undirected()
        GRAPH_WRITERS[writer](graph, tmp_path / "tree")
        first, *_, last = graph
        assert edges_of(make_tree(tmp_path / "tree")) == set(nx.bfs_edges(graph, first))
        rehung = make_tree(tmp_path / "tree", root=str(last))
        assert (
            edges_of(rehung)
            == edges_of(make_tree(graph, root=last))
            == set(nx.bfs_edges(graph, last))
        )


@pytest.mark.parametrize(
    "writer",
    [
        with_json(list),
        lambda parents, path: np.savetxt(path, parents),
        lambda parents, path: np.savetxt(path, [parents], "%d", ","),
        lambda parents, path: pd.Series(parents).to_csv(path),
        lambda parents, path: pd.Series(parents).to_json(path),
        lambda parents, path: pd.DataFrame({"parent": parents}).to_csv(path, index=False),
    ],
)
def test_lists_of_parents(writer, tmp_path):
    for seed in SEEDS:
        parents = make_tree(f"random:{3 + 5 * seed},{seed}").parent.tolist()
        writer(parents, tmp_path / "tree")
        assert make_tree(tmp_path / "tree").parent.tolist() == parents
