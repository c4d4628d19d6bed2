"""The tasks by name. `tasks.toml` defines them."""

import tomllib
from fnmatch import fnmatchcase
from importlib.resources import files

from hydra_agents.suite.task import Task
from hydra_env.errors import InputError, unknown
from hydra_env.hydra.tree import Tree


class _Tasks(dict[str, Task]):
    def __missing__(self, name: str) -> Task:
        raise KeyError(str(unknown("task", str(name), self)))


def tasks() -> dict[str, Task]:
    """The graded tasks by name: both games and both sides, from solved to open."""
    defined = tomllib.loads(files(__package__).joinpath("tasks.toml").read_text("utf-8"))
    return _Tasks(
        (name, Task(name, **fields | {"trees": tuple(fields.get("trees", ()))}))
        for name, fields in defined.items()
    )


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
    if isinstance(task, list | tuple) or (isinstance(task, str) and "*" in task):
        raise InputError(
            "grade takes one task: to grade several, loop over hydra_agents.tasks(), or give a "
            "pattern to the command hydra-env grade --task"
        )
    if not isinstance(task, str) or task not in known:
        raise unknown("task", str(task), known)
    return known[task]


def _seems_a_tree(thing: object) -> bool:
    parents = isinstance(thing, list | tuple) and any(isinstance(one, int) for one in thing)
    return parents or isinstance(thing, Tree) or (isinstance(thing, str) and ":" in thing)


def matching_tasks(patterns: list[str]) -> list[Task]:
    """The tasks that these names stand for. A name may hold `*`."""
    known, found = tasks(), []
    for pattern in patterns:
        if not (names := [name for name in known if fnmatchcase(name, pattern)]):
            raise unknown("task", pattern, known)
        found += names
    return [known[name] for name in dict.fromkeys(found)]
