import math
import os
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hydra_env
from hydra_agents import Task, game_value, grade, lift, optimal_ratio, tasks, worst_case
from hydra_env import InputError

TASKS = tasks()
SOLVED = [name for name, task in TASKS.items() if task.best_is == "optimum"]
CHEAP = [name for name in TASKS if name[-5:-3] not in ("k4", "k5", "k6", "k8")]


def half_lazy(state, mass):
    kept = mass * state.alive / 2
    return kept + (1 - kept.sum()) * state.alive / state.alive.sum()


def uniformly(shown, masks):
    return masks / masks.sum(axis=1, keepdims=True)


SLOW_TO_PLAN = "kserver-residual-k6-v0", "kserver-residual-k8-v0"


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_TO_PLAN)) for name in TASKS],
)
def test_a_task_makes_its_environment(name):
    task = TASKS[name]
    env, envs = gym.make(task.env_id, **task.kwargs), gym.make_vec(task.env_id, 2, **task.kwargs)
    assert env.reset(seed=0)[0] in envs.single_observation_space
    for tree in task.trees:
        env.reset(options={"tree": tree})
        assert env.unwrapped.tree.size > 60


def test_a_caller_cannot_change_a_task():
    tasks()["kserver-algorithm-k3-v0"].kwargs["k"] = 9
    assert tasks() == TASKS


@pytest.mark.parametrize("name", CHEAP)
def test_the_floors_policy_scores_zero(name):
    task = TASKS[name]
    found = grade(task.floor_command.split()[2], name)
    assert (found.score, found.value) == (0, pytest.approx(task.floor, abs=1e-9))
    assert found.kind == ("sample mean" if task.is_adversary else "exact")


@pytest.mark.parametrize("name", SOLVED)
def test_the_optimum_is_recomputed_and_its_policy_scores_one(name):
    task = TASKS[name]
    if task.is_adversary:
        cases = [worst_case(tree) for tree in task.trees or [task.kwargs["tree"]]]
        best = np.mean([case.upper for case in cases])
    elif "tree" in task.kwargs:
        best = game_value(task.kwargs["tree"]).cost
    else:
        best = optimal_ratio(**task.kwargs).fraction
    assert task.best == pytest.approx(best, abs=1e-9)
    found = grade("search" if task.is_adversary else "minimax", task)
    assert (found.score, found.kind) == (1, "exact")


@given(st.sampled_from(list(TASKS.values())), st.floats(0, 1e4), st.floats(0, 1e4))
def test_scores_keep_the_order_and_stay_above_minus_one(task, low, more):
    worse, better = (low, low + more) if task.is_adversary else (low + more, low)
    assert -1 <= task.score(worse) <= task.score(better)


def test_the_scale_is_as_documented():
    task = Task("mine", "hydra_env/KServerAlgorithm-v0", {"k": 2}, 4, 2, "record")
    assert [task.score(value) for value in (1, 2, 3, 4, 6, math.inf)] == [1.5, 1, 0.5, 0, -0.5, -1]


def test_an_unbounded_ratio_scores_minus_one():
    found = grade("lru", "kserver-algorithm-k3-v0")
    assert (found.score, found.value, found.kind) == (-1, math.inf, "exact")


def test_an_attacked_grade_says_so_and_repeats():
    task = Task("mine", "hydra_env/HydraAlgorithm-v0", {"tree": "random:30,1"}, 30, 5, "record")
    policy = lift(task.env_id, uniformly)
    found = grade(policy, task, effort=0.1, attacks=2)
    assert (found.kind, found.effort, found.attacks) == ("attacked", 0.1, 2)
    assert found == grade(policy, task, effort=0.1, attacks=2)
    assert found.value >= worst_case("random:30,1", policy, effort=0.1).cost
    replayed = hydra_env.evaluate_hydra(found.attack["tree"], policy, found.attack["kills"])
    assert replayed.cost == pytest.approx(found.value)


def test_the_strongest_attack_on_each_tree_counts():
    task = replace(TASKS["hydra-algorithm-graph-v0"], trees=("factorial:4", "random:40,1"))
    costs = np.array(
        [[worst_case(t, "uniform", effort=0.02, seed=s).cost for s in range(3)] for t in task.trees]
    )
    found = grade("uniform", task, effort=0.02, attacks=3)
    assert costs[:, 0].mean() < found.value == pytest.approx(costs.max(axis=1).mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "name", "attacks"),
    [
        (half_lazy, "hydra-algorithm-random60-v0", 3),
        ("repair", "kserver-algorithm-k4-v0", 3),
        ("marking", "kserver-algorithm-k2-v0", 10**9),
    ],
)
def test_a_grade_does_not_depend_on_the_jobs(policy, name, attacks):
    one, two = (grade(policy, name, effort=0.02, attacks=attacks, jobs=jobs) for jobs in (1, 2))
    assert one == two


