"""The manual's code runs, and prints what it says."""

import csv
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from hydra_agents import worst_case
from hydra_agents.networks.runs import SHIPPED
from hydra_train.cli import app
from hydra_train.reports.baselines import baseline_table
from support.manual import PAGES, ROOT, anchors, blocks, programs, prose


def is_slow(page):
    return page.parent.name == "tutorials" or page.stem in ("pipelines", "tasks", "README")


# The recipe that starts Ray runs in test_ray.py.
RECIPES = [
    pytest.param(code, id=f"{page.stem}-{place}", marks=[pytest.mark.recipes] * is_slow(page))
    for page in PAGES
    for place, code in enumerate(programs(page))
    if "import ray" not in code
]
COMMANDS = [
    shlex.split(line, comments=True)[1:]
    for page in PAGES
    for block in blocks(page, "sh")
    for line in block.replace("\\\n", " ").splitlines()
    if line.startswith("hydra-env ")
]


@pytest.mark.parametrize("code", RECIPES)
def test_python(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    if "__main__" in code:  # it starts processes, which import it as a script
        Path("recipe.py").write_text(code)
        out = subprocess.run(
            [sys.executable, "recipe.py"], check=True, stdout=subprocess.PIPE
        ).stdout.decode()
    else:
        exec(code, {"__name__": "recipe"})
        out = capsys.readouterr().out
    assert out
    for promised in re.findall(r"print\(.*\)  # (.*)", code):
        assert promised in out.splitlines()


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_commands(words, cli):
    """Quick ones run. Those that train, take minutes or need the reader's files only parse."""
    text = " ".join(words)
    if words[0] in ("evaluate", "solve", "list") and not re.search(
        r"runs/|my_|--requests|--k 1", text
    ):
        assert cli(*words)[0] == 0
        return
    command = typer.main.get_command(app)
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    assert command.make_context("hydra-env", list(words)).args == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), target


def test_the_api_page_is_current_and_every_public_name_is_explained():
    text = runpy.run_path(str(ROOT / "docs/api.py"))["page"]()
    assert text == (ROOT / "docs/api.md").read_text("utf-8"), "run make docs"
    for section in text.split("\n### ")[1:]:
        assert re.search(
            r"^[A-Z`][^`\n]{2}", re.sub(r"(?s)```.*?```", "", section.partition("\n")[2]), re.M
        ), section


def test_the_table_of_baselines_is_that_of_the_data_file():
    rows = list(csv.DictReader((ROOT / "docs/baselines.csv").read_text("utf-8").splitlines()))
    grid = baseline_table(rows).markdown().split("\n\n")[1]
    assert {row["status"] for row in rows} == {"done"}
    assert grid in (ROOT / "docs/reference/tasks.md").read_text("utf-8")


@pytest.mark.parametrize(
    "target",
    [
        *("demo", "test", "test-slow", "test-recipes", "test-ray", "test-browser"),
        *("lint", "docs", "bench", "figures"),
    ],
)
def test_every_make_target_has_its_rules(target):
    command = ["make", "--dry-run", "--no-print-directory", "VENV=nowhere", target]
    done = subprocess.run(
        command, cwd=ROOT, capture_output=True, text=True, env={"PATH": os.defpath}
    )
    assert (done.returncode, done.stderr, "pip install" in done.stdout) == (0, "", True)


@pytest.mark.slow
def test_the_upper_bound_is_the_worst_case_where_kinds_are_states():
    upper_bound = runpy.run_path(str(ROOT / "docs/upper_bound.py"))["upper_bound"]
    general = SHIPPED / "hydra-algorithm-general"
    for k in 3, 4:
        exact = worst_case(f"factorial:{k}", general).upper
        assert exact - 1e-9 <= upper_bound(general, k) <= exact + 1e-3
    assert worst_case("factorial:5", general, effort=0.1).cost < upper_bound(general, 5) < 47.1
