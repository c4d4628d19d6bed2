"""Newick, parent tables and graph files: what they mean, and how they can be wrong."""

import json

import networkx as nx
import pytest

from hydra_env import InputError, TooLargeError, evaluate_hydra, make_tree
from hydra_env.files.trees.reading import read_tree

GRAPHML = '<graphml><graph edgedefault="directed">{}</graph></graphml>'


def node_link(nodes, source, target):
    return json.dumps({"nodes": nodes, "links": [{"source": source, "target": target}]})


def parents(path, **options):
    tree = make_tree(path, **options)
    return {tree.label(v): tree.label(tree.parent[v]) for v in tree.order[1:]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(A:0.1,(B:1e-3,C)D:[&r=1]2)r:0;", {"A": "r", "D": "r", "B": "D", "C": "D"}),
        (
            "[&R] (\n 'it''s (a)',\n Homo sapiens [a;b]\n)r;\n",
            {"it's (a)": "r", "Homo sapiens": "r"},
        ),
        ("(,(,));", {1: 0, 2: 0, 3: 2, 4: 2}),
        ("((A,B)95,A)95;", {"95#1": "95#0", "A#2": "95#1", "B": "95#1", "A#4": "95#0"}),
        ("('#0',B);", {"#0": "#0'", "B": "#0'"}),
        ("A;", {}),
        ("(a),b\n(a),c\n", {"b": "(a)", "c": "(a)"}),
        (" id | parent_id\n----+----\n  1 |\n  2 |   1\n(2 rows)\n", {2: 1}),
        ("1\t\\N\n2\t1\n3\t2\n", {2: 1, 3: 2}),
        ("1,1\n2,1\n3,1\n", {2: 1, 3: 1}),
        ("NULL,r\nr,a\n", {"a": "r"}),
        ("world,EU\nworld,NA\nNA,US\n", {"EU": "world", "NA": "world", "US": "NA"}),
        ("id,name,parent\n1,r,\n2,a,r\n", {"a": "r"}),
        ("Employee ID,Name,Manager ID\n1,Ann,\n2,Bo,1\n", {2: 1}),
        ("parent,child\nroot,child\n", {"child": "root"}),
        ("# child parent\n1 0\n2 0\n", {1: 0, 2: 0}),
        ('"","from","to"\n"1","r","a"\n', {"a": "r"}),
        ('"V1" "V2"\n"1" 4 1\n"2" 4 2\n', {1: 4, 2: 4}),
        ("0,0,1\n1,0,2\n2,1,3\n", {1: 0, 2: 0, 3: 1}),
        ("0,1,0.5\n1,2,0.7\n", {1: 0, 2: 1}),
        ("0 1\n2 1\n2 3\n", {1: 0, 2: 1, 3: 2}),
        (
            '{"meta": {"title": "demo"}, "tree": {"name": "40", "children": [{"name": "a"}]}}',
            {"a": "40"},
        ),
        ('{"tags": ["x"], "top": {"name": "r", "children": [{"name": "a"}]}}', {"a": "r"}),
        (
            '{"meta": {}, "graph": ' + node_link([{"id": 1}, {"id": 2}], 2, 1) + "}",
            {1: 2},
        ),
        (node_link([{"id": "r"}, {"id": "a"}], 0, 1), {"a": "r"}),
        (node_link([{"name": "1"}, {"name": "0"}], 0, 1), {0: 1}),
        (node_link([{"id": 1}, {"id": 0}], 0, 1), {1: 0}),
        ('{"parents": [null, 0, 0]}', {1: 0, 2: 0}),
        (
            '{"nodes": [{"name": "r"}, {"name": "a"}], "links": [{"source": 0, "target": 1}]}',
            {"a": "r"},
        ),
        (
            GRAPHML.format('<edge source="a" target="r"/><edge source="b" target="r"/>'),
            {"a": "r", "b": "r"},
        ),
        (
            'Creator "x"\ngraph [node [id 5 a [id 9]] node [id 7] edge [source 5 target 7]]',
            {7: 5},
        ),
    ],
)
def test_forms(write, text, expected):
    assert parents(write(text)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(A,B);\n(C,D);", "a second tree"),
        ("((A,B),C", "a bracket is not closed"),
        ("(A,B));", "not valid Newick: unexpected"),
        ("(A:x,B);", "unexpected 'x"),
        ("((A)#H1,(#H1,B));", "extended Newick"),
        ("a,r\nb,r\n", "'r' has two parents.*--root.*child,parent"),
        ("id,parent_id\n1,NULL\n2,NULL\n", r"two roots, \[1, 2\]"),
        ("id,parent_id\n1,\n2,1\n3,9\n", "9 is not connected to 1"),
        ("r,#a\n#a,b\n", "'#a' may be a name"),
        ("a,b,c\na,b,d\n", "which columns"),
        ("0,1,5\n1,2,3\n", "which columns"),
        ("0 1 1\n1 0 0\n1 0 0\n", "which columns"),
        (",a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\n", "which columns"),
        ("[-1, 0, 7]", "entry 3: '7' is no"),
        ('{"a": "r", "a": "s"}', "the key 'a' twice"),
        (
            '{"meta": {"a": 1}, "parents": {"a": "r"}}',
            r"keys \['meta', 'parents'\], save that alone",
        ),
        ('{"old": {"children": []}, "new": {"children": []}}', r"keys \['old', 'new'\]"),
        ('{"root": "b", "edges": [["a", "b"], ["b", "c"]]}', "JSON, but no tree"),
        ('{"parent": ["r", "r"], "child": ["a", "b"]}', "JSON, but no tree.*DataFrame"),
        (node_link([{"id": 10}, {"id": 20}], 0, 1), "if links give places in the list of nodes"),
        (node_link([{"id": "r"}, {"id": "a"}], 0, 2), "target, 2, is no node's id"),
        ("pid,ppid\n6,5\n7,6\n", "which columns"),
        ("boss,report\nann,bo\nann,cy\n", "call a header's columns parent and child"),
        (GRAPHML.format('<node id="a"/></graph><graph><node id="b"/>'), "a second or nested graph"),
        ('{"a": [1], "b": 2}', "JSON, but no tree"),
        (GRAPHML.format('<node id="a"/><edge source="a" target="b"/>'), "an edge to no node"),
        (GRAPHML.format('<node id="a"/>\n<node/>'), "a node without an id"),
        (GRAPHML.format('<node id="a"><graph/></node>'), "nested graph"),
        ("graph [ node [ id 1 ] node [ id 2 ] ]", "2 is not connected to 1"),
        ("graph [ node [ id 1 ]", "networkx cannot read it"),
    ],
)
def test_faults(write, text, cause):
    with pytest.raises(InputError, match=cause):
        make_tree(write(text))


