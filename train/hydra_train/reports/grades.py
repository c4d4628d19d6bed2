"""Tasks and grades as tables, and grades as a picture."""

import math
import shlex
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from matplotlib.patches import Patch

from hydra_agents.suite.frozen import CORE, CORE_SECONDS
from hydra_agents.suite.grading import Grade
from hydra_agents.suite.task import Task
from hydra_env.envs import canvas
from hydra_train.reports.tables import Table, printable

_LOOKS: dict[str, dict[str, Any]] = {
    "exact": {"facecolor": canvas.BLUE},
    "attacked": {"facecolor": canvas.ORANGE, "hatch": "//"},
    "measured": {"facecolor": canvas.ORANGE, "hatch": "oo"},
    "attack failed": {"facecolor": canvas.PALE, "hatch": "//"},
    "sample mean": {"facecolor": canvas.SKY, "hatch": ".."},
    "failed": {"facecolor": canvas.PALE, "hatch": "xx"},
}
_ATTACKED = "An attacked score may be too high. More --effort or --attacks may lower it."


def task_table(tasks: Sequence[Task]) -> Table:
    rows = [
        [
            *(t.name, t.name in CORE, t.env_id.partition("/")[2], t.floor, t.best, t.best_is),
            *CORE_SECONDS.get(t.name, (None, None)),
        ]
        for t in sorted(tasks, key=lambda task: core_first(task.name))
    ]
    notes = [
        "Report the core tasks first: learners differ on them. Commands take the pattern core.",
        "The seconds are CPU time, to train stock PPO for 300,000 steps and to grade it.",
        "The floor scores 0 and the best 1. --json has the arguments and the commands.",
    ]
    columns = ["task", "core", "environment", "floor", "best", "best is", "train, s", "grade, s"]
    return Table("Tasks", columns, rows, notes)


def core_first(task: str) -> int:
    """A key to sort by. The other tasks keep their order."""
    return CORE.index(task) if task in CORE else len(CORE)


def gap_text(gap: float | None) -> str:
    return "no finite gap" if gap is None or gap == math.inf else f"gap {gap:.1%}"


def grade_table(policy: str, tasks: Sequence[Task], grades: Sequence[Grade]) -> Table:
    rows = [
        {"task": task.name, "score": grade.score, "gap": grade.gap, "kind": grade.kind}
        | {"value": grade.value, "floor": task.floor, "best": task.best, "best is": task.best_is}
        | {"weak": grade.weak}
        for task, grade in zip(tasks, grades, strict=True)
    ]
    notes = []
    if len(grades) > 1:
        apart = ", ".join(f"{kind} {mean:.4f}" for kind, mean in _means(grades).items())
        gap = gap_text(fmean(math.inf if grade.gap is None else grade.gap for grade in grades))
        notes.append(f"mean score {fmean(grade.score for grade in grades):.4f}, {gap}: {apart}")
    notes += [_ATTACKED] * any(grade.kind == "attacked" for grade in grades)
    for grade in grades:
        if grade.interval:
            low, high = grade.interval
            notes.append(f"{grade.task}: the value is from {low:.4f} to {high:.4f}, at 95%")
        notes += [f"{grade.task}: {note}" for note in grade.notes]
    if explained := [grade.task for grade in grades if grade.attack]:
        command = shlex.join(["hydra-env", "explain", policy, "--task", explained[0]])
        notes.append(f"To see the moves behind a value: {command}")
    return Table.of(f"Grades of {policy}", rows, notes)


def grade_csv(table: Table, grades: Sequence[Grade]) -> str:
    """A file has no room for notes below the table, so they get a column."""
    more = ({"effort": g.effort, "attacks": g.attacks, "notes": "; ".join(g.notes)} for g in grades)
    rows = [row | cells for row, cells in zip(table.records(), more, strict=True)]
    return Table.of(table.title, rows).csv()


def grade_fields(tasks: Sequence[Task], grades: Sequence[Grade]) -> dict[str, Any]:
    """For JSON, which has no infinity."""
    rows = []
    for task, grade in zip(tasks, grades, strict=True):
        unbounded = grade.value == math.inf
        row = asdict(grade) | {"value": None if unbounded else grade.value, "unbounded": unbounded}
        row["gap"] = None if grade.gap == math.inf else grade.gap
        rows.append(row | {"floor": task.floor, "best": task.best, "best_is": task.best_is})
    mean = fmean(grade.score for grade in grades)
    return {"score": mean, "score_by_kind": _means(grades), "tasks": rows}


def _means(grades: Sequence[Grade]) -> dict[str, float]:
    scores = {kind: [grade.score for grade in grades if grade.kind == kind] for kind in _LOOKS}
    return {kind: fmean(found) for kind, found in scores.items() if found}


def plot_grades(policy: str, grades: Sequence[Grade], path: Path) -> None:
    """A bar for each task, patterned by its kind."""
    with canvas.drawing(height=1.6 + 0.45 * len(grades), layout="constrained") as figure:
        axes = figure.add_subplot(title=printable(f"Grades of {policy:.60}"), xlabel="score")
        for place, grade in enumerate(grades):
            bars = axes.barh(place, grade.score, edgecolor="black", **_LOOKS[grade.kind])
            axes.bar_label(bars, [f"{grade.score:.3f}\n{gap_text(grade.gap)}"], padding=3)
        axes.set_yticks(range(len(grades)), [printable(grade.task) for grade in grades])
        axes.set(xlim=(-1.7, max(1, *(grade.score for grade in grades)) + 0.6))
        axes.invert_yaxis()
        axes.axvline(0, color="black")
        axes.axvline(1, color="black", linestyle=":")
        marks = [Patch(label=kind, edgecolor="black", **_LOOKS[kind]) for kind in _means(grades)]
        figure.legend(handles=marks, loc="outside right upper")
        canvas.save(figure, path)
