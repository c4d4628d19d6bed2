import csv
import shutil
from pathlib import Path

import pytest

from hydra_agents.runs import SHIPPED
from hydra_env import evaluate_hydra


def table(name="sweep.csv"):
    with Path(name).open() as file:
        return list(csv.DictReader(file))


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
def test_one_worker_loads_two_modules_of_one_package(tmp_path, monkeypatch, files):
    from hydra_train.sweep.cells import Packer, run_cell

    (tmp_path / "mine").mkdir()
    for name in *files, "a.py", "b.py":
        source = "def even(state, mass): return state.alive / state.alive.sum()"
        (tmp_path / "mine" / name).write_text(source)
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)
        patch.syspath_prepend(tmp_path)
        cells = [Packer("hydra").cell({"algorithm": f"mine.{name}:even"}) for name in "ab"]
    assert [run_cell(cell).results["status"] for cell in cells] == ["done", "done"]