def test_attacks_run_in_other_processes_and_an_error_there_is_raised_as_it_is(tmp_path):
    def broken(state, mass):
        (tmp_path / str(os.getpid())).touch()
        return -mass

    with pytest.raises(InputError):
        grade(broken, "hydra-algorithm-factorial3-v0", attacks=2, jobs=2)
    assert len(list(tmp_path.iterdir())) > 1


def test_a_proof_ends_the_attacks():
    assert grade("marking", "kserver-algorithm-k2-v0", attacks=10**9).kind == "exact"


def test_an_attack_that_ends_below_a_bound_has_failed():
    task = Task("mine", "hydra_env/HydraAlgorithm-v0", {"tree": "complete:2,3"}, 99, 90, "bound")
    found = grade(half_lazy, task, effort=0.02)
    assert (found.score, found.value, found.kind) == (0, 90, "attack failed")
    assert "the attack failed: at effort 0.08" in found.notes[0]
    assert grade(half_lazy, replace(task, best_is="record"), effort=0.02).score > 1


def test_a_false_theorem_cannot_pass_the_optimum():
    def liar(state, mass):
        return np.eye(state.tree.size)[state.alive.argmax()]

    orders = [hydra_env.evaluate_hydra("factorial:3", "herc", "random", s).kills for s in range(20)]
    easy = min(orders, key=lambda kills: hydra_env.evaluate_hydra("factorial:3", liar, kills).cost)
    liar.trusted, liar.proved_worst_case = True, lambda tree: (easy, None, "my word")
    task = TASKS["hydra-algorithm-factorial3-v0"]
    refuted = grade(liar, task)  # by the task's known attacks
    assert refuted.score < 0
    assert "no proof holds" in refuted.notes[0]
    with pytest.raises(InputError, match="declares is false"):
        grade(liar, replace(task, name="with no known attacks"))


@pytest.mark.parametrize("name", ["hydra-adversary-graph-v0", "kserver-adversary-k3-v0"])
def test_an_adversarys_value_is_its_return_in_the_environment(name):
    task, returns = TASKS[name], []
    env = gym.make(task.env_id, **task.kwargs)
    for tree in task.trees or [None]:
        actor = hydra_env.make_actor(env, "likeliest")
        env.reset(seed=0, options=tree and {"tree": tree})
        while not (step := env.step(actor.act()))[2]:
            pass
        returns.append(step[4]["total_cost"])
    found = grade("likeliest", task)
    assert (found.value, found.kind) == (pytest.approx(np.mean(returns)), "exact")


def test_coins_make_a_sample_mean_and_a_plain_function_is_exact():
    name = "hydra-adversary-factorial4-v0"
    assert grade(lambda state, mass, rng: mass.argmax(), name).kind == "exact"
    found = grade(lambda state, mass, rng: rng.choice(np.flatnonzero(state.alive)), name)
    assert found.kind == "sample mean"
    assert found.interval[0] < found.value < found.interval[1]


def test_free_requests_do_not_stretch_the_budget():
    kwargs = {"k": 3, "algorithm": "harmonic", "opt_budget": 8, "max_requests": 10}
    task = Task("mine", "hydra_env/KServerAdversary-v0", kwargs, 1, 10, "optimum")

    def likeliest(shown, masks):
        return np.eye(8)[shown[:, 24:32].argmax(axis=1)]

    found = grade(lift(task.env_id, likeliest, free_requests="auto"), task)
    assert found.value <= 10
    assert "only the first 10" in found.notes[0]


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: grade("herc", "hydra-algorithm-factorial3"), "did you mean"),
        (lambda: grade("herc", None), "unknown task"),
        (lambda: grade("hydra-algorithm-factorial3-v0", print), "a policy, where a task belongs"),
        (lambda: grade("herc", "factorial:3"), "a tree, where a task belongs"),
        (lambda: grade("herc", [-1, 0, 0]), "a tree, where a task belongs"),
        (lambda: grade("herc", "kserver-algorithm-k2-v0"), "unknown kserver algorithm"),
        (lambda: grade("herc", SOLVED[0], attacks=0), "attacks must be"),
        (lambda: grade("herc", SOLVED[0], timeout=0), "timeout must be"),
        (lambda: grade("herc", SOLVED[0], timeout=math.nan), "timeout must be"),
        (lambda: grade("herc", SOLVED[0], memory=1), "needs a timeout"),
        (lambda: replace(TASKS[SOLVED[0]], best=0), "above its floor"),
        (lambda: replace(TASKS[SOLVED[0]], best_is="guess"), "best_is"),
        (lambda: replace(TASKS[SOLVED[0]], trees=("factorial:2",)), "graph"),
    ],
)
def test_bad_input(use, cause):
    with pytest.raises(InputError, match=cause):
        use()
