import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from hydra_env import InputError, TooLargeError, evaluate_hydra, make_tree
from hydra_env.hydra.symmetry import Symmetry
from support import literal
from support.cases import SEEDS, trees


@pytest.mark.parametrize(
    ("spec", "parents"),
    [
        ("factorial:0", [-1]),
        ("factorial:2", [-1, 0, 0, 1, 2]),
        ("complete:2,2", [-1, 0, 0, 1, 1, 2, 2]),
        ("layered:1,3", [-1, 0, 1, 1, 1]),
        ("[2, 2, -1]", [2, 2, -1]),
        ("-1,0,0", [-1, 0, 0]),
    ],
)
def test_specs(spec, parents):
    assert make_tree(spec).parent.tolist() == parents


def test_random_trees_are_seeded_and_breadth_first():
    tree = make_tree("random:200,3")
    assert tree.order.tolist() == list(range(200))
    assert np.array_equal(tree.parent, make_tree("random:200,3").parent)
    assert not np.array_equal(tree.parent, make_tree("random:200,4").parent)


@given(trees())
def test_measures_match_their_definitions(tree):
    nodes = range(tree.size)
    paths = [literal.path(tree, node) for node in nodes]
    values = np.arange(tree.size) ** 2.0
    for v in nodes:
        below = [w for w in nodes if v in paths[w]]
        assert tree.depth[v] == len(paths[v]) - 1
        assert tree.level[v] == max(paths[w].index(v) for w in below)
        assert tree.leaf_count[v] == literal.rank(tree, (), v)
        assert tree.first_leaf[v] == sum(paths[w][::-1] < paths[v][::-1] for w in tree.leaves)
        assert tree.sum_below(values)[v] == values[below].sum()
        assert tree.sum_above(values)[v] == values[paths[v]].sum()
        assert tree.distance(v, nodes).tolist() == [literal.distance(tree, v, w) for w in nodes]


@given(trees(), SEEDS)
def test_a_drawn_symmetry_keeps_the_edges(tree, seed):
    image = Symmetry(tree).draw(np.random.default_rng(seed))
    assert sorted(image) == list(range(tree.size))
    assert all(tree.parent[image[v]] == image[tree.parent[v]] for v in tree.order[1:])


def test_every_symmetry_is_drawn():
    symmetry, rng = Symmetry(make_tree("factorial:3")), np.random.default_rng(0)
    assert len({tuple(symmetry.draw(rng)) for _ in range(1000)}) == 6 * 2**3


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_networkx_labels_come_back_and_replay(kind):
    graph = kind([("top", "a"), ("top", (1, 2)), ("a", 7)])
    result = evaluate_hydra(graph)
    assert result.kills[:2] == ["top", "a"]
    assert evaluate_hydra(graph, adversary=result.kills) == result


def test_depth_needs_no_recursion():
    assert evaluate_hydra("complete:1,50000").cost == 50000


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ([-1, 2, 1], "cycle"),
        ([1, 0], "cycle"),
        ([-1, -1, 0], "2 roots"),
        ([-1, 5], "not a node"),
        ([-1, 0.5], "whole number"),
        ([-1, [0]], "whole number"),
        ([], "at least one node"),
        (nx.cycle_graph(3), "cycle"),
        (nx.Graph([(0, 1), (2, 3)]), "not connected"),
        (nx.DiGraph([(0, 2), (1, 2)]), "2 parents"),
        ("factoral:3", "did you mean 'factorial"),
        ("complete:2", "complete:BRANCHING,HEIGHT"),
        ("layered:2,0", "at least 1"),
        ("missing.csv", "no tree file"),
        (3, "a tree is"),
    ],
)
def test_bad_trees_name_the_cause(spec, cause):
    with pytest.raises(InputError, match=cause):
        make_tree(spec)


@pytest.mark.parametrize(
    "spec", ["factorial:30", f"factorial:{10**30}", f"complete:1,{10**12}", f"random:{10**12},0"]
)
def test_huge_trees_are_refused(spec):
    with pytest.raises(TooLargeError, match="nodes"):
        make_tree(spec)


def test_edge_weights_are_not_dropped_in_silence():
    import networkx

    with pytest.warns(UserWarning, match="every edge counts 1"):
        assert make_tree(networkx.Graph([(0, 1, {"weight": 2.5})])).size == 2
