"""Run by `make test-ray`, in a network namespace that has loopback alone."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hydra_agents.networks.runs import SHIPPED
from support.loopback import is_isolated
from support.manual import blocks

pytestmark = pytest.mark.ray

SLOW = """
import time

def even(state, mass):
    time.sleep(0.05)
    return state.alive / state.alive.sum()

def learn(task, seed, steps):
    with open(f"model-{seed}.txt", "w") as file:
        file.write(task.name)
    yield steps, ["herc"][seed]
"""


@pytest.fixture(autouse=True)
def isolated(monkeypatch):
    assert is_isolated(), "run these with `make test-ray`"
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # Ray's switch for loopback only


@pytest.fixture
def cluster(isolated):
    from ray.cluster_utils import Cluster

    small = {"num_cpus": 1, "object_store_memory": 10**8}
    nodes = Cluster(initialize_head=True, head_node_args={"include_dashboard": False, **small})
    try:
        yield nodes, nodes.add_node(**small)
    finally:
        nodes.shutdown()


def rows(path):
    text = path.read_text().replace(f"{path.stem}-runs", "runs") if path.exists() else ""
    return text.splitlines()[1:]


def test_two_nodes_give_the_local_rows_even_if_one_stops(cluster, tmp_path):
    nodes, worker = cluster
    (tmp_path / "slow.py").write_text(SLOW)
    shutil.copytree(SHIPPED / "hydra-adversary", tmp_path / "mine")

    def start(flags):
        command = [sys.executable, "-m", "hydra_train", "sweep", *flags.split()]
        return subprocess.Popen(command, cwd=tmp_path)

    grid = "evaluate hydra --tree factorial:3 --algorithm slow:even --seeds 0,1,2,3,4,5"
    grid += " --adversary random --adversary mine"
    training = "train hydra-algorithm --tree complete:2,2 --steps 100"
    assert start(f"{grid} --out local.csv").wait() == 0
    assert start(f"{grid} --out two.csv --ray {nodes.address}").wait() == 0
    assert start(f"{training} --out trained/a.csv --ray {nodes.address}").wait() == 0
    assert len(list(tmp_path.glob("trained/a-runs/*/*.safetensors"))) == 1
    graded = "grade hydra-algorithm-factorial3-v0 --method slow:learn --seeds 0,1 --out graded.csv"
    assert start(f"{graded} --ray {nodes.address}").wait() == 1
    saved = sorted(path.name for path in tmp_path.glob("graded-runs/*/model-*"))
    assert saved == ["model-0.txt", "model-1.txt"]

    sweep = start(f"{grid} --out halved.csv --ray {nodes.address}")
    while len(rows(tmp_path / "halved.csv")) < 5:
        assert sweep.poll() is None
        time.sleep(0.05)
    assert len(rows(tmp_path / "halved.csv")) < 10
    nodes.remove_node(worker, allow_graceful=False)
    assert sweep.wait() == 0
    local = rows(tmp_path / "local.csv")
    assert len(local) == 12
    assert rows(tmp_path / "two.csv") == rows(tmp_path / "halved.csv") == local


def test_the_rllib_recipe(tmp_path):
    (recipe,) = (
        code for code in blocks(Path("docs/guides/pipelines.md"), "python") if "import ray" in code
    )
    done = subprocess.run(
        [sys.executable, "-c", recipe], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert 20 < float(done.stdout.split()[-1]) < 25.4
