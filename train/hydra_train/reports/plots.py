"""Plots of training runs and of comparisons."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hydra_env.envs import canvas
from hydra_train.reports.tables import meaning_of, printable

Where = str | os.PathLike[str] | None


def learning_curve(card: dict[str, Any], lines: dict[str, float], path: Path) -> None:
    """The result at each checkpoint, with the reference results as horizontal lines."""
    steps, scores = np.array(card["history"]).T
    with canvas.drawing(layout="constrained") as figure:
        axes = figure.add_subplot(xlabel="training steps", ylabel=meaning_of(card))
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
    path: Where,
) -> Figure:
    """A line for each algorithm, with a marker for each adversary."""
    values, rows = np.array(results, float), np.arange(len(algorithms))
    height = 1.6 + max(0.42 * len(algorithms), 0.25 * len(adversaries))
    with canvas.drawing(height=height, layout="constrained") as figure:
        axes = figure.add_subplot(title=printable(title))
        axes.set_yticks(rows, map(printable, algorithms))
        axes.set_ylim(len(algorithms) - 0.5, -0.5)
        axes.grid(axis="y", color=canvas.PALE)
        marks, names = [], list(map(printable, adversaries))
        for place, column in enumerate(values.T):
            shift = 0.5 * ((place + 0.5) / len(adversaries) - 0.5)  # equal results stay apart
            marks += axes.plot(column, rows + shift, linestyle="", **_look(place))
        if optimum is not None:
            marks.append(axes.axvline(optimum, color="black", linestyle=":"))
            names.append("value of the game")
        axes.set_xlim(left=0)
        figure.legend(marks, names, loc="outside right upper")
        return _saved(figure, path)


def misses(
    title: str, lines: dict[str, dict[int, float]], opt: dict[int, int], path: Where
) -> Figure:
    """Each algorithm's cost against k, with OPT; for a single k, bars."""
    sizes = sorted({k for line in lines.values() for k in line})
    with canvas.drawing(layout="constrained") as figure:
        axes = figure.add_subplot(title=printable(title))
        if len(sizes) == 1:
            axes.barh(
                range(len(lines)), [line[sizes[0]] for line in lines.values()], color=canvas.SKY
            )
            axes.set_yticks(range(len(lines)), map(printable, lines))
            axes.invert_yaxis()
            axes.set_xlabel(f"cost at k = {sizes[0]}")
            marks = [axes.axvline(value, color="black", linestyle=":") for value in opt.values()]
            figure.legend(marks, ["OPT"], loc="outside right upper")
            return _saved(figure, path)
        marks = []
        for place, line in enumerate(lines.values()):
            marks += axes.plot(*np.array(sorted(line.items())).T, **_look(place), fillstyle="none")
        if opt:
            marks += axes.plot(*np.array(sorted(opt.items())).T, ".:", color="black")
        axes.set(
            xlabel="cache size k",
            ylabel="misses",
            xscale="log" if sizes[-1] >= 20 * sizes[0] else "linear",
        )
        axes.set_xticks(sizes, map(str, sizes))
        axes.minorticks_off()
        figure.legend(marks, [*map(printable, lines), "OPT"], loc="outside right upper")
        return _saved(figure, path)


def _look(place: int) -> dict[str, Any]:
    """A colour and a marker. The pairs do not repeat when the colours do."""
    turn, colour = divmod(place, len(canvas.COLOURS))
    return {
        "color": canvas.COLOURS[colour],
        "marker": canvas.MARKERS[(place + turn) % len(canvas.MARKERS)],
    }


def _saved(figure: Figure, path: Where) -> Figure:
    if path is not None:
        canvas.save(figure, Path(path))
    return figure
