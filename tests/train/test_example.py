"""The learner that users copy."""

import ast
import runpy

import pytest

import hydra_agents
import hydra_env
from support.manual import ROOT

EXAMPLE = ROOT / "train/examples/ppo.py"


def test_it_uses_public_names_alone():
    nodes = list(ast.walk(ast.parse(EXAMPLE.read_text("utf-8"))))
    assert not [n for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("hydra")]
    for package in hydra_agents, hydra_env:
        attributes = (n for n in nodes if isinstance(n, ast.Attribute))
        used = {n.attr for n in attributes if getattr(n.value, "id", "") == package.__name__}
        assert set() < used <= set(package.__all__)


@pytest.mark.slow
@pytest.mark.parametrize("name", hydra_agents.tasks("core"))
def test_it_runs_each_core_task_and_saves_its_weights(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    task = hydra_agents.tasks()[name]
    stages = list(runpy.run_path(str(EXAMPLE))["learn"](task, 0, 1))
    assert [steps for steps, _ in stages] == [0, 4096]
    assert hydra_agents.grade(stages[-1][1], task, effort=1 / 64).score > -1
    assert (tmp_path / "agent.pt").exists()


@pytest.mark.slow
def test_it_learns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    task = hydra_agents.tasks()["kserver-adversary-k6-v0"]
    *_, (_, policy) = runpy.run_path(str(EXAMPLE))["learn"](task, 0, 60_000)
    assert hydra_agents.grade(policy, task).score > 0.5
