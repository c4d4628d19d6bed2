"""The cells of a graded sweep: learners and reference policies on the tasks of the suite."""

import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from hydra_agents.attacks.effort import CURVE_EFFORT
from hydra_agents.kserver.algorithms.work_function import RANDOM_TIES
from hydra_agents.suite.frozen import find_task
from hydra_agents.suite.grading import check_policy, graded
from hydra_agents.suite.task import Task
from hydra_env import extras, registry, roles
from hydra_env.errors import InputError, checked_effort, unknown, whole
from hydra_train.sweep.store import Record

METHODS = "ppo", "dqn", "ours", "reference"
DEFAULTS: dict[str, Any] = {"method": METHODS, "steps": [50_000], "effort": [1.0], "attacks": [1]}
UNGRADED = {"score": -1.0, "kind": "failed", "effort": 1.0, "attacks": 1}
UNGRADED |= dict.fromkeys(["curve", "curve_steps", "gap", "weak"])
"""What a cell's record says unless it gets a grade."""
_UNSUITED = {"dqn": ("Distribution", "Residual"), "ours": ("Residual",)}
"""DQN needs discrete actions, and in a residual environment ours is the stock PPO."""
_VARIANTS = {"kserver-algorithm": [RANDOM_TIES]}


def suited(name: str, grid: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """The options of each cell. What cannot play the task is left out."""
    task, references = find_task(name), cache(lambda: list(_references(task)))
    for options in grid:
        method, steps = options["method"], whole("steps", options["steps"], 1)
        if method not in METHODS and ":" not in method:
            raise unknown("method", method, [*METHODS, "module:function"])
        search = {"effort": checked_effort(options["effort"])}
        search["attacks"] = whole("attacks", options["attacks"], 1)
        # Stored tables have keys without the defaults.
        own = {"method": method} | {flag: value for flag, value in search.items() if value != 1}
        if method == "reference":
            yield from (own | {task.role.partition("-")[2]: policy} for policy in references())
        elif not registry.environment_name(task.env_id).endswith(_UNSUITED.get(method, ())):
            yield own | {"steps": steps, "seed": options["seed"]}


def _references(task: Task) -> Iterator[str]:
    for name in *registry.policy_names(task.role), *_VARIANTS.get(task.role, ()), "pretrained":
        with suppress(InputError):
            check_policy(name, task)
            yield name


def run_graded(name: str, method: str, effort: float = 1, attacks: int = 1, **own: Any) -> Record:
    task, curve = find_task(name), dict[int, float]()
    began = time.process_time()
    if method == "reference":
        policy, last = own[task.role.partition("-")[2]], None
    else:
        policy, last, curve = _learned(method, task, **own)
    learned, grade = time.process_time(), graded(policy, task, attacks, effort)
    seconds = {"learn": round(learned - began, 1), "grade": round(time.process_time() - learned, 1)}
    if last is not None:
        curve[last] = grade.score
    low, high = grade.interval or (None, None)
    return {
        **{"score": grade.score, "cost": grade.value, "cost_low": low, "cost_high": high},
        **{"exact": grade.kind == "exact", "kind": grade.kind, "notes": "; ".join(grade.notes)},
        "curve": " ".join(f"{score:.6f}" for score in curve.values()),
        "curve_steps": " ".join(map(str, curve)),
        **{"gap": grade.gap, "weak": grade.weak, "attack": grade.attack, "cpu_seconds": seconds},
    }


def _learned(method: str, task: Task, seed: int, steps: int) -> tuple[Any, int, dict[int, float]]:
    """The last policy, the steps that it took, and the scores on the way there, by step."""
    if method in METHODS:
        with extras.advice():
            from hydra_train.learning import baselines
    learn = getattr(baselines, method) if method in METHODS else registry.load(method)
    if not callable(learn) or not roles.accepts(learn, 3):
        raise InputError(f"{method} must be a function learn(task, seed, steps)")
    policy, curve = learn(task, seed, steps), dict[int, float]()
    if isinstance(policy, Iterator):
        stages, policy, last = _to_the_end(policy, steps, curve), None, 0
        for stage in stages:
            if not (isinstance(stage, tuple) and len(stage) == 2):
                raise InputError(f"{method} must yield pairs (steps so far, policy)")
            last, policy = whole("the steps so far", stage[0], last), stage[1]
            curve[last] = graded(policy, task, effort=CURVE_EFFORT).score
    else:  # `GradeCallback` leaves these on a model
        curve = dict(getattr(policy, "hydra_env_curves", {}).get(task.name, ()))
        before = getattr(policy, "hydra_env_steps_before", 0)
        last = before + getattr(policy, "num_timesteps", steps)
    if policy is None:
        raise InputError(f"{method} must return the policy that it has learned, or yield it")
    return policy, max([last, *curve]), curve


def _to_the_end(stages: Any, steps: int, curve: dict[int, float]) -> Iterator[Any]:
    """A function that yields may return a policy too."""
    if (policy := (yield from stages)) is not None:
        yield max([steps, *curve]), policy
