import csv
import json
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from hydra_agents.networks.runs import SHIPPED
from hydra_env import evaluate_hydra
from hydra_train.sweep.cluster import run_away
from hydra_train.sweep.grid import grid


def table(name="sweep.csv"):
    with Path(name).open() as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_failures_lose_nothing_and_a_second_call_does_what_is_missing(cli):
    flags = "sweep evaluate hydra --tree factorial:3 --adversary random --adversary =1+1 --jobs 2"
    assert cli(*flags.split(), "--seeds", "0,1")[0] == 1
    first = table()
    assert [row["status"] for row in first] == ["done", "done", "failed", "failed"]
    assert float(first[1]["cost"]) == evaluate_hydra("factorial:3", "herc", "random", 1).cost
    assert first[2]["adversary"] == "'=1+1"

    shutil.copytree(SHIPPED / "hydra-adversary", "=1+1")
    code, _, err = cli(*flags.split(), "--seeds", "0,1")
    assert (code, err.count("done")) == (0, 2)
    assert [row["status"] for row in table()] == ["done"] * 4
    assert table()[:2] == first[:2]
    assert not list(Path().glob("sweep-runs/*/=1+1"))
    assert cli(*flags.split(), "--seeds", "1")[::2] == (0, "")
    assert len(table()) == 4


@pytest.mark.slow
def test_a_worker_that_dies_fails_only_its_cell(cli):
    names = "herc", "support.policies:Crashing", "dfs"
    cli("sweep", "evaluate", "hydra", "--jobs", 1, *(f"--algorithm={name}" for name in names))
    assert [row["error"][:22] for row in table()] == ["", "the process ended with", ""]


@pytest.mark.slow
def test_training_cells_bring_their_runs_back(cli):
    flags = "sweep train hydra-algorithm --tree complete:2,2 --steps 100 --seeds 0,1 --jobs 1"
    assert cli(*flags.split())[0] == 0
    for row in table():
        cost = evaluate_hydra("complete:2,2", row["run"], "search").cost
        assert cost == pytest.approx(float(row["score"]))


def test_a_foreign_or_newer_table_is_left_alone(cli):
    cli("sweep", "evaluate", "kserver")
    newer = Path("sweep.csv").read_text().replace(",1\n", ",2\n")
    for text, cause in (newer, "upgrade"), ("my,data\n1,2\n", "not a sweep's"):
        Path("sweep.csv").write_text(text)
        code, _, err = cli("sweep", "evaluate", "kserver")
        assert (code, cause in err, Path("sweep.csv").read_text()) == (2, True, text)


@pytest.mark.parametrize("files", [[], ["__init__.py"]])
def test_one_node_loads_two_modules_of_one_package(tmp_path, monkeypatch, files):
    (tmp_path / "mine").mkdir()
    for name in *files, "a.py", "b.py":
        source = "def even(state, mass): return state.alive / state.alive.sum()"
        (tmp_path / "mine" / name).write_text(source)
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)
        patch.syspath_prepend(tmp_path)
        cells = grid("evaluate", ["hydra"], {"algorithm": ["mine.a:even", "mine.b:even"]})
    assert [run_away(cell)[0]["status"] for cell in cells] == ["done", "done"]


def test_the_table_is_drawn_again_from_the_folders_and_keeps_the_users_columns(cli):
    flags = ["sweep", "evaluate", "hydra", "--tree", "factorial:2", "--jobs", "1", "--seeds"]
    cli(*flags, "0,1")
    first = table()
    Path("sweep.csv").unlink()
    assert (cli(*flags, "0")[::2], table()) == ((0, ""), first)

    head, *lines = Path("sweep.csv").read_text().splitlines()
    Path("sweep.csv").write_text("\n".join([f"mine,{head}", *(f"good,{line}" for line in lines)]))
    shutil.rmtree(first[0]["run"])
    assert cli(*flags, "0,1")[::2] == (0, "1/1 done\n")
    assert table() == [{"mine": "good", **row} for row in first]


def test_a_newer_record_is_refused(cli):
    cli("sweep", "evaluate", "hydra", "--tree", "factorial:2")
    (record,) = Path().glob("sweep-runs/*/sweep-cell.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format_version": 2}))
    code, _, err = cli("sweep", "evaluate", "hydra")
    assert (code, "upgrade" in err, len(table())) == (2, True, 1)


def test_a_sweep_inside_the_users_package_does_not_change_its_own_cells(cli):
    Path("lab").mkdir()
    Path("lab/a.py").write_text("def even(state, mass): return state.alive / state.alive.sum()")
    flags = "sweep evaluate hydra --tree factorial:2 --algorithm lab.a:even --out lab/a.csv"
    assert [cli(*flags.split())[::2] for _ in range(2)] == [(0, "1/1 done\n"), (0, "")]


WAITING = """
import os, time
from pathlib import Path

def learn(task, seed, steps):
    home = Path(__file__).parent
    os.mkdir("saved")
    Path("saved", f"model-{seed}").write_text(str(os.getpid()))
    with (home / "started").open("a") as file:
        print(seed, file=file)
    while seed and not (home / "go").exists():
        time.sleep(0.02)
    return "herc"
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a real sweep, whose seeds above 0 wait for the file `go`."""
    monkeypatch.chdir(tmp_path)
    Path("waiting.py").write_text(WAITING)
    Path("started").touch()
    flags = "sweep grade hydra-algorithm-factorial3-v0 --method waiting:learn --jobs 1 --seeds"
    begun = []

    def start(seeds, until):
        begun.append(subprocess.Popen([sys.executable, "-m", "hydra_train", *flags.split(), seeds]))
        while len(Path("started").read_text().split()) < until:
            assert begun[-1].poll() is None
            time.sleep(0.02)
        return begun[-1]

    yield start
    for sweep in begun:
        sweep.kill()
        sweep.wait()


@pytest.mark.slow
@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_a_killed_sweep_leaves_no_worker_and_loses_no_file(start, end):
    sweep = start("0,1,2", until=2)
    (saved,) = Path().glob("sweep-runs/*/saved/model-1")
    worker = psutil.Process(int(saved.read_text()))
    getattr(sweep, end)()
    sweep.wait()
    with suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            assert time.time() < saved.stat().st_mtime + 60
            time.sleep(0.02)
    Path("go").touch()
    assert start("0,1,2", until=0).wait() == 0
    assert Path("started").read_text().split() == ["0", "1", "1", "2"]
    assert [(row["seed"], row["status"]) for row in table()] == [(n, "done") for n in "012"]
    assert all(Path(row["run"], "saved", f"model-{row['seed']}").exists() for row in table())
    assert Path(table()[1]["run"], "earlier-try-1/saved/model-1").read_text() == str(worker.pid)


@pytest.mark.slow
def test_two_sweeps_at_once_fill_one_table_and_run_each_cell_once(start):
    sweeps = start("1,2,5", until=1), start("3,4,5", until=2)
    Path("go").touch()
    assert [sweep.wait() for sweep in sweeps] == [0, 0]
    assert sorted(Path("started").read_text().split()) == list("12345")
    for name in "sweep.csv", "sweep-curves.csv":
        assert sorted(row["seed"] for row in table(name)) == list("12345")
