"""A replay as a table for the terminal."""

from itertools import groupby
from typing import Any

from hydra_agents.replay.replay import Replay, runs_of
from hydra_train.reports.tables import Table

_COSTLIEST, _SHORTEST_FOLD = 16, 3
_MOVES, _COSTS = ("move", "reference_move"), ("cost", "reference_cost", "loss", "opt_cost")
_HEADINGS = {
    "step": "step",
    "move": "move",
    "cost": "cost",
    "reference_move": "reference's move",
    "reference_cost": "reference",
    "loss": "loss",
    "opt_cost": "OPT",
}


def _larger_cost(step: dict[str, Any]) -> float:
    return max(step["cost"], step["reference_cost"])


def _joined(run: list[dict[str, Any]]) -> dict[str, Any]:
    """A request and the free ones after it, as one step."""
    costs = {key: sum(step[key] for step in run) for key in _COSTS if key in run[0]}
    return run[0] | costs | {"last": run[-1]["step"]}


def step_table(replay: Replay) -> Table:
    """The costliest steps and those that lose most get a row each. Runs of others share one."""
    steps = [
        _joined(replay.steps[run]) for run in runs_of([s.get("free") is True for s in replay.steps])
    ]
    keys = [key for key in _HEADINGS if key in (steps[0] if steps else ("step", "move", "cost"))]
    paid = (step for step in steps if _larger_cost(step) or len(steps) <= _COSTLIEST)
    by_cost = sorted(paid, key=_larger_cost, reverse=True)
    kept = {*replay.worst, *(step["step"] for step in by_cost[:_COSTLIEST])}

    def row(run: list[dict[str, Any]]) -> list[Any]:
        cells = {key: sum(step[key] for step in run) for key in _COSTS if key in keys}
        first, last = run[0]["step"], run[-1]["last"]
        if len(run) > 1:
            cells |= {"step": f"{first}-{last}", "move": f"({last - first + 1} cheap steps)"}
        else:
            cells |= {key: str(run[0][key]) for key in _MOVES if run[0].get(key) is not None}
            if last > first:
                cells |= {"step": f"{first}-{last}", "move": f"{run[0]['move']} and free requests"}
        mark = f"<- loss no. {replay.worst.index(first) + 1}" if first in replay.worst else ""
        return [*(cells.get(key, str(first) if key == "step" else "") for key in keys), mark]

    rows = []
    for alone, group in groupby(steps, lambda step: step["step"] in kept):
        run = list(group)
        rows += [row([step]) for step in run] if alone or len(run) < _SHORTEST_FOLD else [row(run)]
    notes = [replay.summary, *(f"note: {note}" for note in replay.notes)]
    return Table(replay.title, [*map(_HEADINGS.__getitem__, keys), ""], rows, notes)
