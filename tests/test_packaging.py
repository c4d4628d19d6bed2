"""The packages as a user meets them: without the extras, and under a strict type checker."""

import os
import re
import subprocess
import sys
import tomllib

import pytest

from support.manual import ROOT

WITHOUT_EXTRAS = """
import pydoc, sys
for name in "torch", "stable_baselines3", "sb3_contrib", "pettingzoo", "ray", "networkx":
    sys.modules[name] = None
from hydra_env import *
from hydra_agents import *
from hydra_train import *
import hydra_env, hydra_agents, hydra_train
for package in hydra_env, hydra_agents, hydra_train:
    pydoc.render_doc(package)
for use in lambda: hydra_env.HydraAEC, lambda: make_sb3_vec_env(ENV_IDS[0]):
    try:
        use()
    except ImportError as error:
        print(error)
"""

TYPED = """
import hydra_env
env = hydra_env.HydraAEC("factorial:3")
cost: float = hydra_env.evaluate_hydra([-1, 0], lambda state, mass: mass, [0]).cost
hydra_env.evaluate_hydraa()
hydra_env.evaluate_hydra(tree=3.5)
hydra_env.evaluate_kserver(algorithm=3)
"""


def test_without_the_extras_everything_imports_and_each_extra_is_named():
    out = subprocess.check_output([sys.executable, "-c", WITHOUT_EXTRAS], text=True)
    assert [line.split()[-1] for line in out.splitlines()] == ["[pettingzoo]", "[train]"]


def test_the_oldest_pins_are_the_lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = (project["optional-dependencies"][name] for name in ("train", "pettingzoo", "minari"))
    required = "\n".join(sum(extras, project["dependencies"]))
    bounds = dict(re.findall(r"^([\w.-]+)(?:\[.*\])?>=([\d.]+)", required, re.M))
    assert len(bounds) == len(required.splitlines())
    del bounds["torch"]  # constraints-oldest.txt says why
    pins = re.findall(r"^([\w.-]+)==(.+)", (ROOT / "constraints-oldest.txt").read_text(), re.M)
    assert dict(pins) == bounds


@pytest.mark.slow
def test_strict_mypy_takes_what_exists_and_rejects_the_rest(tmp_path):
    (tmp_path / "user.py").write_text(TYPED)
    # Libraries that the question is not about would take most of the time.
    skipped = "torch.*,stable_baselines3.*,matplotlib.*,numba.*,scipy.*,rich.*,pettingzoo.*"
    (tmp_path / "mypy.ini").write_text(f"[mypy]\n[mypy-{skipped}]\nfollow_imports = skip\n")
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "user.py"]
    env = {**os.environ, "MYPYPATH": str(ROOT)}
    out = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True).stdout
    assert [line.split(":")[1] for line in out.splitlines() if ": error" in line] == ["5", "6", "7"]


def test_no_pattern_meets_the_possessive_fault_of_early_python_3_11():
    sources = [
        path for top in ("hydra_env", "agents", "train") for path in (ROOT / top).rglob("*.py")
    ]
    lines = [line for path in sources for line in path.read_text("utf-8").splitlines()]
    repeats = [line for line in lines if re.search(r"(?<!\\)\)[*+?]\+", line)]
    assert repeats
    assert [line for line in repeats if re.search(r"(?<![\\|])\)[*+?]\+", line)] == []
