import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

from hydra_agents import grade
from hydra_env import InputError, make_sb3_vec_env

TASK = "hydra-adversary-factorial4-v0"
PREAMBLE = "import os, signal, subprocess, sys, time\nimport numpy as np\n"
ORPHAN = """
command = [sys.executable, "-c", "import time; time.sleep(99)"]
sleeper = subprocess.Popen(command, start_new_session=True)
open("pids", "w").write(f"{os.getpid()} {sleeper.pid}")
"""


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def write(text):
        Path("candidate.py").write_text(PREAMBLE + text)
        return "candidate:policy"

    return write


def survivors():
    found = map(
        psutil.Process, filter(psutil.pid_exists, map(int, Path("pids").read_text().split()))
    )
    return [process for process in found if process.status() != psutil.STATUS_ZOMBIE]


def test_a_child_gives_the_same_grade():
    def noisy(state, mass, rng):
        print("{")
        threading.Thread(target=time.sleep, args=[99 * (os.getpid() != parent)]).start()
        return mass.argmax()

    parent = os.getpid()
    assert grade(noisy, TASK, timeout=60) == grade(noisy, TASK)
    assert grade("random", TASK, timeout=60) == grade("random", TASK)


@pytest.mark.parametrize(
    ("text", "limits", "cause"),
    [
        ("def policy(state, mass, rng): 1 / 0", {}, "division by zero (candidate.py, in policy"),
        ("def policy(", {}, "SyntaxError"),
        ("def policy(state, mass, rng): return 0", {}, "node 0 is dead"),
        ("sys.exit(0)", {}, "SystemExit"),
        ("os._exit(0)", {}, "the exit code 0"),
        ("os.kill(os.getpid(), signal.SIGKILL)", {}, "signal 9"),
        ("while True: pass", {"timeout": 1}, "timed out after 1 seconds"),
        ("kept = np.ones(10**8); time.sleep(99)", {"memory": 0.6}, "0.6 GB of memory"),
    ],
)
def test_a_failure_scores_minus_one_and_leaves_no_process(program, text, limits, cause):
    Path("pids").touch()  # a program with a syntax error writes none
    found = grade(program(ORPHAN + text), TASK, **{"timeout": 60} | limits)
    assert (found.score, found.value, found.kind) == (-1, None, "failed")
    assert cause in found.notes[0]
    assert survivors() == []
    assert "candidate" not in sys.modules


@pytest.mark.slow
def test_the_child_ends_with_a_parent_that_is_killed(program):
    program(ORPHAN + "time.sleep(99)")
    command = ["-m", "hydra_train", "grade", "candidate:policy", "--task", TASK, "--timeout=99"]
    with subprocess.Popen([sys.executable, *command]) as parent:
        while parent.poll() is None and not (Path("pids").exists() and Path("pids").read_text()):
            time.sleep(0.05)
        family = survivors()
        parent.kill()
    psutil.wait_procs(family, timeout=3)
    assert (len(family), survivors()) == (2, [])


@pytest.mark.slow
def test_a_model_goes_without_its_environment():
    from stable_baselines3.common.vec_env import VecNormalize

    from hydra_train import make_model

    envs = make_sb3_vec_env("hydra_env/HydraAdversary-v0", 4)
    model = make_model(VecNormalize(envs, norm_obs=False), n_steps=16, batch_size=64).learn(64)
    assert grade(model, TASK, timeout=60) == grade(model, TASK)
    assert model.env is not None


def test_what_cannot_be_sent_is_refused_with_the_fix():
    lock = threading.Lock()
    with pytest.raises(InputError, match="give it by name"):
        grade(lambda state, mass, rng: lock, TASK, timeout=60)
