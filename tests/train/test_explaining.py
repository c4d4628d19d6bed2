"""The commands explain and play, and the still pictures of render."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from hydra_agents import explain
from hydra_agents.replay.hydra import HydraBoard
from hydra_env import make_tree
from hydra_env.envs import canvas
from hydra_env.hydra.envs import render
from hydra_train.reports.steps import step_table
from support.replays import LABELLED, MARKUP


def test_the_table_marks_the_worst_steps_and_folds_cheap_ones_without_losing_cost():
    replay = explain("uniform", tree="factorial:5", adversary="random")
    table = step_table(replay)
    assert table.columns == ["step", "move", "cost", "reference", "loss", ""]
    assert len(table.rows) < 50 < len(replay.steps)
    assert sum(row[2] for row in table.rows) == pytest.approx(sum(s["cost"] for s in replay.steps))
    marks = {row[-1]: int(row[0]) for row in table.rows if row[-1]}
    assert [marks[mark] for mark in sorted(marks)] == replay.worst


def test_labels_stay_text_in_the_terminal():
    text = step_table(explain("herc", tree=LABELLED, adversary=["root", MARKUP, "\x1b[2J"])).text()
    assert (MARKUP in text, "\\x1b[2J" in text, "\x1b" in text) == (True, True, False)


def test_explain_prints_json_and_writes_the_page(cli):
    code, out, _ = cli(
        "explain", "lru", "--k", 2, "--adversary", "[[1,1]]", "--json", "--out", "a.html"
    )
    step = {"step": 1, "move": [1, 1], "cost": 1, "opt_cost": 1, "reference_cost": 1, "loss": 0}
    assert (code, json.loads(out)["steps"]) == (0, [step | {"free": False}])
    out = cli("explain", "lru", "--k", 2, "--adversary", "[[1,1]]", "--json", "--states")[1]
    assert json.loads(out)["steps"][0]["work_function"] == [[2, 1], [1, 2]]
    assert Path("a.html").read_text().startswith("<!doctype html>")


def test_the_table_is_printed_even_if_the_page_cannot_be_written(cli):
    code, out, err = cli("explain", "herc", "--tree", "factorial:2", "--out", "none/a.html")
    assert (code, "herc pays 4.0000" in out, "cannot write" in err) == (2, True, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("explain herc", "one of a task, a tree and k"),
        ("explain herc --tree factorial:3 --out a.png", "ends in .html"),
        ("explain uniform --tree factorial:7 --out a.html", "too large for a page"),
        ("explain harmonic --k 11 --out a.html", "too large for a page"),
        ("explain herc --tree factorial:3 --k 3", "does not apply"),
        ("play --tree factorial:7", "too large for a page"),
        ("play --k 11", "too large for a page"),
        ("play --algorithm herk", "did you mean 'herc'"),
        ("play --port 70000", "port 70000"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, arguments, cause):
    code, out, err = cli(*arguments.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    ("game", "names"), [("--tree=factorial:2", ["herc", "dfs"]), ("--k=2", ["repair", "lru"])]
)
def test_render_draws_each_algorithm(cli, game, names):
    def drawn(*algorithms):
        flags = [f"--algorithm={name}" for name in algorithms]
        assert cli("render", game, *flags, "--step", 2, "--out", "a.png")[0] == 0
        with Image.open("a.png") as image:
            return np.array(image)

    assert np.array_equal(drawn(*names), np.vstack([drawn(name) for name in names]))


@pytest.mark.parametrize(
    ("tree", "wanted", "crowded"),
    [(LABELLED, {"root", MARKUP, "$x$ <!--"}, set()), (make_tree("factorial:5"), {"25"}, {"325"})],
)
def test_a_picture_has_the_policys_name_and_the_labels_that_fit(tree, wanted, crowded, monkeypatch):
    def texts(figure):
        return {text.get_text() for text in [*figure.texts, *figure.axes[0].texts]}

    monkeypatch.setattr(canvas, "pixels", texts)
    board = HydraBoard(tree, "herc")
    shown = render.picture(board.run.games, 0, board.mass(), 0.0, "my policy")
    assert wanted | {"my policy"} <= shown
    assert not crowded & shown
