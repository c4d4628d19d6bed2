"""Inputs for tests. The reference values come from an independent implementation in fractions."""

import json
from pathlib import Path

from hypothesis import strategies as st

from hydra_env import make_tree

REFERENCE = json.loads(Path(__file__).with_name("reference-values.json").read_text())
SEEDS = st.integers(0, 2**16)


@st.composite
def trees(draw, most=14):
    """Any shape, under any numbering."""
    size = draw(st.integers(1, most))
    grown = [-1] + [draw(st.integers(0, node - 1)) for node in range(1, size)]
    number = draw(st.permutations(range(size)))
    parents = [-1] * size
    for node in range(1, size):
        parents[number[node]] = number[grown[node]]
    return make_tree(parents)


@st.composite
def even_trees(draw):
    """All leaves at one depth, with uneven branching."""
    parents, layer = [-1], [0]
    for _ in range(draw(st.integers(1, 3))):
        start = len(parents)
        for node in layer:
            parents += [node] * draw(st.integers(1, 3 if len(parents) - start < 8 else 1))
        layer = range(start, len(parents))
    return make_tree(parents)


@st.composite
def inputs(draw, most_k=3, most_n=3, most_requests=24):
    """The arguments of evaluate_kserver for a list of requests."""
    n = draw(st.lists(st.integers(2, most_n), min_size=1, max_size=most_k))
    tuples = st.tuples(*(st.integers(0, points - 1) for points in n))
    length = draw(st.integers(1, most_requests))
    requests = draw(st.lists(tuples, min_size=length, max_size=length))
    return {"k": len(n), "n": n, "start": draw(tuples), "adversary": requests}
