"""Packed, foreign and damaged files."""

import bz2
import gzip
import io
import lzma
import pickle
import random
import subprocess
import sys
import tarfile
import zipfile
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from hydra_env import InputError, make_tree, read_requests
from hydra_env.files.unpacking import MAX_FILE_BYTES, zstd

PACKERS = {"gzip": gzip.compress, "xz": lzma.compress, "bz2": bz2.compress, "zstd": zstd.compress}
UNDER_A_CAP = """
import resource, sys
from pathlib import Path
from hydra_env.errors import TooLargeError
from hydra_env.files.text import read_text
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
for name in sys.argv[1:]:
    try:
        read_text(Path(name))
    except TooLargeError as error:
        print(error)
"""


def written(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def npy(array):
    return written(lambda file: np.save(file, array))


def zipped(name):
    def save(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(name, "1\n")

    return written(save)


@pytest.mark.parametrize("packing", PACKERS)
def test_content_tells_the_packing_and_the_form(write, packing):
    pack = PACKERS[packing]
    for data in pack(b"0,1\n") + pack(b"0,2\n"), pack(npy([[0, 1], [0, 2]])):
        path = write(data, "misleading.json")
        assert read_requests(path).requests.tolist() == [[0, 1], [0, 2]]
        assert make_tree(path).parent.tolist() == [-1, 0, 0]
        assert f" in {packing};" in make_tree(path).notes[0]
    with pytest.raises(InputError, match=f"damaged {packing} file"):
        read_requests(write(pack(b"0,1\n" * 99)[:-5]))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space as Linux does")
def test_an_archive_that_unpacks_past_the_limit_is_refused_under_a_cap(write):
    piece = b"1" * 2**20
    copies = 8 * MAX_FILE_BYTES // len(piece)
    paths = [write(pack(piece) * copies, name) for name, pack in PACKERS.items()]
    out = subprocess.check_output([sys.executable, "-c", UNDER_A_CAP, *paths], text=True)
    assert out.count("unpacked, is larger than 256 MiB") == len(PACKERS)


REFUSALS = {
    "zip archive": zipped("a.csv"),
    "xlsx": zipped("[Content_Types].xml"),
    "npz": written(lambda file: np.savez(file, [1])),
    "tar archive": gzip.compress(tarfile.TarInfo("a.csv").tobuf()),
    "a pickle": pickle.dumps([1, 2]),
    "pickles are never loaded": npy(np.array([1, None])),
    "promises 8,000,000,000,000 bytes": npy([1]).replace(
        b"(1,), }" + b" " * 12, b"(1000000000000,), }"
    ),
    "the shape": npy(np.zeros((2, 2, 2))),
    "Parquet": b"PAR1\x15\x04",
    "SQLite": b"SQLite format 3\0",
    "binary file": np.arange(1, 99, dtype="<u8").tobytes(),
    "NEXUS": b"#NEXUS\nbegin trees;",
    "DOT": b"digraph { a -> b }",
    "GEXF": "\n".join(nx.generate_gexf(nx.path_graph(2))).encode(),
    "Pajek": "\n".join(nx.generate_pajek(nx.path_graph(2))).encode(),
    "HTML": b"<table><tr><td>1</td></tr></table>",
    "YAML": b"requests:\n- 1\n- 2\n",
    "Python tuples": b"(1, 0)\n(0, 1)\n",
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_form_that_is_not_read_is_named(write, cause):
    for read in make_tree, read_requests:
        with pytest.raises(InputError, match=cause):
            read(write(REFUSALS[cause]))


TREE = nx.Graph([(0, 1, {"weight": 2}), (1, 2), (1, 3)], root=1)
SAMPLES = [
    *(path.read_bytes() for path in sorted((Path(__file__).parent / "inputs").iterdir())),
    *(pack(b"1,0\n0,1\n") for pack in PACKERS.values()),
    *map(npy, ([[0, 1], [0, 2]], ["a", "b"], np.zeros(2, [("id", "i4"), ("parent", "U1")]))),
    *("\n".join(lines(TREE)).encode() for lines in (nx.generate_gml, nx.generate_graphml)),
    *(
        repr(layout(TREE))
        .replace("'", '"')
        .replace("False", "false")
        .replace("(", "[")
        .replace(")", "]")
        .encode()
        for layout in (nx.node_link_data, nx.adjacency_data, nx.cytoscape_data)
    ),
    b'{"id": 0, "children": [{"id": 1}, {"id": 2, "children": []}]}',
    b'{"id": {"0": 1, "1": 2}, "parent": {"0": null, "1": 1}}',
    b'{"columns": ["parent", "child"], "index": [0, 1], "data": [[0, 1], [0, 2]]}',
    b'{"0": {"1": {"weight": 2}}, "1": {"0": {}}}',
    b'{"format_version": 1, "k": 2, "n": [3, 4], "start": [2, 0], "requests": [[0, 1]]}',
    b"# hydra-env requests, version 1; n 3 4; start 2 0\n0,1\n",
    b'My log\n"V1" "V2"\n"1" 4 1\n"2" 4 2\n',
    b"((A:1,'b c')[x]95:2,)r;",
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
        data = (
            data[:start]
            + rng.choice([b"", data[start:end] * 2, *rng.sample(PIECES, 3)])
            + data[end:]
        )
    return data


def test_mutated_files_give_a_result_or_a_one_line_error(write):
    rng, outcomes = random.Random(0), Counter()
    for _ in range(3000):
        path = write(mutated(rng.choice(SAMPLES), rng))
        options = {
            "k": rng.choice([None, 2]),
            "header": rng.choice([None, None, True, False]),
            "column": rng.choice([None, None, 2, "key"]),
        }
        for read, chosen in (
            (read_requests, options),
            (make_tree, {"root": rng.choice([None, None, 1])}),
        ):
            try:
                line = "".join(read(path, **chosen).notes)
                outcomes["read"] += 1
            except InputError as error:
                line = str(error)
                outcomes["refused"] += 1
            assert "\n" not in line
    assert min(outcomes["read"], outcomes["refused"]) > 500
