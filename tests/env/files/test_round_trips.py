"""Random traces and trees, written by other tools with their usual options, read back the same."""

import csv
import json
import sqlite3
from contextlib import closing

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hydra_env import make_tree, read_requests

SEEDS = range(6)
WORDS = ["home", "shop", "cart", "help", "news", "blog", "about", "login", "terms", "jobs"]
AWKWARD = ["a, b", 'say "hi"', "x;y", "café", "two words", "#tag", "a|b", "日本", "it's", "(c)"]


def hashes(rng, count):
    digits = int(rng.choice([4, 8, 16, 32]))
    return list(dict.fromkeys(rng.bytes(digits // 2).hex() for _ in range(count)))


def random_table(seed, width, pool=None):
    """Every value comes back, so no first row is in doubt."""
    rng = np.random.default_rng(seed)
    values = {
        "numbers": lambda: list(range(4)),
        "words": lambda: WORDS,
        "hashes": lambda: hashes(rng, 10),
        "awkward": lambda: AWKWARD,
    }[pool or ("numbers", "words", "hashes")[seed % 3]]()
    rows = [[values[i] for i in rng.integers(len(values), size=width)] for _ in range(20)]
    return [rows[i % 20] for i in rng.permutation(40)]


def read_back(path, width, **options):
    trace = read_requests(path, k=3 if width == 1 else None, **options)
    named = [
        [
            str(point) if names is None else names[point]
            for point, names in zip(row, trace.names, strict=True)
        ]
        for row in trace.requests
    ]
    return [row[:width] for row in named]


def frame(rows):
    width = len(rows[0])
    return pd.DataFrame(rows, columns=["page"] if width == 1 else [f"s{i}" for i in range(width)])


def with_csv(**options):
    def write(rows, path):
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, **options).writerows(rows)

    return write


def with_json(shape, **options):
    return lambda rows, path: path.write_text(json.dumps(shape(rows), **options), "utf-8")


def with_pandas(method, **options):
    return lambda rows, path: getattr(frame(rows), method)(path, **options)


def save_array(array, path):
    with path.open("wb") as file:
        np.save(file, array)


def twice_through_pandas(rows, path):
    frame(rows).to_csv(path)
    pd.read_csv(path, dtype=str).to_csv(path)


def like_r(separator, index_name):
    def write(rows, path):
        quoted = [[v if isinstance(v, int) else f'"{v}"' for v in row] for row in rows]
        lines = [[*index_name, *(f'"V{i + 1}"' for i in range(len(rows[0])))]]
        lines += [[f'"{number}"', *row] for number, row in enumerate(quoted, 1)]
        path.write_text("".join(separator.join(map(str, line)) + "\n" for line in lines))

    return write


QUOTING = {
    "csv, all quoted": with_csv(quoting=csv.QUOTE_ALL),
    "csv, names quoted": with_csv(quoting=csv.QUOTE_NONNUMERIC, delimiter=";"),
    "json": with_json(list),
    "json, indented": with_json(lambda rows: {"requests": rows}, indent=2, ensure_ascii=False),
    "json, columns": with_json(lambda rows: frame(rows).to_dict("list")),
    "json lines": lambda rows, path: path.write_text("".join(f"{json.dumps(r)}\n" for r in rows)),
    "pandas": with_pandas("to_csv"),
    "pandas, tabs": with_pandas("to_csv", sep="\t"),
    "pandas, quoted": with_pandas("to_csv", index=False, quoting=csv.QUOTE_ALL),
    "pandas, json lines": with_pandas("to_json", orient="records", lines=True),
    **{
        f"pandas, json {orient}": with_pandas("to_json", orient=orient)
        for orient in ("columns", "index", "records", "split", "table", "values")
    },
    "npy": lambda rows, path: save_array(np.array(rows), path),
    "npy, by column": lambda rows, path: save_array(np.asfortranarray(rows), path),
}
TABLE_WRITERS = QUOTING | {
    "csv": with_csv(),
    "csv, tabs": with_csv(dialect="excel-tab"),
    "csv, spaces": with_csv(delimiter=" "),
    "pandas, no index": with_pandas("to_csv", index=False),
    "pandas, bare": with_pandas("to_csv", index=False, header=False),
    "pandas, named index": with_pandas("to_csv", index_label="index"),
    "pandas, no index label": with_pandas("to_csv", index_label=False),
    "pandas, for Excel": with_pandas("to_csv", sep=";", encoding="utf-8-sig"),
    "pandas, UTF-16": with_pandas("to_csv", sep="\t", encoding="utf-16", lineterminator="\r\n"),
    "pandas, printed": with_pandas("to_string"),
    "pandas, printed without index": with_pandas("to_string", index=False),
    "pandas, twice": twice_through_pandas,
    "pandas, unnamed": lambda rows, path: pd.DataFrame(rows).to_csv(path),
    "pandas, unnamed json": lambda rows, path: pd.DataFrame(rows).to_json(path),
    "pandas, filtered": lambda rows, path: frame(rows).set_axis(range(5, 125, 3)).to_csv(path),
    **{f"pandas, {c}": with_pandas("to_csv", compression=c) for c in ("gzip", "bz2", "xz")},
    "R write.csv": like_r(",", ['""']),
    "R write.table": like_r(" ", []),
    "savetxt": lambda rows, path: np.savetxt(path, rows, "%s", header="made by NumPy"),
}


@pytest.mark.parametrize("writer", TABLE_WRITERS)
def test_traces(writer, tmp_path):
    for seed in SEEDS:
        for width in 1, 2, 4:
            rows = random_table(seed, width, "awkward" if writer in QUOTING and seed > 3 else None)
            TABLE_WRITERS[writer](rows, tmp_path / "trace")
            assert read_back(tmp_path / "trace", width) == [list(map(str, row)) for row in rows]


@pytest.mark.parametrize("writer", [name for name in TABLE_WRITERS if name.startswith("pandas")])
def test_logs_give_the_column_that_is_asked_for(writer, tmp_path, monkeypatch):
    if writer.endswith(("bare", "values", "unnamed", "unnamed json")):
        column = 3 if writer.endswith(("unnamed", "json")) else 2
    else:
        column = "obj_id"
    names = ["time", "obj_id", "size"]
    monkeypatch.setitem(globals(), "frame", lambda rows: pd.DataFrame(rows, columns=names))
    for seed in range(3):
        keys = random_table(seed, 1)
        TABLE_WRITERS[writer]([[t / 4, key, 512] for t, [key] in enumerate(keys)], tmp_path / "log")
        assert read_back(tmp_path / "log", 1, column=column) == [[str(key)] for [key] in keys]


def test_no_trace_of_hashed_ids_is_taken_to_have_a_header(write):
    for seed in range(300):
        rng = np.random.default_rng(seed)
        first, *others = hashes(rng, int(rng.integers(4, 40)))
        ids = [first, *rng.choice(others, 60).tolist()]
        assert read_back(write("\n".join(ids)), 1) == [[name] for name in ids]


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
    "dict of dicts": with_json(lambda tree: nx.to_dict_of_dicts(weighted(tree))),
    "edges with data": with_json(lambda tree: list(weighted(tree).edges(data=True))),
    "pandas edges": as_edges("to_csv"),
    "pandas edges, json": as_edges("to_json"),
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
    **{
        f"table, json {orient}": as_table("to_json", orient=orient)
        for orient in ("columns", "index", "records", "split", "table", "values")
    },
    "table, json lines": as_table("to_json", orient="records", lines=True),
    "npy": lambda tree, path: save_array(np.array(tree.edges), path),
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
        lambda parents, path: save_array(np.array(parents), path),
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
