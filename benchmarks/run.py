"""Speed and memory against their targets. Each ratio is measured within this one run.

The two sides of a ratio take turns, and each keeps its best round. Exits with 1 on a miss.
Name parts to run only those: throughput, opponents, scaling, paging, worst_cases, memory, training,
attack_shares.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import hydra_env
from hydra_train.reports.tables import Table

HYDRA, KSERVER = "hydra_env/HydraAdversary-v0", "hydra_env/KServerAdversary-v0"
COPIES, ROUNDS = 1024, 15

Result = tuple[str, float, str | None, float | None]


def best_times(*tasks: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    times = np.empty((rounds + 1, len(tasks)))
    for turn, place in np.ndindex(times.shape):
        began = time.perf_counter()
        tasks[place]()
        times[turn, place] = time.perf_counter() - began
    return list(times[1:].min(axis=0))


def stepper(env: Any, steps: int) -> Callable[[], None]:
    """Replays random legal actions, so that choosing them is not timed. Episode ends are."""
    single, rng = isinstance(env, gym.Env), np.random.default_rng(0)
    env.action_space.seed(0)
    actions, (_, info) = [], env.reset(seed=0)
    for _ in range(steps):
        action = env.action_space.sample()
        if "action_mask" in info and action.dtype.kind == "i":
            action = (rng.random(info["action_mask"].shape) * info["action_mask"]).argmax(axis=-1)
        actions.append(action)
        _, _, ended, cut, info = env.step(action)
        if single and (ended or cut):
            _, info = env.reset()

    def replay() -> None:
        # Seeding a thousand generators would be a cost of ours alone, and of no use here.
        env.reset(seed=0 if single else None)
        for action in actions:
            result = env.step(action)
            if single and (result[2] or result[3]):
                env.reset()

    return replay


def throughput() -> Iterator[Result]:
    steps = 260
    names = *hydra_env.ENV_IDS, *hydra_env.GRAPH_ENV_IDS, *hydra_env.RESIDUAL_ENV_IDS
    vectors = [gym.make_vec(name, COPIES) for name in ("CartPole-v1", *names)]
    tasks = [stepper(env, steps) for env in vectors]
    *arrays, info = vectors[1].step(vectors[1].action_space.sample())
    arrays += info.values()

    def copy() -> object:
        # As with a step's result, each batch lives until the next one replaces it.
        for _ in range(steps):
            result = [array.copy() for array in arrays]
        return result

    copying, cartpole, *ours = best_times(copy, *tasks, rounds=7)
    print(f"vector CartPole-v1: {COPIES * steps / cartpole:,.0f} steps/s", file=sys.stderr)
    targets = 1.0, 0.25, 0.2, 0.15, 0.1, 0.25, 0.05, 0.25, 0.25
    for name, seconds, target in zip(names, ours, targets, strict=True):
        what = f"{name[10:]}, {COPIES} copies: steps/s over vector CartPole-v1"
        yield what, cartpole / seconds, ">=", target
    yield f"{HYDRA[10:]}, {COPIES} copies: time over copying its arrays", ours[0] / copying, "<=", 3
    singles = [stepper(gym.make(name), 2000) for name in ("CartPole-v1", HYDRA)]
    cartpole, one = best_times(*singles, rounds=200)  # rounds are short, and noise outlasts a few
    yield f"{HYDRA[10:]}, gym.make: steps/s over CartPole-v1", cartpole / one, ">=", 1


def opponents() -> Iterator[Result]:
    others = "work-function nearest marking repair harmonic lru fifo random-mark"
    pairs = [(HYDRA, name) for name in ("uniform", "highest", "nearest", "dfs")]
    pairs += [(KSERVER, name) for name in others.split()]
    vectors = [gym.make_vec(env_id, COPIES, algorithm=name) for env_id, name in pairs]
    tasks = [stepper(env, 260) for env in (gym.make_vec("CartPole-v1", COPIES), *vectors)]
    cartpole, *ours = best_times(*tasks, rounds=5)
    for (env_id, name), seconds in zip(pairs, ours, strict=True):
        yield (
            f"{env_id[10:]} against {name}: steps/s over vector CartPole-v1",
            cartpole / seconds,
            ">=",
            0.15,
        )


def python(code: str) -> str:
    return subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True
    ).stdout


def scaling() -> Iterator[Result]:
    (large,) = best_times(lambda: hydra_env.evaluate_hydra("factorial:9"), rounds=5)
    yield "balanced against herc on factorial:9: seconds", large, "<=", 10
    status = python(
        "import hydra_env; hydra_env.evaluate_hydra('factorial:9')\n"
        "print(open('/proc/self/status').read())"
    )
    yield "the same: peak GB", int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9, "<=", 1
    pages = np.random.default_rng(0).zipf(1.2, 20_000) % 5000 + 1
    trace = np.repeat(pages[:, None], 3, axis=1)
    short, long = best_times(
        lambda: hydra_env.evaluate_kserver(3, 5001, adversary=trace[:5000]),
        lambda: hydra_env.evaluate_kserver(3, 5001, adversary=trace),
        rounds=2,
    )
    yield "reduction on a paging trace: 4 times the requests, time", long / short, "<=", 5


def paging() -> Iterator[Result]:
    """On ten copies of the trace that HYDRA_TRACE names, or of a generated one of that size."""
    import libcachesim

    pages = np.random.default_rng(0).zipf(1.15, 76_118) % 20_000
    text = (
        Path(name).read_text()
        if (name := os.getenv("HYDRA_TRACE"))
        else "".join(f"{p}\n" for p in pages)
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.txt")
        path.write_text(10 * text)

        def theirs() -> float:
            options = libcachesim.ReaderInitParam(ignore_obj_size=True)
            reader = libcachesim.TraceReader(
                str(path), libcachesim.TraceType.PLAIN_TXT_TRACE, options
            )
            return libcachesim.LRU(75).process_trace(reader)[0]

        def ours(algorithm: str, k: int = 75) -> hydra_env.KServerResult:
            return hydra_env.evaluate_kserver(k, algorithm=algorithm, adversary=path)

        matches = ("lru", 75), ("harmonic", 75), ("harmonic", 4897)
        base, lru, harmonic, large = best_times(
            theirs, *(partial(ours, *m) for m in matches), rounds=3
        )
        result = ours("lru")
        apart = abs(result.cost - theirs() * len(result.requests))
    print(f"libCacheSim's LRU pass: {base:.3f} s", file=sys.stderr)
    yield "lru: misses more or fewer than libCacheSim's", apart, "<=", 0.5
    yield "reading, OPT and lru: time over libCacheSim's LRU pass", lru / base, "<=", 5
    yield "reading, OPT and 64 plays of harmonic: the same", harmonic / base, "<=", 15
    yield "harmonic: time at k = 4,897 over k = 75", large / harmonic, "<=", 1.5


def worst_cases() -> Iterator[Result]:
    from hydra_agents import worst_case

    class Even(hydra_env.HydraAlgorithm):
        depends_on, symmetric = "state", True

        def distribution(self, state: hydra_env.HydraState, mass: np.ndarray) -> np.ndarray:
            return state.alive / state.alive.sum()

    def even(state: hydra_env.HydraState, mass: np.ndarray) -> np.ndarray:
        return state.alive / state.alive.sum()

    tasks = {
        "a search on factorial:4": (60, lambda: worst_case("factorial:4", even)),
        "a proof on factorial:4": (600, lambda: worst_case("factorial:4", Even, exact=True)),
        "HERC's bracket on random:3000,1": (10, lambda: worst_case("random:3000,1")),
    }
    for what, (limit, task) in tasks.items():
        yield f"{what}: seconds", best_times(task, rounds=1)[0], "<=", limit


def memory() -> Iterator[Result]:
    def resident() -> float:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6

    for name in HYDRA, KSERVER:
        replay = stepper(gym.make_vec(name, COPIES), 490)
        replay()
        before = resident()
        for _ in range(20):
            replay()
        yield f"{name[10:]}: MB gained over ten million steps", resident() - before, "<=", 2
    for name in hydra_env.GRAPH_ENV_IDS:
        envs, sizes = gym.make_vec(name, COPIES), []
        for resets in 10, 977:
            for _ in range(resets):
                envs.step(envs.reset()[1]["action_mask"].argmax(axis=1))
            sizes.append(resident())
        yield f"{name[10:]}: MB gained over a million trees", sizes[1] - sizes[0], "<=", 2


def training() -> Iterator[Result]:
    from hydra_env.envs.sb3 import NativeVecEnv
    from hydra_train import train

    spent = [0.0]

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **kwargs: Any) -> Any:
            began = time.perf_counter()
            result = method(*args, **kwargs)
            spent[0] += time.perf_counter() - began
            return result

        return call

    for method in "reset", "step_wait", "env_method":
        setattr(NativeVecEnv, method, timed(getattr(NativeVecEnv, method)))
    for role in "hydra-adversary", "kserver-adversary":
        with tempfile.TemporaryDirectory() as folder:
            spent[0], began = 0, time.perf_counter()
            train(role, folder)
            share = spent[0] / (time.perf_counter() - began)
        yield f"train {role}: the environment's share of the time", share, "<=", 0.1


def attack_shares() -> Iterator[Result]:
    from hydra_agents import tasks
    from hydra_train import AttackCallback
    from hydra_train.learning.stock import COPIES, stock_ppo

    class Timed(AttackCallback):
        spent = 0.0

        def on_rollout_start(self) -> None:
            began = time.process_time()
            super().on_rollout_start()
            self.spent += time.process_time() - began

    for task in (task for task in tasks().values() if not task.is_adversary):
        model, attacks = stock_ppo(task.make_vec(COPIES, 0, sb3=True), seed=0), Timed()
        model.learn(1, AttackCallback())  # kernels compile
        began = time.process_time()
        model.learn(300_000, attacks)  # at k = 8, two attacks lie 200,000 steps apart
        share = attacks.spent / (time.process_time() - began)
        yield f"{task.name}: the attacks' share of a stock training run", share, "<=", 0.5


def main() -> int:
    parts = {
        part.__name__: part
        for part in (
            throughput,
            opponents,
            scaling,
            paging,
            worst_cases,
            memory,
            training,
            attack_shares,
        )
    }
    rows = []
    for name in sys.argv[1:] or parts:
        for what, value, relation, target in parts[name]():
            met = (
                None
                if target is None
                else bool(value >= target if relation == ">=" else value <= target)
            )
            rows.append([what, f"{value:.2f}", relation and f"{relation} {target:g}", met])
    print(Table("Benchmarks", ["measure", "result", "target", "met"], rows).text())
    return int(any(row[-1] is False for row in rows))


if __name__ == "__main__":
    raise SystemExit(main())
