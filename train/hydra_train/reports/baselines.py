"""The rows of a graded sweep as one table, and as learning curves."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from hydra_env.envs import canvas
from hydra_train.reports.tables import Table, printable

Row = Mapping[str, str]
_PLOT_COLUMNS = 4
_WEAK = "‡ marks a score whose attack saw evidence that it is too high: see its row's notes."
_NO_INTERVAL = "with no interval: that needs two seeds of each"


def baseline_table(rows: Iterable[Row]) -> Table:
    """For each task, each learner's mean and worst seed, and the best reference policy."""
    tasks = _by_task(rows)
    learners = _learners(tasks)
    body: list[list[Any]] = []
    for task, found in tasks.items():
        cells = [_seeds(found[name]) if name in found else None for name in learners]
        best = max(found.get("reference", ()), key=lambda row: float(row["score"]), default=None)
        named = best and f"{_marked([best])} {best['algorithm'] or best['adversary']}"
        body.append([task, *cells, named])
    notes = ["Mean score, and in brackets the worst seed's. † marks an attacked score."]
    notes += [_WEAK] * any("‡" in str(cell) for row in body for cell in row[1:])
    for name in learners:
        scores = [
            [float(row["score"]) for row in own[name]] for own in tasks.values() if name in own
        ]
        mean, interval = interquartile_mean(scores)
        within = "from {:z.3f} to {:z.3f} at 95%".format(*interval) if interval else _NO_INTERVAL
        notes.append(
            f"{name}: interquartile mean {mean:z.3f} over {len(scores)} of the tasks, {within}"
        )
    return Table("Baselines", ["task", *learners, "best reference policy"], body, notes)


def interquartile_mean(scores: list[list[float]]) -> tuple[float, tuple[float, float] | None]:
    """The mean of the middle half of all scores, given by task and seed, and its 95% interval.

    The interval is a stratified bootstrap's: each task's seeds are drawn again among themselves.
    """
    from scipy.stats import bootstrap, trim_mean

    def middle(*tasks: Any, axis: int = -1) -> Any:
        return trim_mean(np.concatenate(tasks, axis), 0.25, axis)

    if min(map(len, scores)) < 2:
        return float(middle(*scores)), None
    found = bootstrap(scores, middle, method="percentile", random_state=0).confidence_interval
    return float(middle(*scores)), (float(found.low), float(found.high))


def curve_table(rows: Iterable[Row]) -> Table:
    """A row for each point of each learning curve."""
    body = [
        [task, name, int(row["seed"]), int(step), float(score)]
        for task, found in _by_task(row for row in rows if row.get("curve")).items()
        for name, seeds in found.items()
        for row in seeds
        for step, score in zip(*_curve(row), strict=True)
    ]
    return Table("Curves", ["task", "method", "seed", "step", "score"], body)


def _curve(row: Row) -> tuple[np.ndarray, np.ndarray]:
    """Steps and scores. Where a table has no steps, they are evenly spaced."""
    scores = np.array(row["curve"].lstrip("'").split(), float)
    steps = np.array(row.get("curve_steps", "").split(), float)
    return steps if len(steps) else np.linspace(0, int(row["steps"]), len(scores)), scores


def plot_curves(rows: Iterable[Row], path: Path) -> None:
    """A panel for each task. A line is the mean of the seeds, and its band their range."""
    tasks = _by_task(row for row in rows if row.get("curve"))
    learners, marks = _learners(tasks), {}
    wide, high = min(len(tasks), _PLOT_COLUMNS), -(-len(tasks) // _PLOT_COLUMNS)
    with canvas.drawing(1.6 + 2.6 * wide, 0.6 + 2 * high, layout="constrained") as figure:
        for place, (task, found) in enumerate(tasks.items()):
            axes = figure.add_subplot(high, wide, place + 1, ylim=(-1.05, 1.1))
            axes.set_title(task, fontsize="medium")
            axes.axhline(0, color=canvas.PALE)
            for name, seeds in found.items():
                steps = np.unique(np.concatenate([_curve(row)[0] for row in seeds]))
                curves = np.array([np.interp(steps, *_curve(row)) for row in seeds])
                steps = steps / 1000
                look = learners.index(name) % len(canvas.COLOURS)
                colour, marker = canvas.COLOURS[look], canvas.MARKERS[look]
                (marks[name],) = axes.plot(steps, curves.mean(0), color=colour, marker=marker, ms=4)
                axes.fill_between(steps, curves.min(0), curves.max(0), color=colour, alpha=0.2)
        figure.supxlabel("thousands of steps")
        figure.supylabel("score")
        figure.legend(marks.values(), map(printable, marks), loc="outside right upper")
        canvas.save(figure, path)


def _by_task(rows: Iterable[Row]) -> dict[str, dict[str, list[Row]]]:
    """Learners are told apart by their steps too, where those differ."""
    done = [row for row in rows if row["status"] == "done"]
    several = len({row["steps"] for row in done} - {""}) > 1
    tasks: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in done:
        name = f"{row['method']} {row['steps'] * several}".strip()
        # These rows were trained with other hyperparameters, and against a fixed adversary.
        earlier = row["method"] in ("ppo", "dqn") and not row.get("curve_steps")
        tasks[row["task"]][name + " (earlier release)" * earlier].append(row)
    return tasks


def _learners(tasks: Mapping[str, Mapping[str, Any]]) -> list[str]:
    names = dict.fromkeys(name for found in tasks.values() for name in found)
    return [name for name in names if name != "reference"]


def _seeds(rows: list[Row]) -> str:
    return f"{_marked(rows)} ({min(float(row['score']) for row in rows):z.2f})"


def _marked(rows: list[Row]) -> str:
    attacked = any(row.get("kind") in ("attacked", "measured") for row in rows)
    weak = any(row.get("weak") == "True" or row.get("kind") == "attack failed" for row in rows)
    mark = "‡" if weak else "†" * attacked
    return f"{fmean(float(row['score']) for row in rows):z.2f}{mark}"
