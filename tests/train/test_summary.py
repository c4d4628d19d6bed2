import itertools
import time

import pytest

from hydra_agents import load_run
from hydra_env import evaluate_hydra
from hydra_train import train
from hydra_train.reports import summary


def test_a_costly_opponent_gets_a_shorter_search_and_a_note(tmp_path, monkeypatch):
    run = train("hydra-adversary", tmp_path, tree="factorial:3", against="uniform", steps=1, envs=1)
    monkeypatch.setattr(summary, "_SEARCH_CALLS", 100)
    table = summary.summarise(run)
    assert "--effort" in table.notes[0]
    assert table.rows[-1][1] >= max(row[1] for row in table.rows)


@pytest.mark.parametrize(
    ("role", "options"),
    [
        ("hydra-adversary", {"tree": "factorial:3", "against": "uniform"}),
        pytest.param("kserver-adversary", {"k": 2}, marks=pytest.mark.slow),
    ],
)
def test_a_busy_machine_gives_the_same_table(tmp_path, monkeypatch, role, options):
    run = train(role, tmp_path, steps=1, envs=1, **options)
    monkeypatch.setattr(summary, "_SEARCH_CALLS", 1000)
    idle = summary.summarise(run)
    for clock in "monotonic", "perf_counter", "process_time", "time":
        monkeypatch.setattr(time, clock, itertools.count(step=100.0).__next__)
    assert summary.summarise(run) == idle
    assert "mean of 500" in idle.text()


def test_ctrl_c_after_training_skips_only_the_table(cli, monkeypatch):
    def interrupted(run):
        raise KeyboardInterrupt

    monkeypatch.setattr(summary, "summarise", interrupted)
    flags = "--tree", "factorial:3", "--steps", 1, "--envs", 1, "--out", "run"
    code, out, _ = cli("train", "hydra-adversary", *flags)
    assert (code, out[:15]) == (0, "Kept the policy")
    run = load_run("run")
    assert (run.folder / "learning-curve.png").stat().st_size
    played = evaluate_hydra("factorial:3", adversary=run)
    assert played.cost == pytest.approx(run.card["score"]["value"])
