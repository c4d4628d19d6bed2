"""Sweeps that grade: a user's learner, the summary and the curves."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydra_agents import grade, tasks
from hydra_train.reports.baselines import baseline_table, interquartile_mean, write_curves
from hydra_train.sweep.grid import grid

K2, SMALL = "kserver-algorithm-k2-v0", "hydra-algorithm-factorial3-v0"
RESIDUAL = "hydra-residual-factorial3-v0"
BASELINES = Path(__file__).parents[2] / "docs/baselines.csv"
LEARNER = """
from pathlib import Path

def learn(task, seed, steps):
    Path(f"model-{seed}.zip").write_text(task.name)
    return ["herc", "minimax"][seed]

def stages(task, seed, steps):
    yield 0, "uniform"
    yield 3, "herc"
    if seed == 1:
        return "minimax"
    if seed == 2:
        raise ValueError("diverged")

def forgetful(task, seed, steps):
    pass

def silent(task, seed, steps):
    yield from ()

def stepless(task, seed, steps):
    yield "herc"

def backwards(task, seed, steps):
    yield from [(5, "herc"), (4, "herc")]

def plain(task, seed, steps):
    return "nearest"
"""


def table(name="sweep.csv"):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def curves():
    found = {}
    for row in table("sweep-curves.csv"):
        found.setdefault(row["seed"], []).append((int(row["step"]), float(row["score"])))
    return found


@pytest.fixture
def sweep(cli):
    Path("learner.py").write_text(LEARNER)
    return lambda words: cli("sweep", "grade", "--steps", 7, "--jobs", 1, *words.split())


def test_files_are_kept_failures_count_and_a_second_sweep_adds(sweep, cli):
    code, out, _ = sweep(f"{SMALL} --method learner:learn --seeds 0,1,2,3,4")
    assert (code, "-0.40 (-1.00), no finite gap; 3 of 5 failed" in out) == (1, True)
    assert "mean -0.667" in out
    assert "range of the scores -1.000 to 1.000; 3 of 5 failed" in out
    assert [float(row["score"]) for row in table()] == [0, 1, -1, -1, -1]
    assert list(curves().values()) == [[(7, score)] for score in (0, 1, -1, -1, -1)]
    for row in table():
        assert Path(row["run"], f"model-{row['seed']}.zip").read_text() == SMALL

    record = Path(table()[0]["run"], "sweep-cell.json")
    assert json.loads(record.read_text())["attack"] == grade("herc", SMALL).attack
    assert cli("grade", "herc", "--task", SMALL, "--known", record)[0] == 0

    code, out, _ = sweep(f"{RESIDUAL} --method learner:learn")
    assert (code, SMALL in out, "0.00 (0.00), gap 4.3%" in out) == (0, True, True)
    assert "3 of 6 failed" in out
    assert {row["task"] for row in table("sweep-curves.csv")} == {SMALL, RESIDUAL}


def test_a_learner_that_yields_has_a_curve_and_its_last_policy_counts(sweep):
    sweep(f"{SMALL} --method learner:stages --seeds 0,1,2")
    first = (0, grade("uniform", SMALL, effort=1 / 64).score)
    assert curves() == {
        "0": [first, (3, 0)],
        "1": [first, (3, 0), (7, 1)],
        "2": [(0, -1), (3, -1), (7, -1)],
    }
    assert [float(row["score"]) for row in table()] == [0, 1, -1]


def test_a_faulty_learner_is_told_why(sweep):
    causes = {"forgetful": "must return the policy", "silent": "or yield it"}
    causes |= {"stepless": "must yield pairs", "backwards": "at least 5, not 4"}
    assert sweep(SMALL + "".join(f" --method learner:{name}" for name in causes))[0] == 1
    assert all(cause in row["error"] for cause, row in zip(causes.values(), table(), strict=True))


@pytest.mark.slow
def test_only_the_code_as_it_is_now_counts_and_earlier_rows_stay(sweep):
    words = f"{SMALL} --method learner:learn"
    sweep(f"{words} {RESIDUAL}")
    Path("learner.py").write_text(LEARNER.replace('"herc", "minimax"', '"minimax"'))
    out = sweep(words)[1]
    assert ("1.00 (1.00)" in out, "mix 2 versions of its code" in out) == (True, True)
    assert [row["replaced"] for row in table()] == ["True", "", ""]
    Path("learner.py").write_text(LEARNER)
    code, out, err = sweep(words)
    assert (code, err, "1.00 (1.00)" in out, "versions" in out) == (0, "", False, False)
    assert [row["replaced"] for row in table()] == ["", "", "True"]


def test_effort_and_attacks_reach_the_grade_and_are_told_apart(sweep):
    out = sweep(f"{SMALL} --method learner:plain --effort 0.02 --attacks 1 --attacks 2")[1]
    assert all(f"learner:plain, attacks {attacks}:" in out for attacks in (1, 2))
    for row, attacks in zip(table(), (1, 2), strict=True):
        found = grade("nearest", SMALL, effort=0.02, attacks=attacks)
        record = json.loads(Path(row["run"], "sweep-cell.json").read_text())
        assert (record["cost"], record["attack"]) == (found.value, found.attack)
        assert (row["effort"], row["attacks"]) == ("0.02", str(attacks))


def test_the_published_rows_do_not_run_again_and_core_comes_first(cli):
    shutil.copy(BASELINES, "sweep.csv")
    code, out, err = cli("sweep", "grade", "core", "*-k2-v0", "--method=ppo", "--steps=300000")
    assert (code, err, "9 cells done" in out) == (0, "", True)
    assert [line.split()[0] for line in out.splitlines()[3:11]] == list(tasks("core"))
    assert "ppo 300000 on core: interquartile mean" in out
    assert table() == table(BASELINES)


def test_a_reference_policy_that_is_too_large_to_solve_is_left_out():
    cells = grid("grade", ["kserver-algorithm-k6-v0"], {"method": ["reference"], "seed": [0, 1]})
    names = [cell.options["algorithm"] for cell in cells]
    assert (names.count("reduction"), "minimax" in names) == (1, False)


@pytest.mark.slow
def test_a_graded_sweep_has_learners_and_references(cli):
    words = ["sweep", "grade", "hydra-adversary-factorial4-v0", "--steps=20480", "--jobs", "1"]
    code, out, _ = cli(*words)
    assert (code, "1.00 balanced" in out) == (0, True)
    assert [len(row["curve"].split()) for row in table()[:4]] == [6, 6, 6, 0]
    assert {row["adversary"]: row["score"] for row in table()}["random"] == "0.0"
    assert Path("sweep-curves.png").exists()
    assert cli(*words) == (0, out, "")


STAGED = """
from stable_baselines3 import PPO
from hydra_train import GradeCallback

