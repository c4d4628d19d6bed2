"""The cells of a graded sweep: learners and reference policies on the tasks of the suite."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from hydra_agents.kserver.algorithms.work_function import RANDOM_TIES
from hydra_agents.suite.frozen import find_task
from hydra_agents.suite.grading import check_policy, graded
from hydra_agents.suite.task import Task
from hydra_env import extras, registry, roles
from hydra_env.errors import InputError, unknown, whole

METHODS = "ppo", "dqn", "ours", "reference"
STEPS = 50_000
COLUMNS = "kind", "curve", "curve_steps", "gap", "weak"
"""Beside those of every sweep."""
_UNSUITED = {"dqn": ("Distribution", "Residual"), "ours": ("Residual",)}
"""DQN needs discrete actions, and in a residual environment ours is the stock PPO."""
_VARIANTS = {"kserver-algorithm": [RANDOM_TIES]}


def graded_options(task: Task, axes: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    """The options of each cell. What cannot play the task is left out."""
    for name in axes.keys() - {"method", "steps", "seed"}:
        raise InputError(f"--{name.replace('_', '-')} does not apply to a graded sweep")
    budgets = [whole("steps", steps, 1) for steps in axes.get("steps", [STEPS])]
    for method in axes.get("method", METHODS):
        if method not in METHODS and ":" not in method:
            raise unknown("method", method, [*METHODS, "module:function"])
        if method == "reference":
            side = task.role.partition("-")[2]
            yield from ({"method": method, side: name} for name in _references(task))
        elif not registry.environment_name(task.env_id).endswith(_UNSUITED.get(method, ())):
            for steps, seed in itertools.product(budgets, axes.get("seed", [0])):
                yield {"method": method, "steps": steps, "seed": seed}


def _references(task: Task) -> Iterator[str]:
    for name in *registry.policy_names(task.role), *_VARIANTS.get(task.role, ()), "pretrained":
        with suppress(InputError):
            check_policy(name, task)
            yield name


def run_graded(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """A cell's results."""
    task, curve = find_task(name), []
    if options["method"] == "reference":
        grade = graded(options[task.role.partition("-")[2]], task)
    else:
        policy = _learned(task, **options)
        grade = graded(policy, task)
        curve = getattr(policy, "hydra_env_curves", {}).get(name, [])
        last = getattr(policy, "num_timesteps", options["steps"])
        curve = [*(point for point in curve if point[0] < last), [last, grade.score]]
    low, high = grade.interval or (None, None)
    return {
        **{"score": grade.score, "cost": grade.value, "cost_low": low, "cost_high": high},
        **{"exact": grade.kind == "exact", "kind": grade.kind, "notes": "; ".join(grade.notes)},
        "curve": " ".join(f"{score:.6f}" for _, score in curve),
        **{"curve_steps": " ".join(str(step) for step, _ in curve), "gap": grade.gap},
        "weak": grade.weak,
    }


def _learned(task: Task, method: str, seed: int, steps: int) -> Any:
    if method in METHODS:
        with extras.advice():
            from hydra_train.learning import baselines
        return getattr(baselines, method)(task, seed, steps)
    learn = registry.load(method)
    if not callable(learn) or not roles.accepts(learn, 3):
        raise InputError(f"{method} must be a function learn(task, seed, steps)")
    if (policy := learn(task, seed, steps)) is None:
        raise InputError(f"{method} must return the policy that it has learned")
    return policy