def test_a_root_settles_what_is_in_doubt(write):
    assert parents(write("0 2\n1 2\n"), root=1) == {2: 1, 0: 2}
    assert parents(write("NA,US\nNA,CA\n"), root="NA") == {"US": "NA", "CA": "NA"}
    with pytest.raises(InputError, match="the root 9 is not a node"):
        make_tree(write("0 2\n1 2\n"), root=9)
    with pytest.raises(InputError, match="not a tree: it has a cycle"):
        make_tree(write("0 1\n1 2\n2 0\n"), root=0)


@pytest.mark.parametrize("writer", [nx.write_gml, nx.write_graphml_xml])
def test_a_graph_file_may_name_its_root(tmp_path, writer):
    writer(nx.Graph([("a", "b"), ("b", "c")], root="b"), tmp_path / "tree")
    assert parents(tmp_path / "tree") == {"a": "b", "c": "b"}


def test_kills_replay_on_a_tree_with_repeated_names(write):
    path = write("((A,A),(A,));")
    played = evaluate_hydra(path)
    assert evaluate_hydra(path, adversary=played.kills).step_costs == played.step_costs


def test_deep_newick_needs_no_recursion(write):
    path = write("(" * 50_000 + "tip" + ")" * 50_000 + ";")
    assert make_tree(path).height == 50_000
    with pytest.raises(TooLargeError, match="more than 100 nodes"):
        read_tree(path, None, 100)


@pytest.mark.parametrize("entity", ['"&#108;ol"', 'SYSTEM "{}"'])
def test_xml_entities_are_refused(write, entity):
    declared = entity.format(write("a", "other.txt").as_uri())
    body = GRAPHML.format('<node id="a"><data key="k">&e;</data></node>')
    with pytest.raises(InputError, match="declares entities"):
        make_tree(write(f"<!DOCTYPE graphml [<!ENTITY e {declared}>]>{body}"))


def test_a_list_of_parents_as_text_may_have_its_root_anywhere():
    assert make_tree("2,2,-1").parent.tolist() == [2, 2, -1]
