"""The tasks by name. `tasks.toml` defines them."""

import tomllib
from fnmatch import fnmatchcase
from importlib.resources import files
from typing import NoReturn

from hydra_agents.suite.task import Task
from hydra_env.errors import InputError, unknown
from hydra_env.hydra.tree import Tree

CORE = (
    *("hydra-adversary-uniform-v0", "hydra-adversary-graph-v0"),
    *("hydra-residual-factorial4-v0", "hydra-residual-random60-v0", "hydra-algorithm-graph-v0"),
    *("kserver-adversary-k6-v0", "kserver-residual-k4-v0", "kserver-residual-k6-v0"),
)
"""The tasks on which learners differ most. Like a task, this list never changes."""
CORE_SECONDS = dict(
    zip(
        CORE,
        [(26, 1), (31, 1), (23, 10), (25, 10), (105, 42), (26, 1), (29, 9), (37, 23)],
        strict=True,
    )
)
"""CPU seconds to train stock PPO, with its curve, and to grade it. They are the `cpu_seconds` of
`hydra-env sweep grade core --method ppo --steps 300000`, rounded, and at least 1."""


class _Tasks(dict[str, Task]):
    def __missing__(self, name: str) -> Task:
        raise KeyError(str(unknown("task", str(name), self)))

    def __getattr__(self, name: str) -> NoReturn:
        fix = f": pick one first, as in tasks()[name].{name}" * hasattr(Task, name)
        raise AttributeError(f"tasks() gives a dict of tasks, which has no {name!r}{fix}")


def tasks(*patterns: str) -> dict[str, Task]:
    """The graded tasks by name: all of them, or those that the patterns stand for.

    A pattern is a name, which may hold `*`, or "core": the eight tasks to report first.
    """
    defined = tomllib.loads(files(__package__).joinpath("tasks.toml").read_text("utf-8"))
    found = _Tasks()
    for pattern in map(str, patterns or ["*"]):
        names = CORE if pattern == "core" else [n for n in defined if fnmatchcase(n, pattern)]
        if not names:
            raise unknown("task", pattern, ["core", *defined])
        for name in names:
            trees = tuple(defined[name].get("trees", ()))
            found[name] = Task(name, **defined[name] | {"trees": trees})
    return found


def find_task(task: Task | str) -> Task:
    if isinstance(task, Task):
        return task
    known = tasks()
    if callable(task):
        raise InputError("that is a policy, where a task belongs: write grade(policy, task)")
    if _seems_a_tree(task):
        raise InputError(
            "that is a tree, where a task belongs: use hydra_agents.worst_case(tree, algorithm), "
            "or make a hydra_agents.Task on that tree"
        )
    if isinstance(task, list | tuple) or "*" in str(task) or str(task) == "core":
        raise InputError(
            "grade takes one task: to grade several, loop over hydra_agents.tasks(pattern), or "
            "give a pattern to the command hydra-env grade --task"
        )
    if not isinstance(task, str) or task not in known:
        raise unknown("task", str(task), known)
    return known[task]


def _seems_a_tree(thing: object) -> bool:
    parents = isinstance(thing, list | tuple) and any(isinstance(one, int) for one in thing)
    return parents or isinstance(thing, Tree) or (isinstance(thing, str) and ":" in thing)
