import math
import os
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from hydra_agents import Grade, grade
from hydra_agents.suite import child
from hydra_agents.suite.frozen import find_task
from hydra_env import InputError, make_sb3_vec_env, register_policy
from hydra_env.catalogue import POLICIES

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


@pytest.fixture
def registered(monkeypatch):
    """Names that a test registers are forgotten after it."""
    for role, entries in POLICIES.items():
        monkeypatch.setitem(POLICIES, role, dict(entries))


@pytest.mark.usefixtures("registered")
def test_a_registered_name_works_wherever_it_stands():
    lock = threading.Lock()
    register_policy("hydra-algorithm", "even", lambda: lambda s, mass: s.alive / s.alive.sum())
    register_policy("hydra-algorithm", "locked", lambda: lock)
    task = replace(find_task(TASK), kwargs={"tree": "factorial:3", "algorithm": "even"})
    for policy, where in ("reduction:hydra=even", "kserver-algorithm-k2-v0"), ("likeliest", task):
        assert grade(policy, where, timeout=60) == grade(policy, where)
    with pytest.raises(InputError, match=r"cannot pickle .* give it by name"):
        grade("reduction:hydra=locked", "kserver-algorithm-k2-v0", timeout=60)


@pytest.mark.usefixtures("registered")
def test_a_module_may_register_its_names_again_in_the_child(program):
    name = program(
        "import functools, hydra_env\n"
        "def policy(state, mass, rng): return mass.argmax()\n"
        "hydra_env.register_policy('hydra-adversary', 'own', functools.partial(lambda: policy))"
    )
    try:
        assert grade(name, TASK) == grade(name, TASK, timeout=60)
    finally:
        del sys.modules["candidate"]


SCRIPT = f"""
import multiprocessing
from hydra_agents import grade
from hydra_env import InputError

def start(value):
    global factor
    factor = value

def scaled(value):
    return factor * value

answers = []

def policy(state, mass, rng):
    if not answers:
        with multiprocessing.get_context(sys.argv[1]).Pool(1, start, [2]) as pool:
            answers.extend(pool.map(scaled, [1, 2]))
    assert answers == [2, 4]
    return mass.argmax()

if __name__ == "__main__":
    print(grade(policy, "{TASK}", timeout=200).value)
    try:
        grade("__main__:policy", "{TASK}", timeout=60)
    except InputError as error:
        print(error)
"""


@pytest.mark.parametrize("method", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
def test_a_script_may_map_its_functions_over_a_pool(program, method):
    program(SCRIPT)
    printed = subprocess.check_output([sys.executable, "candidate.py", method], text=True)
    value, refusal = printed.splitlines()
    assert float(value) == grade(lambda state, mass, rng: mass.argmax(), TASK).value
    assert "put it in a module" in refusal


FORKS = """
kept = np.ones(25 * 10**6)
for _ in range(3):
    if not os.fork():
        {}
        time.sleep(99)
time.sleep({})
def policy(state, mass, rng): return mass.argmax()
"""


def test_shared_pages_count_once_and_copied_ones_for_each_worker(program):
    assert grade(program(FORKS.format("", 0.5)), TASK, timeout=60, memory=0.7).kind == "exact"
    copied = grade(program(FORKS.format("kept += 1", 99)), TASK, timeout=60, memory=0.7)
    assert copied.notes == ["it took more than 0.7 GB of memory"]


NO_WRITES = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))\n"


def test_a_full_disk_is_never_the_score(program):
    sound = NO_WRITES + "def policy(state, mass, rng): return mass.argmax()"
    assert grade(program(sound), TASK, timeout=60).kind == "exact"
    writing = NO_WRITES + "with open('log', 'w') as log: log.write('x')"
    with pytest.raises(OSError, match="the disk is full"):
        grade(program(writing), TASK, timeout=60)


def test_a_child_that_cannot_start_is_never_the_score(monkeypatch):
    with pytest.raises(InputError, match="too little to start"):
        grade("likeliest", TASK, timeout=60, memory=0.001)
    monkeypatch.setattr(child, "_START", "import missing_module")
    with pytest.raises(OSError, match=r"did not start: .* 'missing_module'"):
        grade("likeliest", TASK, timeout=60)


def test_a_result_may_be_infinite():
    found = child.in_child(Grade, ("task", -1.0, math.inf, "exact"), child.Limits(60, 4))
    assert found["value"] == math.inf


@pytest.mark.parametrize("broken", [["environ"], ["environ", "children", "memory_info", "status"]])
def test_the_child_ends_though_no_process_can_be_read(program, monkeypatch, broken):
    def fail(*arguments, **options):
        raise SystemError

    # A process that leaves the child's group can be found only by reading.
    orphan = ORPHAN.replace("True", str("children" not in broken))
    with monkeypatch.context() as patch:
        for name in broken:
            patch.setattr(psutil.Process, name, fail)
        assert grade("likeliest", TASK, timeout=60) == grade("likeliest", TASK)
        hung = grade(program(orphan + "time.sleep(99)"), TASK, timeout=4)
    assert hung.notes == ["it timed out after 4 seconds"]
    psutil.wait_procs(survivors(), timeout=3)
    assert survivors() == []
