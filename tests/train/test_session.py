import errno
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import torch
from filelock import FileLock

from hydra_agents import load_run
from hydra_agents.networks import runs
from hydra_env import InputError, evaluate_hydra
from hydra_train import train
from hydra_train.learning.hydra.adversary import AdversaryLearner
from hydra_train.learning.learner import Score

ROLE, TINY = "hydra-adversary", {"tree": "factorial:3", "envs": 2, "steps": 256}


def test_the_command_ends_with_a_table_a_curve_and_logs(cli):
    code, out, _ = cli("train", ROLE, "--tree", "factorial:3", "--envs", 2, "--steps", 256)
    assert code == 0
    for word in (
        "trained agent",
        "random",
        "likeliest",
        "confine",
        "balanced",
        "gap closed",
        "11.3667",
    ):
        assert word in out
    folder = Path("runs/hydra-adversary-1")
    assert (folder / "learning-curve.png").read_bytes().startswith(b"\x89PNG")
    assert list(folder.glob("tensorboard/events.*"))
    card = load_run(folder).card
    assert {"instance", "opponent", "settings", "seed", "versions", "score"} <= card.keys()

    # The card's command makes the same run again, and goes nowhere near the first.
    again = json.loads(cli(*card["command"].split()[1:], "--json")[1])
    assert (again["out"], again["weights"]) == ("runs/mine", card["weights"])


def test_a_run_is_never_overwritten(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        train(ROLE, tmp_path, **TINY)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_resuming_keeps_the_settings_and_the_history(tmp_path):
    first = train(ROLE, tmp_path, **TINY)
    same = train(ROLE, tmp_path, resume=True, **TINY)
    assert same.card["weights"] == first.card["weights"]
    longer = train(ROLE, tmp_path, resume=True, steps=512)
    assert [step for step, _ in longer.card["history"]] == [0, 128, 256, 384, 512]
    assert longer.tensors["resume.optimizer.0.step"] == 2 * first.tensors["resume.optimizer.0.step"]
    with pytest.raises(InputError, match="has tree factorial:3, not factorial:2"):
        train(ROLE, tmp_path, resume=True, tree="factorial:2")
    with FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="another process"):
        train(ROLE, tmp_path, resume=True)


def test_threads_give_the_weights_of_calls_in_turn(tmp_path):
    def weights(name, seed):
        return train(ROLE, tmp_path / name, seed=seed, **TINY).card["weights"]

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(weights, "ab", (0, 1)))
    assert together == list(map(weights, "cd", (0, 1)))


def test_training_stays_on_the_cpu_under_another_default_device(tmp_path):
    with torch.device("meta"):
        run = train("hydra-algorithm", tmp_path, tree="complete:2,2", steps=1)
    assert run.card["status"] == "finished"


def test_the_best_checkpoint_survives_a_collapse(tmp_path, monkeypatch):
    scores, seen = iter([1.0, 5.0, 2.0]), []
    monkeypatch.setattr(AdversaryLearner, "score", lambda self: Score(next(scores), True, "cost"))
    run = train(ROLE, tmp_path, on_checkpoint=seen.append, **TINY)
    assert (run.card["best_step"], run.card["score"]["value"]) == (128, 5)
    kept, latest = "policy.0.weight", "resume.module.mlp_extractor.policy_net.0.weight"
    assert np.array_equal(run.tensors[kept], seen[1].tensors[latest])
    assert not np.array_equal(run.tensors[kept], run.tensors[latest])


def test_a_save_that_breaks_off_leaves_the_earlier_run(tmp_path, monkeypatch):
    run, write = train(ROLE, tmp_path, **TINY), runs.write_atomically

    def only_weights(path, data):
        if path.name == runs.CARD:
            raise KeyboardInterrupt
        write(path, data)

    monkeypatch.setattr(runs, "write_atomically", only_weights)
    with pytest.raises(KeyboardInterrupt):
        runs.save_run(tmp_path, run.card, {"other": np.ones(3)})
    assert load_run(tmp_path).card == run.card


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_usable_run(tmp_path, number):
    run = train(ROLE, tmp_path, on_checkpoint=lambda run: os.kill(os.getpid(), number), **TINY)
    assert run.card["status"] == "interrupted"
    assert evaluate_hydra("factorial:3", adversary=tmp_path).cost == run.card["score"]["value"]
    assert train(ROLE, tmp_path, resume=True).card["status"] == "finished"


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path):
    flags = ["--tree", "factorial:3", "--envs", "2", "--out", str(tmp_path / "run")]
    process = subprocess.Popen([sys.executable, "-m", "hydra_train", "train", ROLE, *flags])
    try:
        while (
            not (tmp_path / "run/card.json").exists()
            or load_run(tmp_path / "run").card["steps"] < 256
        ):
            assert process.poll() is None
            time.sleep(0.05)
    finally:
        process.kill()
        process.wait()
    steps = load_run(tmp_path / "run").card["steps"]
    assert train(ROLE, tmp_path / "run", resume=True, steps=steps + 1).card["steps"] == steps + 128


@pytest.mark.parametrize(
    ("role", "options", "cause"),
    [
        ("hydra-adversery", {}, "did you mean 'hydra-adversary'"),
        (ROLE, {"against": "herk"}, "did you mean 'herc'"),
        (ROLE, {"k": 3}, "setting 'k'"),
        (ROLE, {"sead": 3}, "unexpected keyword argument 'sead': did you mean 'seed'"),
        (ROLE, {"steps": 0}, "steps must be"),
        (ROLE, {"tree": "factorial:9"}, "table of more than"),
        (ROLE, {"resume": True}, "not a run folder"),
        (ROLE, {"against": lambda state, mass: mass}, "not alive"),
        ("kserver-adversary", {"k": 40}, "configurations"),
        ("hydra-algorithm", {"against": "random"}, "--method ppo"),
    ],
)
def test_bad_settings_leave_nothing_behind(tmp_path, role, options, cause):
    with pytest.raises(InputError, match=cause):
        train(role, tmp_path / "run", **options)
    assert not list(tmp_path.iterdir())


def test_training_goes_on_where_the_file_system_has_no_locks(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(UserWarning, match="let no other process train in it"):
        assert train(ROLE, tmp_path, **TINY).card["status"] == "finished"
