"""The rows of a graded sweep as one table, and as learning curves. A failed seed scores −1."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from hydra_agents.suite.frozen import CORE
from hydra_env.envs import canvas
from hydra_env.files.storing import write_atomically
from hydra_train.reports.grades import core_first, gap_text
from hydra_train.reports.tables import Table, printable

Row = Mapping[str, str]
_PLOT_COLUMNS = 4
_LEAST_SCORES = 6
"""For an interval. With fewer, a bootstrap tells little more than the least and the greatest."""
_KEY = "Mean score, in brackets the worst seed's, and mean gap. † marks an attacked score."
_WEAK = "‡ marks a score whose attack saw evidence that it is too high: see its row's notes."


def baseline_table(rows: Iterable[Row]) -> Table:
    """For each task, each learner's mean and worst seed, and the best reference policy."""
    tasks = _by_task(rows)
    learners, body = _learners(tasks), list[list[Any]]()
    for task, found in tasks.items():
        cells = [_mean(found[name]) if name in found else None for name in learners]
        best = max(found.get("reference", ()), key=_score, default=None)
        body.append([task, *cells, best and _mean([best])])
    notes = [_KEY, *[_WEAK] * any("‡" in str(cell) for row in body for cell in row[1:])]
    for name in learners:
        own = {task: found[name] for task, found in tasks.items() if name in found}
        if own.keys() > set(CORE):
            notes.append(f"{name} on core: {_overall([own[task] for task in CORE])}")
        notes.append(f"{name}: {_overall(list(own.values()))}")
    return Table("Baselines", ["task", *learners, "best reference policy"], body, notes)


def _mean(rows: list[Row]) -> str:
    attacked = any(row.get("kind") in ("attacked", "measured") for row in rows)
    weak = any(row.get("weak") == "True" or row.get("kind") == "attack failed" for row in rows)
    score = f"{fmean(map(_score, rows)):z.2f}{'‡' if weak else '†' * attacked}"
    which = rows[0]["algorithm"] or rows[0]["adversary"] or f"({min(map(_score, rows)):z.2f})"
    return f"{score} {which}, {gap_text(fmean(map(_gap, rows)))}{_failures(rows)}"


def _overall(tasks: list[list[Row]]) -> str:
    rows = [row for seeds in tasks for row in seeds]
    mean, interval = interquartile_mean([list(map(_score, seeds)) for seeds in tasks])
    gap = gap_text(interquartile_mean([[_gap(row)] for row in rows])[0])
    spread = "95% interval" if interval else "range of the scores"
    low, high = interval or (min(map(_score, rows)), max(map(_score, rows)))
    versions = len({row.get("code") or "" for row in rows} - {""})
    return (
        f"interquartile mean {mean:z.3f}, {gap}, over {len(tasks)} of the tasks; {spread} "
        f"{low:z.3f} to {high:z.3f}{_failures(rows)}"
    ) + f"; these mix {versions} versions of its code" * (versions > 1)


def _failures(rows: list[Row]) -> str:
    failed = sum(row["status"] != "done" for row in rows)
    return f"; {failed} of {len(rows)} failed" if failed else ""


def _score(row: Row) -> float:
    return float(row["score"]) if row["status"] == "done" else -1.0


def _gap(row: Row) -> float:
    return float(row.get("gap") or "inf")


def interquartile_mean(scores: list[list[float]]) -> tuple[float, tuple[float, float] | None]:
    """The mean of the middle half of all scores, given by task and seed, and its 95% interval.

    The interval is a stratified bootstrap's: each task's seeds are drawn again among themselves.
    """
    from scipy.stats import bootstrap, trim_mean

    def middle(*tasks: Any, axis: int = -1) -> Any:
        return trim_mean(np.concatenate(tasks, axis), 0.25, axis)

    if min(map(len, scores)) < 2 or sum(map(len, scores)) < _LEAST_SCORES:
        return float(middle(*scores)), None
    found = bootstrap(scores, middle, method="percentile", random_state=0).confidence_interval
    return float(middle(*scores)), (float(found.low), float(found.high))


