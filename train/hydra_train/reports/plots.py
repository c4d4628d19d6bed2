"""Plots of training runs and of comparisons."""

from pathlib import Path
from typing import Any

import numpy as np

from hydra_env.envs import canvas
from hydra_train.reports.tables import printable


def learning_curve(card: dict[str, Any], lines: dict[str, float], path: Path) -> None:
    """The score at each checkpoint, with the reference results as horizontal lines."""
    steps, scores = np.array(card["history"]).T
    with canvas.drawing(layout="constrained") as figure:
        axes = figure.add_subplot(xlabel="training steps", ylabel=card["score"]["meaning"])
        axes.set_title(
            printable(f"{card['role']} against {card['opponent']:.50}, seed {card['seed']}")
        )
        axes.plot(steps, scores, ".-", color="black", label="agent", zorder=3)
        best = card["best_step"], card["score"]["value"]
        axes.plot(*best, "*", color="black", markersize=14, label=f"kept: {best[1]:.4f}")
        for place, (name, value) in enumerate(sorted(lines.items(), key=lambda line: -line[1])):
            style = ("--", ":", "-.", (0, (8, 3)))[place % 4]
            colour = canvas.COLOURS[place % len(canvas.COLOURS)]
            axes.axhline(value, color=colour, linestyle=style, label=f"{name}: {value:.4f}")
        figure.legend(loc="outside right upper")
        canvas.save(figure, path)


def matches(
    title: str,
    algorithms: list[str],
    adversaries: list[str],
    results: list[list[float | None]],
    optimum: float | None,
    path: Path,
) -> None:
    """A line for each algorithm, with a marker for each adversary."""
    values, rows = np.array(results, float), np.arange(len(algorithms))
    height = 1.6 + max(0.42 * len(algorithms), 0.25 * len(adversaries))
    with canvas.drawing(height=height, layout="constrained") as figure:
        axes = figure.add_subplot(title=printable(title))
        axes.set_yticks(rows, map(printable, algorithms))
        axes.invert_yaxis()
        axes.grid(axis="y", color=canvas.PALE)
        marks, names = [], list(map(printable, adversaries))
        for place, column in enumerate(values.T):
            marker = canvas.MARKERS[(place + place // len(canvas.COLOURS)) % len(canvas.MARKERS)]
            colour = canvas.COLOURS[place % len(canvas.COLOURS)]
            shift = 0.5 * (place / len(adversaries) - 0.5)  # equal results stay apart
            marks += axes.plot(column, rows + shift, marker, color=colour)
        if optimum is not None:
            marks.append(axes.axvline(optimum, color="black", linestyle=":"))
            names.append("value of the game")
        axes.set_xlim(left=0)
        figure.legend(marks, names, loc="outside right upper")
        canvas.save(figure, path)
