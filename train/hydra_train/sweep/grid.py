"""A sweep: the cells that its flags stand for, and the run of those that are missing."""

import itertools
import math
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from hydra_agents.suite.frozen import tasks
from hydra_agents.suite.workers import side_by_side
from hydra_env.errors import InputError, TooLargeError, unknown, whole
from hydra_env.kserver.policy import is_request_file
from hydra_env.progress import progress
from hydra_train.learning.settings import INSTANCE, ROLES, method_of
from hydra_train.reports.baselines import baseline_table, write_curves
from hydra_train.reports.tables import printable
from hydra_train.sweep import suite
from hydra_train.sweep.cells import GAMES, Cell, failure, make_cells, run_cell
from hydra_train.sweep.cluster import on_ray
from hydra_train.sweep.store import EVALUATION, TRAINING, SweepTable, fill, locked, write_record

MAX_CELLS = 100_000
Axes = Mapping[str, Sequence[Any]]


def grid(action: str, names: Sequence[str], axes: Axes) -> list[Cell]:
    """`names` are games to "evaluate", roles to "train", or patterns for the tasks to "grade"."""
    choices = {"evaluate": GAMES, "train": ROLES, "grade": tuple(tasks())}
    if action not in choices:
        raise unknown("action", action, choices)
    names = list(tasks(*names)) if action == "grade" else names
    cells: dict[str, Cell] = {}
    for task in names:
        if task not in choices[action]:
            raise unknown(f"thing to {action}", task, choices[action])
        own = suite.DEFAULTS if action == "grade" else _defaults(task, axes)
        for name in axes.keys() - {*own, "seed"}:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {task}")
        own = {name: values for name, values in own.items() if values} | dict(axes)
        if len(names) * math.prod(map(len, own.values())) > MAX_CELLS:
            raise TooLargeError(f"a sweep has at most {MAX_CELLS:,} cells")
        options = [dict(zip(own, one, strict=True)) for one in itertools.product(*own.values())]
        options = list(suite.suited(task, options)) if action == "grade" else options
        cells |= {cell.key: cell for cell in make_cells(task, options)}
    return list(cells.values())


def _defaults(task: str, axes: Axes) -> Axes:
    """Each flag that applies. A row names its instance and policies even if the command did not."""
    game, defaults = task.partition("-")[0], dict[str, Any](tree="factorial:4")
    if game == "kserver":
        # A request file, or a list of metrics, brings its own k.
        brought = any(map(is_request_file, axes.get("adversary", ())))
        listed = any(isinstance(n, list) for n in axes.get("n", ()))
        defaults = {} if brought or listed else {"k": 3, "n": 2}
    if task in GAMES:
        policies = ("herc", "balanced") if task == "hydra" else ("reduction", "confine")
        defaults |= zip(EVALUATION, policies, strict=True)
    elif "method" not in axes:
        defaults |= {name: getattr(method_of(task, None)[1], name) for name in TRAINING}
    flags = *INSTANCE[game], *(EVALUATION if task in GAMES else TRAINING)
    return {name: [defaults[name]] if name in defaults else [] for name in flags}


def sweep(cells: list[Cell], out: Path, jobs: int | None, ray: str | None) -> tuple[int, str]:
    """Runs the cells that are not done. Gives how many failed, and what to tell the user."""
    jobs = whole("jobs", (os.cpu_count() or 1) if jobs is None else jobs, 1)
    table = SweepTable(out, [cell.record for cell in cells])
    rows = table.redraw()
    pending = [cell for cell in cells if not (cell.key in rows and table.is_done(rows[cell.key]))]
    here = ((table.runs / cell.key, partial(run_cell, cell)) for cell in pending)
    ended = on_ray(pending, table.runs, ray) if ray and pending else side_by_side(fill, here, jobs)
    with closing(ended), progress("sweeping", len(pending)) as advance:
        for count, (index, record) in enumerate(ended, 1):
            if isinstance(record, Exception):
                cell = pending[index]
                record = write_record(table.runs / cell.key, failure(cell, record))
            table.redraw(record["cell"])
            line = printable(f"{count}/{len(pending)} {record['status']} {record.get('error', '')}")
            advance(1, line[:60])
            if not sys.stderr.isatty():  # a terminal gets a bar, and a log a line for each cell
                print(line.strip(), file=sys.stderr)
    with locked(table.runs):
        table.write(rows := table.rows())
        graded = [row for row in rows.values() if row["task"] not in (*GAMES, *ROLES)]
        write_curves(graded, out.with_name(f"{out.stem}-curves.csv"))
    failed = sum(rows.get(cell.key, {}).get("status") != "done" for cell in cells)
    counts = f"{len(cells) - failed} cells done and {failed} failed, in {printable(str(out))}"
    return failed, baseline_table(graded).text() + counts if graded else counts