def write_curves(rows: Sequence[Row], path: Path) -> None:
    """A CSV with a row for each point of each curve, and beside it a plot."""
    body = [
        [task, name, int(row["seed"]), int(step), float(score)]
        for task, found in _learning(rows).items()
        for name, seeds in found.items()
        for row, curve in zip(seeds, _curves(seeds), strict=True)
        for step, score in zip(*curve, strict=True)
    ]
    if body:
        table = Table("Curves", ["task", "method", "seed", "step", "score"], body)
        write_atomically(path, table.csv().encode())
        plot_curves(rows, path.with_suffix(".png"))


def _curves(seeds: list[Row]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each seed's steps and scores. A failed seed has −1 wherever another has a point."""
    curves = {}
    for row in (row for row in seeds if row["status"] == "done"):
        scores = np.array(row["curve"].lstrip("'").split(), float)
        steps = np.array(row.get("curve_steps", "").split(), float)
        even = np.linspace(0, int(row["steps"]), len(scores))  # for a table that has no steps
        curves[row["seed"]] = steps if len(steps) else even, scores
    every = np.unique([n for own, _ in curves.values() for n in own] or [int(seeds[0]["steps"])])
    return [curves.get(row["seed"], (every, np.full(len(every), -1.0))) for row in seeds]


def plot_curves(rows: Iterable[Row], path: Path) -> None:
    """A panel for each task. A line is the mean of the seeds, and its band their range."""
    tasks = _learning(rows)
    learners, marks = _learners(tasks), {}
    wide, high = min(len(tasks), _PLOT_COLUMNS), -(-len(tasks) // _PLOT_COLUMNS)
    with canvas.drawing(1.6 + 2.6 * wide, 0.6 + 2 * high, layout="constrained") as figure:
        for place, (task, found) in enumerate(tasks.items()):
            axes = figure.add_subplot(high, wide, place + 1, ylim=(-1.05, 1.1))
            axes.set_title(task, fontsize="medium")
            axes.axhline(0, color=canvas.PALE)
            for name, seeds in found.items():
                steps = np.unique(np.concatenate([own for own, _ in _curves(seeds)]))
                curves = np.array([np.interp(steps, *curve) for curve in _curves(seeds)])
                steps, look = steps / 1000, learners.index(name) % len(canvas.COLOURS)
                colour, marker = canvas.COLOURS[look], canvas.MARKERS[look]
                (marks[name],) = axes.plot(steps, curves.mean(0), color=colour, marker=marker, ms=4)
                axes.fill_between(steps, curves.min(0), curves.max(0), color=colour, alpha=0.2)
        figure.supxlabel("thousands of steps")
        figure.supylabel("score")
        figure.legend(marks.values(), map(printable, marks), loc="outside right upper")
        canvas.save(figure, path)


def _learning(rows: Iterable[Row]) -> dict[str, dict[str, list[Row]]]:
    return _by_task(row for row in rows if row["method"] != "reference")


def _by_task(rows: Iterable[Row]) -> dict[str, dict[str, list[Row]]]:
    """Learners are told apart by their steps, effort and attacks too, where those differ."""
    rows = [row for row in rows if not row.get("replaced")]
    settings = [_settings(row) for row in rows if row["steps"]]
    differ = [len(set(values)) > 1 for values in zip(*settings, strict=True)]
    latest = {}  # an older table may hold a seed twice, from before an edit and after
    for row in rows:
        name = row["method"] + "".join(compress(_settings(row), differ) if row["steps"] else ())
        # These rows were trained with other hyperparameters, and against a fixed adversary.
        if row["method"] in ("ppo", "dqn") and row.get("curve") and not row.get("curve_steps"):
            name += " (earlier release)"
        latest[row["task"], name, row["seed"] or row["algorithm"] or row["adversary"]] = row
    tasks: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for (task, name, _), row in sorted(latest.items(), key=lambda one: core_first(one[0][0])):
        tasks[task][name].append(row)
    return tasks


def _settings(row: Row) -> tuple[str, str, str]:
    effort, attacks = float(row.get("effort") or 1), row.get("attacks") or 1
    return f" {row['steps']}", f", effort {effort:g}", f", attacks {attacks}"


def _learners(tasks: Mapping[str, Mapping[str, Any]]) -> list[str]:
    names = dict.fromkeys(name for found in tasks.values() for name in found)
    return [name for name in names if name != "reference"]
