"""The cells of a graded sweep: learners and reference policies on the tasks of the suite."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from hydra_agents.kserver.algorithms.work_function import RANDOM_TIES
from hydra_agents.suite.frozen import find_task
from hydra_agents.suite.grading import check_policy, graded
from hydra_agents.suite.task import Task
from hydra_env import registry
from hydra_env._lazy import import_extra
from hydra_env.errors import InputError, unknown, whole

METHODS = "ppo", "dqn", "ours", "reference"
STEPS = 50_000
"""About a minute for Stable-Baselines3's defaults."""
COLUMNS = "kind", "curve"
"""Beside those of every sweep."""
_VARIANTS = {"kserver-algorithm": [RANDOM_TIES]}


def graded_options(task: Task, axes: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    """The options of each cell. What cannot play the task is left out."""
    for name in axes.keys() - {"method", "steps", "seed"}:
        raise InputError(f"--{name.replace('_', '-')} does not apply to a graded sweep")
    budgets = [whole("steps", steps, 1) for steps in axes.get("steps", [STEPS])]
    for method in axes.get("method", METHODS):
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        if method == "reference":
            side = task.role.partition("-")[2]
            yield from ({"method": method, side: name} for name in _references(task))
        elif not (method == "dqn" and "Distribution" in task.env_id):  # it needs discrete actions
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
        baselines = import_extra("hydra_train.learning.baselines", "train", "a baseline")
        grade, curve = baselines.learn(task, **options)
    low, high = grade.interval or (None, None)
    return {
        **{"score": grade.score, "cost": grade.value, "cost_low": low, "cost_high": high},
        **{"exact": grade.kind == "exact", "kind": grade.kind, "notes": "; ".join(grade.notes)},
        "curve": " ".join(f"{score:.3f}" for score in curve),
    }
