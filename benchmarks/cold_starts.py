"""How long first jobs take with an empty cache of kernels.

    python benchmarks/cold_starts.py

Each job runs in a new process. Its CPU time is given over the time that Numba takes, in another new
process, to compile one small kernel. The kernels that took longest to compile are listed too. The
exit code says whether all targets are met.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter

from numba.core import event


def small_kernel():
    import numba
    import numpy as np

    @numba.njit
    def running_sums(values):
        sums, total = np.empty(len(values)), 0.0
        for place in range(len(values)):
            total += max(values[place], 0.0)
            sums[place] = total
        return sums

    running_sums(np.ones(3))


def grade_even():
    import hydra_agents

    def even(state, mass):
        return state.alive / state.alive.sum()

    hydra_agents.grade(even, "hydra-algorithm-factorial3-v0")


def ratio_of_repair():
    import hydra_agents

    hydra_agents.competitive_ratio("repair", 3)


def demo():
    """A short run compiles all that the whole one does."""
    from hydra_train.cli import main

    main(["train", "hydra-adversary", "--tree", "factorial:4", "--steps", "8192", "--out", "run"])


JOBS = {
    "small_kernel": ("compiling", None),
    "grade_even": ("in all", 12),
    "ratio_of_repair": ("compiling", 16),
    "demo": ("compiling", 18),
}
"""What is timed of each, and the most that it may take, in small kernels."""


class Compiling(event.Listener):
    """Seconds by kernel. Numba's own helpers count for the kernel that calls them."""

    def __init__(self):
        self.seconds, self.open, self.since = Counter(), [], 0.0

    def on_start(self, happening):
        function = happening.data["dispatcher"].py_func
        is_helper = self.open and not function.__module__.startswith("hydra")
        self._switch([*self.open, self.open[-1] if is_helper else function.__name__])

    def on_end(self, happening):
        self._switch(self.open[:-1])

    def _switch(self, names):
        if self.open:
            self.seconds[self.open[-1]] += time.process_time() - self.since
        self.open, self.since = names, time.process_time()


def run(name):
    with event.install_listener("numba:compile", Compiling()) as compiling:
        globals()[name]()
    slowest = ", ".join(f"{one} {s:.1f} s" for one, s in compiling.seconds.most_common(6))
    print(time.process_time() if JOBS[name][0] == "in all" else compiling.seconds.total(), slowest)


def main():
    verdicts, unit = [], None
    for name, (what, most) in JOBS.items():
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, os.path.abspath(__file__), name]
            options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": folder}, "text": True}
            last = subprocess.check_output(command, **options).splitlines()[-1]
        seconds, slowest = float(last.partition(" ")[0]), last.partition(" ")[2]
        unit = unit or seconds
        verdicts.append(most is None or seconds / unit <= most)
        verdict = "" if most is None else f"at most {most} {'ok' if verdicts[-1] else 'MISSED'}"
        print(f"{name}, {what}: {seconds:.1f} s = {seconds / unit:.1f}  {verdict}\n    {slowest}")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(run(sys.argv[1]) if sys.argv[1:] else main())
