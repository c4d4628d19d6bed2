"""No part of a packed file is lost without a word, and no other form passes for a table."""

import bz2
import gzip
import io
import json
import lzma
import random
import subprocess
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import cramjam
import networkx as nx
import numpy as np
import pytest

from hydra_env import InputError, TooLargeError, make_tree, read_requests
from hydra_env.files import text
from hydra_env.files.text import read_text

PACKERS = {
    ".gz": gzip.compress,
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
    ".zst": lambda data: bytes(cramjam.zstd.compress(data)),
}
READERS = make_tree, partial(read_requests, k=2)


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_later_stream_is_read_or_refused(write, suffix):
    first, second = map(PACKERS[suffix], (b"0,1\n", b"0,2\n"))
    path = write(first + second, f"a.csv{suffix.upper()}")
    assert read_requests(path).requests.tolist() == [[0, 1], [0, 2]]
    assert make_tree(path).parent.tolist() == [-1, 0, 0]
    cut = [second[:size] for size in range(1, len(second))]
    for rest in *cut, b"\xff" + second[1:], b"garbage":
        with pytest.raises(InputError, match="it is damaged"):
            read_text(write(first + rest, f"a{suffix}"))
    with pytest.raises(InputError, match=r"name it \.gz"):
        read_text(write(first, "a.csv"))


@pytest.mark.parametrize("suffix", ["", *PACKERS])
def test_the_limit_holds_before_and_after_unpacking(write, monkeypatch, suffix):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    pack = PACKERS.get(suffix, bytes)
    assert len(read_text(write(pack(b"1" * 1000), f"a{suffix}"))) == 1000
    with pytest.raises(TooLargeError, match="the limit"):
        read_text(write(pack(b"1" * 1001), f"a{suffix}"))


@pytest.mark.parametrize("read", [*READERS, read_text])
@pytest.mark.parametrize(
    ("data", "tool"),
    [
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0123abcd\nsize 48\n", "Git LFS"),
        ("/annex/objects/SHA256E-s48--0123abcd.csv\n", "git-annex"),
        ("../.git/annex/objects/Xx/9f/SHA256E-s48--0123abcd.csv", "git-annex"),
    ],
)
def test_a_pointer_does_not_pass_for_its_file(write, read, data, tool):
    with pytest.raises(InputError, match=f"is a {tool} pointer, not the file itself"):
        read(write(data))


def saved_by(save):
    file = io.BytesIO()
    save(file, [[0, 1], [0, 2]])
    return file.getvalue()


OTHER_FORMS = {
    "npy": saved_by(np.save),
    "zip": saved_by(np.savez),
    "binary": np.arange(1, 99, dtype="<u8").tobytes(),
    "Windows-1252": "a,b\na,café\n".encode("cp1252"),
    "DOT": "digraph { a -> b }",
    "GEXF": "\n".join(nx.generate_gexf(nx.path_graph(2))),
    "HTML": "<table><tr><td>1</td></tr></table>",
    "YAML": "requests:\n- a\n- b\n",
    "SQL": "INSERT INTO t VALUES(1,2);\nINSERT INTO t VALUES(2,1);",
    "Python": "{'a': 'r', 'b': 'r'}",
    "tuples": "(1, 0)\n(0, 1)\n",
    "Markdown": "```\na,b\na,c\n```\n",
    "pandas' columns": '{"id": {"0": 1, "1": 2}, "parent": {"0": null, "1": 1}}',
    "pandas' split": '{"columns": ["child", "parent"], "index": [0], "data": [[0, 1]]}',
}


@pytest.mark.parametrize("form", OTHER_FORMS)
def test_another_form_is_told_the_way_in(write, form):
    for read in READERS:
        with pytest.raises(InputError, match="open it with pandas, and give the DataFrame"):
            read(write(OTHER_FORMS[form]))


def test_reading_a_table_loads_neither_pandas_nor_networkx(write):
    code = "import sys, hydra_env as h; h.make_tree(sys.argv[1]); h.read_requests(sys.argv[1]); "
    code += "print({'pandas', 'networkx', 'torch', 'matplotlib'} & set(sys.modules))"
    command = [sys.executable, "-c", code, write("0,1\n0,2\n")]
    assert subprocess.check_output(command, text=True).strip() == "set()"


TREE = nx.Graph([(0, 1, {"weight": 2}), (1, 2), (1, 3)], root=1)
LAYOUTS = partial(nx.node_link_data, edges="links"), nx.adjacency_data, nx.cytoscape_data
SAMPLES = [
    *(path.read_bytes() for path in sorted((Path(__file__).parent / "inputs").iterdir())),
    *("\n".join(lines(TREE)).encode() for lines in (nx.generate_gml, nx.generate_graphml)),
    *(json.dumps(layout(TREE)).encode() for layout in LAYOUTS),
    b'{"meta": {}, "tree": {"id": 0, "children": [{"id": 1}, {"id": 2, "children": []}]}}',
    b'{"r": ["a", "b"], "a": null}',
    b'{"format_version": 1, "k": 2, "n": [3, 4], "start": [2, 0], "requests": [[0, 1]]}',
    b"# hydra-env requests, version 1; n 3 4; start 2 0\n0,1\n",
    b'My log\n"V1" "V2"\n"1" 4 1\n"2" 4 2\n',
    b"((A:1,'b c')[x]95:2,)r;",
    b"path\n4\t./a/x\n8\t./a\n",
]
PIECES = [
    *(bytes([byte]) for byte in b"\n\t\0\xff ,;|\"'#*()[]{}:<>-01a"),
    *b"null true [] {} -1 1e99 NA ``` [[1]] 0.5".split(),
    b"9" * 40,
]


def mutated(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 9, len(data)])
        piece = rng.choice([b"", data[start:end] * 2, *rng.sample(PIECES, 3)])
        data = data[:start] + piece + data[end:]
    return data


@pytest.mark.filterwarnings("ignore:No key type")
def test_mutated_files_give_a_result_or_a_one_line_error(write):
    rng, outcomes = random.Random(0), Counter()
    for _ in range(1500):
        path = write(mutated(rng.choice(SAMPLES), rng))
        options = {
            "k": rng.choice([None, 2]),
            "header": rng.choice([None, None, True, False]),
            "column": rng.choice([None, None, 2, "key"]),
        }
        root = rng.choice([None, None, 1])
        for read in partial(read_requests, **options), partial(make_tree, root=root):
            try:
                line = "".join(read(path).notes)
                outcomes["read"] += 1
            except InputError as error:
                line = str(error)
                outcomes["refused"] += 1
            assert "\n" not in line
    assert min(outcomes["read"], outcomes["refused"]) > 250
