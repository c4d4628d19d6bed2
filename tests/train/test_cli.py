import io
import json
import os
import sys
import time
from pathlib import Path

import pytest
from PIL import Image

import hydra_env
from hydra_agents import worst_case
from hydra_env import progress
from hydra_train.cli import main
from hydra_train.reports import reproduce
from support.policies import faulty


def test_evaluate_prints_one_object_even_if_a_policy_talks(cli):
    code, out, err = cli("evaluate", "hydra", "--algorithm", "support.policies:Noisy", "--json")
    assert (code, "thinking" in err) == (0, True)
    assert {"cost", "step_costs", "kills", "exact"} <= json.loads(out).keys()
    assert "25.399332 (exact)" in cli("evaluate", "hydra")[1]


def test_requests_are_saved_and_replayed(cli):
    flags = "evaluate", "kserver", "--json"
    first = json.loads(
        cli(*flags, "--n", "3,2,4", "--adversary", "random", "--save-requests", "r.csv")[1]
    )
    again = json.loads(cli(*flags, "--requests", "r.csv", "--opt-budget", 8)[1])
    assert first == again
    assert {"requests", "opt", "phases", "ratio", "score", "exact"} <= first.keys()


def test_a_paging_trace_at_any_size(cli):
    Path("pages.txt").write_text("\n".join(f"p{page}" for page in [*range(51), *range(51)]))
    out = cli(
        "evaluate", "kserver", "--requests", "pages.txt", "--k", 50, "--algorithm", "harmonic"
    )[1]
    assert "52 (exact)" in out
    assert "95% interval" in out


def test_a_policy_in_the_working_folder_is_found(cli):
    Path("my_own.py").write_text("def even(state, mass): return state.alive / state.alive.sum()")
    assert cli("evaluate", "hydra", "--algorithm", "my_own:even")[0] == 0


