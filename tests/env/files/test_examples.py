"""Ordinary files from other tools, through the command."""

import csv
import json
from pathlib import Path

import pytest

from hydra_env import evaluate_hydra, evaluate_kserver, read_requests

INPUTS = Path(__file__).parent / "inputs"
EVALUATE = "evaluate", "kserver", "--algorithm", "harmonic", "--requests"


@pytest.mark.parametrize(
    ("name", "flags", "k", "count", "opt", "note"),
    [
        ("pandas_index.csv", "", 2, 8, 4, "used columns 2 ('s1'), 3 ('s2') of 3"),
        ("hash_names.csv", "--k 2", 2, 5, 3, "line 1 is the header"),
        ("first_has_space.txt", "--k 2 --no-header", 2, 4, 3, "4 requests"),
        ("header_obj_id.txt", "--k 2", 2, 4, 3, "line 1 is the header"),
        ("time_key_size.csv", "--k 3 --column key", 3, 4, 2, "column 2 ('key')"),
        ("time_key_size.csv", "--k 3 --column 2", 3, 4, 2, "column 2 ('key')"),
        ("time_key_size.csv", "--column size --column key", 2, 4, 1, "3 ('size'), 2 ('key')"),
        ("lirs_star.txt", "--k 2", 2, 4, 2, "skipped: 1"),
        ("lirs_star.txt", "--k 2 --names", 2, 4, 2, "skipped: 1"),
        ("one_line.txt", "--k 3", 3, 20, 9, "20 requests over 6 pages"),
        ("hash_ids.txt", "--k 2", 2, 5, 3, "5 requests over 3 pages"),
        ("rows.jsonl", "", 2, 4, 1, "as JSON"),
        ("pages.txt.xz", "--k 2", 2, 3, 2, "3 requests"),
        ("padded_streams.txt.xz", "--k 2", 2, 12, 9, "12 requests"),
        ("lackey.txt", "--k 2 --column 2", 2, 6, 4, "column 2 of 3"),
    ],
)
def test_requests(cli, name, flags, k, count, opt, note):
    found = json.loads(cli(*EVALUATE, INPUTS / name, *flags.split(), "--json")[1])
    assert (found["k"], len(found["requests"]), found["opt"]) == (k, count, opt)
    assert note in found["notes"][0]
    assert found["notes"][0] in cli(*EVALUATE, INPUTS / name, *flags.split())[1]


@pytest.mark.parametrize(
    ("name", "k", "question"),
    [
        ("first_has_space.txt", 2, "line 1: 'big city' may be a header or a request"),
        ("time_key_size.csv", 3, "1 ('time'), 2 ('key'), 3 ('size') to read with --column"),
        ("lackey.txt", 2, "columns 1, 2, 3 to read with --column"),
        ("second_stream_damaged.txt.bz2", 2, "it is damaged"),
        ("pointer.csv", 2, "is a Git LFS pointer"),
    ],
)
def test_questions(cli, name, k, question):
    code, out, error = cli(*EVALUATE, INPUTS / name, "--k", k)
    assert (code, out) == (2, "")
    assert question in error


@pytest.mark.parametrize(
    ("name", "nodes", "worst", "note"),
    [
        ("root_null.csv", 3, 2, "3 nodes hang from 1"),
        ("root_minus1.csv", 3, 2, "3 nodes hang from 1"),
        ("root_empty.csv", 3, 2, "3 nodes hang from 1"),
        ("root_self.csv", 3, 2, "3 nodes hang from 1"),
        ("hash_node.csv", 4, 3, "hang from 'r'"),
        ("parent_map.json", 3, 2, "as JSON"),
        ("quoted.nwk", 3, 2, "Newick"),
        ("rooted.nwk", 3, 2, "got numbers, as in '#0'"),
        ("undirected.txt", 3, 2, "as undirected"),
        ("weighted.txt", 3, 2, "every edge counts 1"),
        ("dotted_paths.csv", 5, 4, "paths with '.' between their parts"),
    ],
)
def test_trees(cli, name, nodes, worst, note):
    found = json.loads(cli("solve", "--tree", INPUTS / name, "--json")[1])
    assert found["cost"] == pytest.approx(worst)
    assert note in found["notes"][0]
    assert f"{nodes} nodes" in found["notes"][0]
    assert evaluate_hydra(INPUTS / name).notes == found["notes"]


@pytest.mark.parametrize(
    "command", ["solve", "evaluate hydra", "compare --only --algorithm herc", "render --out a.png"]
)
def test_each_command_takes_a_root_and_says_so(cli, command):
    code, out, _ = cli(*command.split(), "--tree", INPUTS / "undirected.txt", "--root", 2)
    assert code == 0
    assert "3 nodes hang from 2" in out


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve --tree factorial:2 --root 1", "factorial:2 has its root"),
        ("evaluate kserver --column 1", "--column says how to read a file"),
        ("compare kserver --column 1", "--column says how to read a file"),
        ("compare kserver --root 1", "--root does not apply to kserver"),
    ],
)
def test_a_flag_that_cannot_apply_is_refused(cli, command, cause):
    assert cause in cli(*command.split())[2]


def test_compare_takes_a_column(cli):
    command = "compare --k 1 --k 2 --column key --only --algorithm lru --format csv --requests"
    out = cli(*command.split(), INPUTS / "time_key_size.csv")[1]
    assert [float(row["OPT"]) for row in csv.DictReader(out.splitlines())] == [4, 2]
    assert (
        "column 2 ('key')"
        in cli(*command.replace("csv", "text").split(), INPUTS / "time_key_size.csv")[1]
    )


def test_a_result_has_its_files_note():
    path = INPUTS / "pandas_index.csv"
    notes = evaluate_kserver(algorithm="harmonic", adversary=path).notes
    assert notes == list(read_requests(path).notes) != []
