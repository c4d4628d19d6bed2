import asyncio
import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from hydra_agents import tasks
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


def test_core_is_eight_tasks_which_lead_the_table_and_are_a_pattern(cli):
    core = list(tasks("core"))
    assert core == [
        *("hydra-adversary-uniform-v0", "hydra-adversary-graph-v0", "hydra-residual-factorial4-v0"),
        *("hydra-residual-random60-v0", "hydra-algorithm-graph-v0", "kserver-adversary-k6-v0"),
        *("kserver-residual-k4-v0", "kserver-residual-k6-v0"),
    ]
    assert [line.split()[0] for line in cli("tasks")[1].splitlines()[3:11]] == core
    listed = json.loads(cli("tasks", "core", "*-residual-k?-v0", "--json")[1])["tasks"]
    assert [task["name"] for task in listed] == [*core, "kserver-residual-k8-v0"]
    assert [task["core"] for task in listed] == [True] * 8 + [False]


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
    assert out.splitlines()[1].split()[:3] == ["task", "score", "gap"]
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
        (f"sweep grade {K2} --effort 0", "effort must be"),
        (f"sweep grade {K2} --attacks 0", "attacks must be"),
        ("sweep evaluate hydra --effort 2", "does not apply"),
        (f"grade herc --task {SMALL} --jobs 0", "jobs must be"),
        ("explain herc --task core", "one task"),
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