def test_solve_and_list(cli):
    solved = json.loads(cli("solve", "--tree", "factorial:3", "--json")[1])
    assert (solved["cost"], solved["game_value"]) == pytest.approx((11.366667, 10.895238))
    replay = cli("evaluate", "hydra", "--tree", "factorial:3", "--adversary", solved["kills"])[1]
    assert "11.366667" in replay
    assert all(name in cli("list")[1] for name in ("KServerAlgorithm-v0", "repair", "pretrained"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("evaluate hydra --tree factorial:30", "10,000,000 nodes"),
        ("evaluate hydra --tree -1,-1", "2 roots"),
        ("evaluate hydra --algorithm herk", "did you mean 'herc'"),
        ("evaluate hydra --adversary [0,0]", "not alive"),
        ("evaluate hydra --sed 1", "--sed"),
        ("evaluate kserver --n 1", "at least 2"),
        ("evaluate kserver --k three", "--k"),
        ("evaluate kserver --k 40 --adversary random --algorithm harmonic --exact", "exact"),
        ("evaluate kserver --requests none.csv", "cannot read none.csv"),
        ("render --out match.bmp", ".gif or .png"),
        ("compare --tree factorial:3 --k 3", "does not apply"),
        ("sweep evaluate hydra --k 3", "does not apply"),
        ("train hydra-adversary --resume", "needs --out"),
        ("evaluate --tree factorial:3", "evaluate hydra, or evaluate kserver"),
        ("solve --tree factorial:3 --certificate c.json", "the game of --certificate"),
        ("evaluat", "evaluat"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, arguments, cause):
    code, out, err = cli(*arguments.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    "arguments",
    [
        "evaluate hydra --adversary [{}]",
        "evaluate hydra --tree -1,{}",
        "evaluate hydra --tree factorial:{}",
        "evaluate hydra --tree huge.json",
        "evaluate kserver --adversary [[0,0,{}]]",
        "evaluate kserver --adversary planted:change={}",
        "evaluate kserver --k {}",
        "evaluate kserver --requests huge.json",
        "verify huge.json",
    ],
)
@pytest.mark.parametrize("digits", [23, 400, 5000])
def test_a_huge_number_exits_2_with_one_line(cli, arguments, digits):
    Path("huge.json").write_text(f"[-1, 0, {'9' * digits}]")
    code, out, err = cli(*arguments.format("9" * digits).split())
    assert (code, out, err.count("\n")) == (2, "", 1)


def test_render_writes_a_gif_or_a_png(cli):
    assert cli("render", "--tree", "factorial:2", "--out", "a.gif")[0] == 0
    assert cli("render", "kserver", "--algorithm", "repair", "--step", 3, "--out", "b.png")[0] == 0
    with Image.open("a.gif") as movie, Image.open("b.png") as still:
        assert (movie.n_frames, still.size) == (5, (960, 480))


@pytest.mark.slow
def test_reproduce_holds_and_fails_loudly(cli, monkeypatch):
    code, out, _ = cli("reproduce", "--quick", "--json")
    rows = json.loads(out)["rows"]
    assert (code, len({row["claim"] for row in rows})) == (0, 6)
    assert all(row["holds"] for row in rows)
    assert [row["optimum to"] for row in json.loads(out)["ratios"]] == [2, 62 / 21]
    assert Path("reproduction/claims.png").exists()
    false = reproduce.Check("claim", "cost", 3, 2.0, "<=", "bound", 1.0)
    monkeypatch.setattr(reproduce, "checks", lambda quick: iter([false]))
    assert cli("reproduce", "--quick")[0] == 1


def test_json_is_streamed_whole_or_without_the_moves(cli):
    Path("pages.txt").write_text("\n".join(str(page % 70) for page in range(200)))
    flags = (
        "evaluate",
        "kserver",
        "--requests",
        "pages.txt",
        "--k",
        999,
        "--algorithm",
        "lru",
        "--json",
    )
    whole, short = json.loads(cli(*flags)[1]), json.loads(cli(*flags, "--no-moves")[1])
    assert whole.pop("requests") == [[page % 70 + 1] * 999 for page in range(200)]
    assert whole == short


def test_an_exception_in_a_users_policy_shows_their_frames(cli):
    code, _, err = cli("solve", "--algorithm", "support.policies:faulty")
    assert (code, err.count("File "), "1 / 0" in err) == (1, 1, True)
    with pytest.raises(ZeroDivisionError) as caught:
        worst_case("factorial:3", faulty)
    assert [entry.name for entry in caught.traceback][1:] == ["faulty"]


def test_solve_gives_a_bracket_or_a_proof(cli):
    assert "47.015075 (proved)" in cli("solve", "--tree", "random:100,1")[1]
    flags = "solve", "--tree", "layered:3,3,2", "--exact", "--json", "--algorithm"
    solved = json.loads(cli(*flags, "support.policies:Even")[1])
    assert (solved["exact"], solved["upper"]) == (True, pytest.approx(31.966666667))
    assert cli(*flags, "uniform")[0] == 2


def test_version(cli):
    assert cli("--version") == (0, f"hydra-env {hydra_env.__version__}\n", "")


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_and_not_in_a_pipe(terminal, monkeypatch):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress("[red]outer", 2) as advance, progress.progress("inner"):
        advance(1)
        for _ in range(600):
            if not terminal or "50%" in stream.getvalue():
                break
            time.sleep(0.05)
    assert ("[red]outer" in stream.getvalue(), bool(stream.getvalue())) == (terminal, terminal)


WITH_A_POLICY = [
    "evaluate hydra --tree factorial:2 --algorithm {}:hydra --json",
    "evaluate kserver --k 2 --algorithm {}:server --json",
    "grade {}:hydra --task hydra-algorithm-factorial3-v0 --json",
    "solve --tree factorial:2 --algorithm {}:hydra --json",
    "solve kserver --k 2 --algorithm {}:server --effort 0.05 --json",
    "compare --tree factorial:2 --algorithm {}:hydra --adversary likeliest --only --json",
    "train hydra-adversary --tree factorial:2 --against {}:hydra --envs 2 --steps 1 --json",
    "explain {}:hydra --tree factorial:2 --adversary random --json",
    "render --tree factorial:2 --algorithm {}:hydra --out a.png",
]
POLICIES = """
import ctypes, os, sys
def hydra(state, mass):
    {0}
    return state.alive / state.alive.sum()
def server(configuration, request, state):
    {0}
    return (request[0], *configuration[1:])
"""


@pytest.mark.parametrize("command", WITH_A_POLICY)
def test_a_policy_that_exits_is_an_error(cli, command):
    Path("exiting.py").write_text(POLICIES.format("sys.exit(0)"))
    code, out, err = cli(*command.format("exiting").split())
    assert (code, out) == (1, "")
    assert "sys.exit(0)" in err
    assert err.endswith("error: the policy called exit, so there is no result\n")


def test_a_policy_that_exits_fails_its_cell_of_a_sweep(cli):
    Path("leaving.py").write_text("raise SystemExit(0)")
    assert cli("sweep", "evaluate", "hydra", "--algorithm", "leaving:hydra", "--jobs", 1)[0] == 1
    assert "SystemExit: 0" in Path("sweep.csv").read_text()


@pytest.mark.parametrize("command", WITH_A_POLICY)
def test_what_a_policy_writes_past_python_stays_out_of_the_result(
    command, capfd, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    noise = "os.write(1, b'raw '); ctypes.CDLL(None).printf(b'buffered ')"
    Path("writing.py").write_text(POLICIES.format(noise))
    assert main(command.format("writing").split()) == 0
    os.write(1, b"\n")
    out, err = capfd.readouterr()
    assert ("raw" in err, "buffered" in err, out.endswith("\n\n")) == (True, True, True)
    assert json.loads(out) if "--json" in command else out == "wrote a.png\n\n"


def test_render_says_that_the_budget_cut_the_match(cli):
    command = "render kserver --k 3 --algorithm harmonic --adversary cycle --out c.png"
    assert "max_requests ended play with OPT at 1 of 8" in cli(*command.split())[1]


def test_render_says_how_it_read_a_file(cli):
    Path("tree.csv").write_text("a,b\na,c\n")
    Path("pages.txt").write_text("a\nb\nc\n")
    for flags in "--tree tree.csv", "--requests pages.txt --k 2":
        assert cli("render", *flags.split(), "--out", "a.png")[1].count(" read ") == 1
