"""The commands of the graded suite: tasks and grade."""

from dataclasses import asdict
from typing import Annotated, Any

from typer import Argument, Option

from hydra_train.cli import options as o
from hydra_train.cli.printing import json_text, print_json

_PATTERN = "A name from 'hydra-env tasks', a pattern with *, or core. May be repeated."


def tasks(
    patterns: Annotated[list[str] | None, Argument(help=_PATTERN)] = None, as_json: o.Json = False
) -> None:
    """List the tasks, each with the values that score 0 and 1. The eight of core come first."""
    from hydra_agents.suite import frozen
    from hydra_train.reports.grades import task_table

    known = list(frozen.tasks(*patterns or ()).values())
    if as_json:
        more = ({"floor_command": t.floor_command, "core": t.name in frozen.CORE} for t in known)
        print_json({"tasks": [asdict(t) | own for t, own in zip(known, more, strict=True)]})
    else:
        print(task_table(known).text(), end="")


def grade(
    policy: Annotated[str, Argument(help=o.POLICY_HELP)],
    task: Annotated[list[str], Option(help=_PATTERN)],
    attacks: Annotated[
        int,
        Option(help="The number of attacks, each with its own seed. The strongest counts."),
    ] = 1,
    effort: Annotated[float, Option(help="Scales the work of each attack.")] = 1.0,
    jobs: Annotated[int, Option(help="Attacks that run side by side, without --timeout.")] = 1,
    timeout: Annotated[
        float | None,
        Option(help="Seconds for each task, in a child process. A failure then scores -1."),
    ] = None,
    memory: Annotated[float | None, Option(help="Gigabytes for that process. [default: 4]")] = None,
    known: o.Known = None,
    out: o.Outputs = None,
    as_json: o.Json = False,
) -> None:
    """Say how far a policy is from the best on a task.

    The score is 0 for the task's baseline, and 1 for the best that is possible or known.

    --timeout is no sandbox: the policy can do all that you can.
    """
    from hydra_agents.suite import frozen, grading
    from hydra_train.reports.grades import grade_csv, grade_fields, grade_table, plot_grades

    chosen, spec = list(frozen.tasks(*task).values()), o.policy(policy)
    o.check_outputs(out)
    with o.working("grading"):
        for one in chosen if timeout is None else ():  # else even its import is the child's
            grading.check_policy(spec, one)
        fitting = grading.known_by_task(list(map(o.policy, known or ())), chosen)
        options: dict[str, Any] = {"attacks": attacks, "effort": effort, "jobs": jobs}
        grades = [
            grading.grade(spec, one, timeout=timeout, memory=memory, known=own, **options)
            for one, own in zip(chosen, fitting, strict=True)
        ]
    table = grade_table(policy, chosen, grades)
    texts = {"text": table.text(), "markdown": table.markdown(), "csv": grade_csv(table, grades)}
    texts["json"] = json_text(grade_fields(chosen, grades))
    with o.printing_last(texts["json" if as_json else "text"]):
        o.write_outputs(out, lambda name: texts[name], lambda to: plot_grades(policy, grades, to))
