import os
import subprocess
import sys

import numba
import pytest

from hydra_env import _jit
from hydra_env._jit import kernel

HEAD = "from hydra_env._jit import kernel\n"
CHAIN = {
    "top": HEAD + "from chain.middle import twice\n@kernel\ndef run(): return twice()\n",
    "middle": HEAD + "from . import low\n@kernel\ndef twice(): return 2 * low.value()\n",
    "low": HEAD + "from .facts import X\n@kernel\ndef value(): return X\n",
    "facts": "X = 1\n",
}


def test_a_change_three_imports_deep_is_seen_and_no_change_is_a_cache_hit(tmp_path):
    (tmp_path / "chain").mkdir()
    for name, source in CHAIN.items():
        (tmp_path / f"chain/{name}.py").write_text(source)

    def run():
        code = "from chain.top import run; print(run(), len(run.stats.cache_hits))"
        quiet = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
        quiet["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
        return subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=quiet
        ).split()

    assert [run(), run()] == [[b"2", b"0"], [b"2", b"1"]]
    (tmp_path / "chain/facts.py").write_text("X = 4\n")
    cached = set(tmp_path.rglob("*.nb[ic]"))
    assert run() == [b"8", b"0"]
    renewed = set(tmp_path.rglob("*.nb[ic]"))
    assert (len(cached), len(renewed), cached & renewed) == (6, 6, set())


@pytest.fixture
def run_afresh(tmp_path, monkeypatch):
    """Makes a kernel as a new process would, and gives its result and its cache hits."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run():
        def double(x):
            return 2 * x

        compiled = kernel(double)
        return compiled(4), len(compiled.stats.cache_hits)

    return run


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "seal"])
def test_a_damaged_cache_is_compiled_again(tmp_path, run_afresh, suffix):
    assert run_afresh() == (8, 0)
    [path] = tmp_path.rglob(f"*{suffix}")
    data = path.read_bytes()
    middle = len(data) // 2
    for damaged in b"", data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]:
        path.write_bytes(damaged)
        assert [run_afresh(), run_afresh()] == [(8, 0), (8, 1)]


def test_a_kernel_runs_though_saving_it_fails(run_afresh, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert run_afresh() == (8, 0)


def test_kernels_run_where_no_cache_can_be_written():
    scope = {"__name__": "hydra_env.rows"}
    exec("def double(x): return 2 * x", scope)  # Numba finds no cache folder for this function
    assert kernel(scope["double"])(4) == 8


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_hears_once_of_long_compiling(terminal, monkeypatch, capsys):
    monkeypatch.setattr(_jit, "DELAY_SECONDS", 1e-4)
    monkeypatch.setattr(_jit, "_WAIT", _jit._Wait())
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    namespace = {}
    for _ in range(2):
        exec("def double(x): return 2 * x", namespace)
        assert kernel(namespace["double"])(2) == 4
    assert capsys.readouterr().err.count("is compiling") == terminal
