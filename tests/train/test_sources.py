"""A changed policy is noticed, by a sweep and by a resumed run."""

import hashlib
import json
import runpy
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest

from hydra_agents.networks.runs import SHIPPED
from hydra_env import InputError
from hydra_train import train
from hydra_train.sources import checksums
from hydra_train.sweep.cells import make_cells
from hydra_train.sweep.cluster import run_away

EVEN = "def even(state, mass):\n    return state.alive / state.alive.sum()\n"
FILES = {
    "mine.py": "import json, numpy\nfrom kit.a import algo\n",
    "kit/__init__.py": "from . import b\n",
    "kit/a.py": "def algo(*asked):\n    from .deep.c import even\n    return even(*asked)",
    "kit/b.py": "import importlib, mine\nimportlib.import_module('by_name')\n",
    "kit/deep/c.py": "from ..d import *\n",
    "kit/d.py": "from helper import even\n",
    "by_name.py": "",
    "helper.py": EVEN,
}
TINY = {"tree": "factorial:2", "envs": 2, "steps": 1}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    home = tmp_path / "home"
    for name, source in {**FILES, "unrelated.py": "", "kit/unrelated.py": ""}.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(source)
    monkeypatch.chdir(home)
    monkeypatch.syspath_prepend(home)
    yield home
    for name in list(sys.modules):
        if name.partition(".")[0] in ("mine", "kit", "by_name", "helper"):
            del sys.modules[name]


def edit(name):
    Path(name).write_text(Path(name).read_text() + "\nEDITED = 1\n")


def cell(spec="mine:algo", task="hydra", option="algorithm"):
    return next(make_cells(task, [{option: spec}]))


@pytest.mark.parametrize(
    "asked",
    [(), ("reduction:hydra=mine:algo", "kserver"), ("mine:algo", "hydra-adversary", "against")],
)
def test_a_cell_is_new_after_any_edit_that_its_policy_reaches(asked):
    keys = [cell(*asked).key]
    for name in *FILES, "unrelated.py":
        edit(name)
        keys.append(cell(*asked).key)
    assert len(set(keys)) == len(FILES) + 1
    assert keys[-1] == keys[-2]


def test_a_cell_carries_the_modules_that_it_needs(folder, monkeypatch):
    packed = cell()
    assert set(map(Path, packed.files)) == set(map(Path, FILES))
    monkeypatch.chdir(folder.parent)
    shutil.rmtree(folder)
    assert run_away(packed)[0]["status"] == "done"


def test_a_module_with_no_imports_of_the_users_keeps_its_key():
    digest = hashlib.sha256(Path("helper.py").read_bytes()).hexdigest()
    text = json.dumps(["hydra", {"algorithm": "helper:even"}, [digest]])
    assert cell("helper:even").key == f"c{hashlib.sha256(text.encode()).hexdigest()[:12]}"


def test_a_broken_module_fails_only_its_cell():
    Path("helper.py").write_text("def (")
    assert run_away(cell("helper:even"))[0]["error"].startswith("SyntaxError")


@pytest.mark.parametrize(
    ("role", "against", "options"),
    [
        ("hydra-adversary", lambda: ["herc", "mine:algo"], TINY),
        ("hydra-adversary", lambda: import_module("mine").algo, TINY),
        ("kserver-adversary", lambda: "reduction:hydra=mine:algo", {"k": 2, "max_requests": 2}),
    ],
)
def test_a_run_does_not_resume_against_changed_code(role, against, options):
    options = {"against": against(), "envs": 2, "steps": 1, **options}
    card = train(role, "run", **options).card
    edit("kit/unrelated.py")
    assert train(role, "run", resume=True, **options).card == card
    edit("helper.py")
    with pytest.raises(InputError, match=r"opponent of run has changed, in helper\.py:"):
        train(role, "run", resume=True, **options)
    assert json.loads(Path("run/card.json").read_text()) == card
    del card["opponent_checksums"]
    Path("run/card.json").write_text(json.dumps(card))
    assert "helper.py" in train(role, "run", resume=True, **options).card["opponent_checksums"]


def test_a_run_does_not_resume_against_another_run_in_the_same_folder():
    shutil.copytree(SHIPPED / "hydra-algorithm-factorial-3", "rival")
    train("hydra-adversary", "run", against="rival", **TINY)
    shutil.copytree(SHIPPED / "hydra-algorithm-factorial-4", "rival", dirs_exist_ok=True)
    with pytest.raises(InputError, match="has changed, in rival/weights"):
        train("hydra-adversary", "run", resume=True)


def test_a_request_file_has_a_checksum():
    found = []
    for text in "0,0\n1,1\n", "1,1\n0,0\n":
        Path("requests.csv").write_text(text)
        found.append(checksums("kserver-adversary", Path("requests.csv"))["requests.csv"])
    assert found[0] != found[1]


def test_of_a_script_only_the_policy_and_the_imports_count(folder):
    found = []
    for source in EVEN, f"{EVEN}resume = True\n", EVEN.replace("return", "return 1.0 *"):
        Path("script.py").write_text(f"import helper\n{source}")
        policy = runpy.run_path(str(folder / "script.py"), run_name="__main__")["even"]
        found.append(checksums("hydra-algorithm", policy))
    assert found[0].keys() == {"even", "helper.py"}
    assert found[0] == found[1] != found[2]
