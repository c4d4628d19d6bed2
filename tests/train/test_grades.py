import asyncio
import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from hydra_agents import tasks
from hydra_train.reports.baselines import curve_table, interquartile_mean
from hydra_train.sweep.suite import graded_options
from support.manual import blocks

K2, SMALL = "kserver-algorithm-k2-v0", "hydra-algorithm-factorial3-v0"
LEAST_WORK = """
def algorithm(configuration, request, state):
    moves = [(*configuration[:i], p, *configuration[i + 1 :]) for i, p in enumerate(request)]
    return min(moves, key=lambda move: state.work_function[move])
"""


def test_the_table_of_tasks_names_each(cli):
    assert all(
        task["name"] in cli("tasks")[1] for task in json.loads(cli("tasks", "--json")[1])["tasks"]
    )


def test_json_has_the_mean_and_no_infinity(cli):
    code, out, _ = cli("grade", "minimax", "--task", K2, "--task", SMALL, "--json")
    found = json.loads(out)
    assert (code, found["score"], found["score_by_kind"]) == (0, 1, {"exact": 1})
    assert [task["task"] for task in found["tasks"]] == [K2, SMALL]
    (task,) = json.loads(cli("grade", "lru", "--task", "*-algorithm-k3-*", "--json")[1])["tasks"]
    assert (task["score"], task["value"], task["unbounded"]) == (-1, None, True)


def test_the_table_and_the_files_keep_the_kinds_apart(cli):
    files = ["--out", "g.png", "--out", "g.csv", "--out", "g.json", "--out", "g.md"]
    code, out, _ = cli("grade", "nearest", "--task", K2, "--task", SMALL, *files)
    assert (code, "may be too high" in out) == (0, True)
    assert list(json.loads(Path("g.json").read_text())["score_by_kind"]) == ["exact", "attacked"]
    assert [row["kind"] for row in csv.DictReader(Path("g.csv").read_text().splitlines())] == [
        "exact",
        "attacked",
    ]
    assert "hydra-env explain nearest --task" in out
    assert Path("g.png").read_bytes().startswith(b"\x89PNG")


def test_the_files_hold_the_effort_and_the_cause_of_a_failure(cli):
    words = "--timeout", "60", "--effort", "0.5", "--out", "g.csv", "--json"
    (task,) = json.loads(cli("grade", "herc", "--task", K2, *words)[1])["tasks"]
    (row,) = csv.DictReader(Path("g.csv").read_text().splitlines())
    assert (task["effort"], row["effort"], row["attacks"]) == (0.5, "0.5", "1")
    assert "unknown kserver algorithm" in row["notes"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("grade herc --task nothing*", "unknown task"),
        (f"grade herc --task {SMALL} --task {K2}", "unknown kserver algorithm"),
        (f"grade herc --task {SMALL} --out grades.doc", "file type"),
        (f"grade herc --task {SMALL} --attacks 0", "attacks must be"),
        (f"sweep grade {K2} --method sac", "unknown method"),
        (f"sweep grade {K2} --k 4", "does not apply"),
        ("sweep grade hydra", "unknown task"),
    ],
)
def test_bad_input(cli, words, cause):
    code, _, err = cli(*words.split())
    assert (code, cause in err) == (2, True)


def test_grading_needs_no_torch():
    code = (
        "import sys; sys.modules['torch'] = None; from hydra_train.cli import main; "
        f"main('grade pretrained --task {SMALL} --json'.split())"
    )
    assert json.loads(subprocess.check_output([sys.executable, "-c", code]))["score"] > 0.99


def test_a_graded_sweep_leaves_out_a_reference_policy_that_is_too_large_to_solve():
    cells = graded_options(tasks()["kserver-algorithm-k6-v0"], {"method": ["reference"]})
    names = [options["algorithm"] for options in cells]
    assert ("reduction" in names, "minimax" in names) == (True, False)


@pytest.mark.slow
def test_a_graded_sweep_has_learners_and_references(cli):
    words = ["sweep", "grade", "hydra-adversary-factorial4-v0", "--steps=20480", "--jobs", "1"]
    code, out, _ = cli(*words)
    rows = list(csv.DictReader(Path("sweep.csv").read_text().splitlines()))
    assert (code, "1.00 balanced" in out) == (0, True)
    assert [len(row["curve"].split()) for row in rows[:4]] == [6, 6, 6, 0]
    assert {row["adversary"]: row["score"] for row in rows}["random"] == "0.0"
    assert Path("sweep-curves.png").exists()
    assert cli(*words) == (0, out, "")


@pytest.mark.recipes
def test_openevolve_scores_programs_through_the_recipe(tmp_path):
    from openevolve.config import EvaluatorConfig
    from openevolve.evaluator import Evaluator

    (tmp_path / "evaluator.py").write_text(blocks("docs/guides/grade.md", "py")[0])
    evaluator = Evaluator(EvaluatorConfig(cascade_evaluation=False), str(tmp_path / "evaluator.py"))
    programs = [(LEAST_WORK, "good"), (LEAST_WORK.replace("min(", "mean("), "bad")]
    good, bad = asyncio.run(evaluator.evaluate_multiple(programs))
    share = (7 - 83 / 15) / (62 / 21 - 83 / 15)
    assert good["combined_score"] == pytest.approx(share / (1 - share), abs=1e-6)
    assert bad["combined_score"] == -1
    assert "NameError" in evaluator.get_pending_artifacts("bad")["notes"]


LEARN = """
def learn(task, seed, steps):
    return ["herc", "minimax", "uniform"][seed]

def forgetful(task, seed, steps):
    pass
"""


def test_a_sweep_calls_a_users_learner_and_writes_its_curves(cli):
    Path("learner.py").write_text(LEARN)
    words = f"sweep grade {SMALL} --steps 7 --jobs 1 --method learner:learn --seeds 0,1".split()
    code, out, _ = cli(*words)
    rows = list(csv.reader(Path("sweep-curves.csv").read_text().splitlines()))
    assert (code, "interquartile mean 0.500 over 1 of the tasks, from 0.000 to 1.000" in out) == (
        0,
        True,
    )
    assert rows[0] == ["task", "method", "seed", "step", "score", "format_version"]
    assert [list(map(float, row[2:])) for row in rows[1:]] == [[0, 7, 0, 1], [1, 7, 1, 1]]
    code, _, err = cli(*words, "--method", "learner:forgetful")
    assert (code, err.count("must return the policy"), "done" in err) == (1, 2, False)


def test_the_interquartile_mean_drops_the_outer_quarters_and_resamples_within_tasks():
    assert interquartile_mean([[-1, 0.2], [0.4, 9]])[0] == pytest.approx(0.3)
    assert interquartile_mean([[0, 0], [1, 1], [1, 1]])[1] == pytest.approx((0.75, 0.75))
    assert interquartile_mean([[0], [1, 1]]) == (pytest.approx(2 / 3), None)


def test_rows_of_the_earlier_protocol_are_told_apart():
    row = {"task": K2, "status": "done", "method": "ppo", "steps": "10", "seed": "0", "score": "1"}
    rows = [row | {"curve": "'-1 0 1"}, row | {"curve": "0 1", "curve_steps": "0 12"}]
    assert [line[1:4:2] for line in curve_table(rows).rows] == [
        *(["ppo (earlier release)", step] for step in (0, 5, 10)),
        *(["ppo", step] for step in (0, 12)),
    ]
