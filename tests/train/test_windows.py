"""Narrow output encodings, and files that cannot be replaced while a reader holds them."""

import io
import sys
from pathlib import Path

import pytest

from hydra_agents import load_run
from hydra_env import InputError
from hydra_env.files import storing
from hydra_train import train
from support import recording

TINY = {"tree": "factorial:3", "envs": 2, "steps": 256}


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "utf-16"])
@pytest.mark.parametrize(
    "command",
    [
        "list",
        "compare --tree 樹.csv --only --algorithm dfs --adversary random --out 表.csv",
        "solve --tree 樹.csv",
        "train hydra-adversary --tree 樹.csv --envs 2 --steps 1 --out 走",
    ],
)
def test_any_encoding_works(cli, monkeypatch, command, encoding):
    Path("樹.csv").write_text("根,左\n根,右\n", "utf-8")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), encoding))
        assert cli(*command.split())[0] == 0
    pipe.flush()
    assert "herc" in pipe.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    "command",
    [
        "compare --tree factorial:2 --only --algorithm dfs --adversary random --out kept.csv",
        "evaluate kserver --save-requests kept.csv",
    ],
)
def test_files_are_written_before_anything_is_printed(cli, monkeypatch, command):
    class Broken(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Broken())
        cli(*command.split())
    assert Path("kept.csv").stat().st_size
    code, out, _ = cli(*command.replace("kept", "no/folder").split())
    assert (code, bool(out)) == (2, True)


@pytest.fixture
def held(monkeypatch):
    """For each file name, how many more times Windows would refuse to replace or delete it."""
    refusals = {}
    monkeypatch.setattr(storing.time, "sleep", lambda seconds: None)

    def guarded(real):
        def method(*paths, **options):
            if refusals.get(Path(paths[-1]).name, 0):
                refusals[Path(paths[-1]).name] -= 1
                raise PermissionError(13, "Access is denied")
            return real(*paths, **options)

        return method

    for name in "replace", "unlink":
        monkeypatch.setattr(Path, name, guarded(getattr(Path, name)))
    return refusals


def test_a_busy_file_is_tried_again_and_then_kept_beside(tmp_path, held):
    held["a.txt"] = 3
    storing.write_atomically(tmp_path / "a.txt", b"first")
    held["a.txt"] = 999
    with pytest.raises(storing.BusyFileError, match=r"a\.pending\.txt"):
        storing.write_atomically(tmp_path / "a.txt", b"second")
    found = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert found == {"a.txt": b"first", "a.pending.txt": b"second"}


@pytest.mark.parametrize("file", ["card", "weights"])
def test_a_reader_cannot_cost_a_run(tmp_path, held, file):
    def hold(run):
        held["card.json" if file == "card" else run.card["weights"]] = 999

    run = train("hydra-adversary", tmp_path, on_checkpoint=hold, **TINY)
    assert load_run(tmp_path).card == run.card
    assert (run.card["status"], run.card["steps"]) == ("finished", 256)
    held.clear()
    train("hydra-adversary", tmp_path, resume=True, steps=384)
    assert (len(list(tmp_path.glob("*.json"))), len(list(tmp_path.glob("weights*")))) == (1, 1)


def test_a_sweep_outlasts_an_open_spreadsheet(cli, held):
    command = "sweep evaluate hydra --tree factorial:2 --seeds 0,1 --jobs 1"
    held["sweep.csv"] = 999
    code, _, err = cli(*command.split())
    assert (code, "sweep.pending.csv" in err) == (2, True)
    held.clear()
    assert cli(*command.split())[::2] == (0, "")
    assert Path("sweep.csv").read_text().count(",done,") == 2


def test_a_sweep_outlasts_a_spreadsheet_that_holds_the_spare_too(cli, held):
    command = "sweep evaluate hydra --tree factorial:2 --seeds 0,1 --jobs 1"
    Path("sweep.pending.csv").touch()
    held["sweep.csv"] = held["sweep.pending.csv"] = 999
    code, _, err = cli(*command.split())
    assert (code, "2/2 done" in err, "close the program" in err) == (2, True, True)
    del held["sweep.csv"]
    assert cli(*command.split())[::2] == (0, "")
    assert Path("sweep.csv").read_text().count(",done,") == 2
    held.clear()
    assert cli(*command.split())[::2] == (0, "")
    assert [path.name for path in Path().glob("*.csv")] == ["sweep.csv"]


@pytest.mark.parametrize("spare", ["sweep.pending.csv", "sweep.pending.pending.csv"])
def test_rows_that_only_a_spare_holds_are_taken_up(cli, spare):
    rows = (Path(__file__).parents[1] / "release/f6cc174/sweep.csv").read_text()
    Path(spare).write_text(rows)
    assert cli(*recording.SWEEP.split())[::2] == (0, "")
    assert {path.name: path.read_text() for path in Path().glob("*.csv")} == {"sweep.csv": rows}


def test_a_file_and_its_spare_that_are_both_busy_are_named_with_the_fix(tmp_path, held):
    held["a.txt"] = held["a.pending.txt"] = 999
    with pytest.raises(InputError, match=r"a\.txt or .*a\.pending\.txt: close the program"):
        storing.write_atomically(tmp_path / "a.txt", b"data")