def learn(task, seed, steps):
    model = PPO("MlpPolicy", task.make_vec(4, seed, sb3=True), n_steps=16)
    for stage in range(2):
        model.learn(128, GradeCallback(task, 64)).save("stage")
        model = PPO.load("stage", model.env)
    return model
"""


@pytest.mark.slow
def test_stages_that_are_saved_and_loaded_give_one_curve(sweep):
    Path("staged.py").write_text(STAGED)
    assert sweep(f"{RESIDUAL} --method staged:learn")[0] == 0
    assert table()[0]["curve_steps"] == "0 64 128 192 256"


def test_the_interquartile_mean_drops_the_outer_quarters_and_resamples_within_tasks():
    assert interquartile_mean([[-1, 0.2], [0.4, 9]])[0] == pytest.approx(0.3)
    assert interquartile_mean([[0, 0], [1, 1], [1, 1]])[1] == pytest.approx((0.75, 0.75))
    assert interquartile_mean([[0], [1] * 9])[1] is None
    assert interquartile_mean([[0, 0.5, 1]]) == (0.5, None)


def row(seed, **fields):
    usual = {"task": K2, "status": "done", "method": "ppo", "steps": "10", "score": "1", "gap": "0"}
    return usual | {"seed": str(seed), "algorithm": "", "adversary": ""} | fields


@given(st.lists(st.none() | st.floats(-1, 1), min_size=1, max_size=5))
def test_a_failed_seed_counts_as_the_score_minus_one(scores):
    lowest = [row(n, score=str(-1 if s is None else s), gap="") for n, s in enumerate(scores)]
    failed = [
        own | {"status": "failed", "score": ""} if score is None else own
        for own, score in zip(lowest, scores, strict=True)
    ]
    count = f"; {scores.count(None)} of {len(scores)} failed" * (None in scores)
    expected, found = baseline_table(lowest), baseline_table(failed)
    assert found.rows[0][1] == expected.rows[0][1] + count
    assert found.notes[-1] == expected.notes[-1] + count


def test_a_weak_attack_is_marked():
    found = baseline_table([row(0, kind="attacked"), row(1, kind="attacked", weak="True")])
    assert (found.rows[0][1], found.notes[1][0]) == ("1.00‡ (1.00), gap 0.0%", "‡")


def test_rows_of_the_earlier_protocol_are_told_apart(tmp_path):
    rows = [row(0, curve="'-1 0 1"), row(0, curve="0 1", curve_steps="0 12")]
    write_curves(rows, tmp_path / "curves.csv")
    assert [(line["method"], int(line["step"])) for line in table(tmp_path / "curves.csv")] == [
        *(("ppo (earlier release)", step) for step in (0, 5, 10)),
        *(("ppo", step) for step in (0, 12)),
    ]
