"""A DataFrame reads as its table does in a file."""

import numpy as np
import pandas as pd
import pytest

from hydra_env import InputError, evaluate_hydra, make_tree, read_requests

STAFF = pd.DataFrame({"id": [7, 8, 9], "name": ["Ann", "Bo", "Cy"], "Parent ID": [None, 7, 7]})


def parents(tree):
    return {tree.label(v): tree.label(tree.parent[v]) for v in tree.order[1:]}


@pytest.mark.parametrize(
    "frame",
    [
        STAFF,
        STAFF.convert_dtypes(),
        STAFF.set_index("id"),
        STAFF.set_index("id")[["Parent ID"]],
        STAFF.iloc[::-1, ::-1],
        STAFF.reindex([0, 5, 1, 2]),
        pd.DataFrame({"source": [7, 7], "target": [8, 9], "weight": [0.5, 2]}),
        pd.DataFrame(np.array([[7, 8], [7, 9]])),
        pd.DataFrame({"child": ["8", "9"], "parent": pd.Categorical(["7", "7"])}),
    ],
)
def test_trees(frame):
    before = frame.copy()
    assert parents(make_tree(frame)) == {8: 7, 9: 7}
    assert parents(make_tree(frame, root=8)) == {7: 8, 9: 7}
    assert evaluate_hydra(frame).cost == evaluate_hydra([-1, 0, 0]).cost
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("column", [[2, 2, -1], [2, 2, None]])
def test_a_list_of_parents_keeps_its_numbers(column):
    assert make_tree(pd.DataFrame(column)).parent.tolist() == [2, 2, -1]


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (pd.DataFrame({"s1": [1, 0, 2], "s2": [0.0, 1.0, 1.0]}, index=[5, 3, 9]), {}),
        (pd.DataFrame({"page": ["home", "shop", "home"]}), {"k": 2}),
        (pd.DataFrame({"page": [2**63 + 1, 2**63 + 2, 2**63 + 1], "t": 0.5}), {"k": 2}),
        (pd.DataFrame({"time": pd.date_range("2026", periods=3), "key": [5, 6, 5]}), {"column": 2}),
    ],
)
def test_requests_are_those_of_the_file(tmp_path, frame, options):
    frame.to_csv(tmp_path / "a.csv", index=False)
    one, other = (read_requests(own, **{"k": 2} | options) for own in (frame, tmp_path / "a.csv"))
    assert (one.requests.tolist(), one.names) == (other.requests.tolist(), other.names)
    assert len(np.unique(one.requests, axis=0)) > 1


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (pd.DataFrame({"page": ["a", None, "b"]}), "row 2: a cell of column 1 .* is empty"),
        (pd.DataFrame({"page": [[1], [2]]}), r"row 1: '\[1\]' is no number"),
        (pd.DataFrame({"time": [1, 2], "key": [5, 6]}), "looks like a log"),
        (pd.DataFrame({"page": []}), "no requests"),
        (pd.DataFrame(), "no requests"),
    ],
)
def test_faults(frame, cause):
    with pytest.raises(InputError, match=f"the DataFrame.*{cause}"):
        read_requests(frame, k=2)
