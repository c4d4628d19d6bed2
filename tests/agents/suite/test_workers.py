import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from hydra_agents import grade
from hydra_agents.suite.frozen import find_task
from hydra_agents.suite.workers import ChildError, Limits, in_child, side_by_side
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


def survivors(patience=10):
    """Those of the file `pids` that still run. A killed process takes a moment to go."""
    for _ in range(1 + 20 * patience):
        found = []
        for pid in map(int, Path("pids").read_text().split()):
            with suppress(psutil.NoSuchProcess):
                found += [pid] * (psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
        if not found:
            break
        time.sleep(0.05)
    return found


def test_a_child_gives_the_same_grade():
    def noisy(state, mass, rng):
        print("{")
        threading.Thread(target=time.sleep, args=[99 * (os.getpid() != parent)]).start()
        return mass.argmax()

    parent = os.getpid()
    assert grade(noisy, TASK, timeout=60) == grade(noisy, TASK)


def test_a_failure_scores_minus_one(program):
    found = grade(program("def policy(state, mass, rng): 1 / 0"), TASK, timeout=60)
    assert (found.score, found.value, found.kind) == (-1, None, "failed")
    assert "division by zero (candidate.py, in policy" in found.notes[0]
    assert "candidate" not in sys.modules


def run(text, seconds=60, gigabytes=4):
    """In a worker that needs nothing of the games, and so starts quickly."""
    return in_child(exec, (PREAMBLE + text, {}), Limits(seconds, gigabytes))


@pytest.mark.usefixtures("program")
@pytest.mark.parametrize(
    ("text", "limits", "cause"),
    [
        ("sys.exit(0)", {}, "SystemExit"),
        ("os._exit(0) if os.fork() else time.sleep(99)", {}, "the exit code 0"),
        ("os.kill(os.getpid(), signal.SIGKILL)", {}, "signal 9"),
        ("while True: pass", {"seconds": 1}, "timed out after 1 seconds"),
        ("kept = np.ones(5 * 10**7); time.sleep(99)", {"gigabytes": 0.4}, "0.4 GB of memory"),
    ],
)
def test_a_failure_is_named_and_leaves_no_process(text, limits, cause):
    with pytest.raises(ChildError, match=cause):
        run(ORPHAN + text, **limits)
    assert survivors() == []


COMPILING = """
import numba
from numba.core import event

class Slowly(event.Listener):
    def on_start(self, _): time.sleep(1.5)
    def on_end(self, _): pass

event.register("numba:compile", Slowly())
def kernel(): return 1
kernel.__module__ = "{}"
numba.njit(kernel)()
time.sleep({})
"""


@pytest.mark.slow
def test_the_clock_stands_still_only_while_our_kernels_compile():
    assert run(COMPILING.format("hydra_env.numerics", 0), seconds=1.4) is None
    for module, rest in ("hydra_env.numerics", 99), ("os", 0):
        with pytest.raises(ChildError, match="timed out"):
            run(COMPILING.format(module, rest), seconds=1.4)


def test_jobs_share_workers_and_a_crash_costs_only_its_own():
    def job(number):
        return os._exit(3) if number == 2 else (number, os.getpid())

    found = dict(side_by_side(job, zip(range(8)), 2))
    assert str(found.pop(2)) == "the process ended with the exit code 3"
    assert {index: number for index, (number, _) in found.items()} == {
        index: index for index in (0, 1, 3, 4, 5, 6, 7)
    }
    assert len({pid for _, pid in found.values()}) <= 3


@pytest.mark.usefixtures("program")
def test_a_job_may_spawn_and_what_it_leaves_unflushed_is_written():
    def job():
        sys.log = open("log", "w")  # noqa: SIM115
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            sys.log.write(str(pool.apply(abs, [-7])))

    Path("tempfile.py").write_text("raise SystemExit")  # a user's file shadows nothing of ours
    sys.path.append(sys.path.pop(0))
    assert list(side_by_side(job, [()], 1)) == [(0, None)]
    assert Path("log").read_text() == "7"


def test_a_worker_of_the_users_pool_may_have_a_child(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert in_child(abs, (-1,), Limits(60, 4)) == 1
    assert multiprocessing.current_process().daemon


PARENT = """
import signal, sys
from hydra_agents.suite.workers import side_by_side
signal.signal(signal.SIGINT, signal.default_int_handler)
list(side_by_side(exec, [(sys.argv[1], {})], 1))
"""


@pytest.mark.slow
@pytest.mark.usefixtures("program")
@pytest.mark.parametrize(
    ("number", "work"),
    [
        (signal.SIGTERM, "sum(range(10**10))"),  # no other thread gets a turn meanwhile
        (signal.SIGINT, "sum(range(10**10))"),
        (signal.SIGKILL, "time.sleep(99)"),
    ],
)
def test_workers_end_with_their_parent(number, work):
    Path("pids").touch()
    with subprocess.Popen([sys.executable, "-c", PARENT, PREAMBLE + ORPHAN + work]) as parent:
        while parent.poll() is None and not Path("pids").read_text():
            time.sleep(0.05)
        family = survivors(patience=0)
        parent.send_signal(number)
    assert (len(family), survivors(), parent.returncode) == (2, [], -number)


@pytest.mark.slow
def test_a_model_goes_with_its_scales_and_without_its_environment():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    task = find_task("kserver-residual-k4-v0")
    envs = VecNormalize(make_sb3_vec_env(task.env_id, 4, **task.kwargs))
    model = PPO("MlpPolicy", envs, n_steps=16, seed=0).learn(64)
    assert grade(model, task, effort=0.01, timeout=200) == grade(model, task, effort=0.01)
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


@pytest.mark.slow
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

def likeliest(state, mass, rng):
    return mass.argmax()

def pooled(state, mass, rng):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(likeliest, [None, mass, None])

print(grade(likeliest, "{TASK}", timeout=60).value)
for policy in "__main__:likeliest", pooled:
    try:
        grade(policy, "{TASK}", timeout=60)
    except InputError as error:
        print(error)
"""


@pytest.mark.slow
def test_a_script_needs_no_guard_and_what_a_worker_cannot_find_in_it_is_refused(program):
    program(SCRIPT)
    printed = subprocess.check_output([sys.executable, "candidate.py"], text=True)
    value, *refusals = printed.splitlines()
    assert float(value) == grade(lambda state, mass, rng: mass.argmax(), TASK).value
    assert ["put it in a module" in refusal for refusal in refusals] == [True, True]


FORKS = """
kept = np.ones(25 * 10**6)
for _ in range(3):
    if not os.fork():
        {}
        time.sleep(99)
time.sleep({})
"""


def test_shared_pages_count_once_and_copied_ones_for_each_fork():
    assert run(FORKS.format("", 0.5), gigabytes=0.7) is None
    with pytest.raises(ChildError, match=r"more than 0\.7 GB"):
        run(FORKS.format("kept += 1", 99), gigabytes=0.7)


@pytest.mark.usefixtures("program")
def test_a_full_disk_is_never_the_jobs_failure():
    no_writes = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))\n"
    with pytest.raises(OSError, match="the disk is full"):
        run(no_writes + "with open('log', 'w') as log: log.write('x')")


def test_a_worker_that_cannot_start_is_never_the_score(monkeypatch):
    with pytest.raises(InputError, match="too little to start"):
        grade("likeliest", TASK, timeout=60, memory=0.001)
    monkeypatch.setenv("PYTHONHOME", "nowhere")
    with pytest.raises(OSError, match="did not start"):
        grade("likeliest", TASK, timeout=60)


@pytest.mark.usefixtures("program")
def test_a_worker_ends_though_no_process_can_be_read(monkeypatch):
    def fail(*arguments, **options):
        raise SystemError

    with monkeypatch.context() as patch:
        for name in "environ", "children", "memory_info":
            patch.setattr(psutil.Process, name, fail)
        # A process that leaves the worker's group can be found only by reading.
        with pytest.raises(ChildError, match="timed out"):
            run(ORPHAN.replace("True", "False") + "time.sleep(99)", seconds=1)
    assert survivors() == []
