"""Random traces, written by other tools with their usual options, read back the same."""

import csv
import json

import numpy as np
import pandas as pd
import pytest

from hydra_env import read_requests
from support.writers import AWKWARD, with_csv, with_json

SEEDS = range(6)
WORDS = ["home", "shop", "cart", "help", "news", "blog", "about", "login", "terms", "jobs"]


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


def with_pandas(method, **options):
    return lambda rows, path: getattr(frame(rows), method)(path, **options)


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
    "json lines": lambda rows, path: path.write_text("".join(f"{json.dumps(r)}\n" for r in rows)),
    "pandas": with_pandas("to_csv"),
    "pandas, tabs": with_pandas("to_csv", sep="\t"),
    "pandas, quoted": with_pandas("to_csv", index=False, quoting=csv.QUOTE_ALL),
    "pandas, json lines": with_pandas("to_json", orient="records", lines=True),
    "pandas, json records": with_pandas("to_json", orient="records"),
    "pandas, json values": with_pandas("to_json", orient="values"),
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
    "pandas, filtered": lambda rows, path: frame(rows).set_axis(range(5, 125, 3)).to_csv(path),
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
    if writer.endswith(("bare", "values", "unnamed")):
        column = 3 if writer.endswith("unnamed") else 2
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
