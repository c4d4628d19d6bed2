import os
import subprocess
import sys

from hydra_env._jit import kernel

HEAD = "from hydra_env._jit import kernel\n"
CHAIN = {
    "top": HEAD + "from chain.middle import twice\n@kernel\ndef run(): return twice()\n",
    "middle": HEAD + "from chain import low\n@kernel\ndef twice(): return 2 * low.value()\n",
    "low": HEAD + "from chain.facts import X\n@kernel\ndef value(): return X\n",
    "facts": "X = 1\n",
}


def test_a_change_three_imports_deep_is_seen_and_no_change_is_a_cache_hit(tmp_path):
    (tmp_path / "chain").mkdir()
    for name, source in CHAIN.items():
        (tmp_path / f"chain/{name}.py").write_text(source)

    def run():
        code = "from chain.top import run; print(run(), len(run.stats.cache_hits))"
        quiet = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=quiet
        ).split()

    assert [run(), run()] == [[b"2", b"0"], [b"2", b"1"]]
    (tmp_path / "chain/facts.py").write_text("X = 4\n")
    assert run() == [b"8", b"0"]


def test_kernels_run_where_no_cache_can_be_written():
    scope = {"__name__": "hydra_env.rows"}
    exec("def double(x): return 2 * x", scope)  # Numba finds no cache folder for this function
    assert kernel(scope["double"])(4) == 8
