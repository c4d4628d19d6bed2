import pytest

from hydra_agents import load_run
from hydra_env import evaluate_hydra
from hydra_train import train
from hydra_train.reports import summary


def test_a_slow_opponent_gets_a_shorter_search_and_a_note(tmp_path, monkeypatch):
    run = train("hydra-adversary", tmp_path, tree="factorial:3", against="uniform", steps=1, envs=1)
    monkeypatch.setattr(summary, "_SEARCH_SECONDS", 1e-3)
    table = summary.summarise(run)
    assert "--effort" in table.notes[0]
    assert table.rows[-1][1] >= max(row[1] for row in table.rows)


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
