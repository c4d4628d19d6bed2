"""Cells on a Ray cluster. Each brings its folder back, so no disk is shared."""

import os
import sys
import tempfile
from collections.abc import Generator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hydra_env.errors import InputError
from hydra_train.sweep.cells import Cell, Files, run_cell, unpack
from hydra_train.sweep.store import Record, fill


def on_ray(cells: list[Cell], runs: Path, address: str) -> Generator[tuple[int, Any], None, None]:
    """As `side_by_side` on local workers. Ray runs a cell again, elsewhere, if its node is lost."""
    if find_spec("ray") is None:
        raise InputError("--ray needs Ray: install hydra-env with its extra [ray]")
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    import ray

    fresh = {"include_dashboard": False} if address == "local" else {}
    try:
        ray.init(address, log_to_driver=False, **fresh)
    except (ConnectionError, ValueError) as error:
        raise InputError(f"cannot reach the Ray cluster at {address}: {error}") from None
    try:
        remote = ray.remote(num_cpus=1, max_retries=3, scheduling_strategy="SPREAD")(run_away)
        waiting = {remote.remote(cell): index for index, cell in enumerate(cells)}
        while waiting:
            (ready,), _ = ray.wait(list(waiting))
            index = waiting.pop(ready)
            try:
                yield index, fill(runs / cells[index].key, partial(_bring_back, *ray.get(ready)))
            except ray.exceptions.RayError as error:
                yield index, error
    finally:
        ray.shutdown()


def run_away(cell: Cell) -> tuple[Record, Files]:
    """On a node that has none of the user's modules, and that will serve other cells next."""
    with tempfile.TemporaryDirectory() as folder:
        sys.path.append(folder)
        record = run_cell(cell, Path(folder))
        sys.path.remove(folder)
        carried = {Path(Path(name).parts[0]).stem for name in cell.files if name.endswith(".py")}
        for name in [name for name in sys.modules if name.partition(".")[0] in carried]:
            del sys.modules[name]
        paths = (p for p in Path(folder).rglob("*") if p.is_file() and p.suffix != ".pyc")
        return record, {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _bring_back(record: Record, files: Files, folder: Path) -> Record:
    unpack(files, folder)
    return record
