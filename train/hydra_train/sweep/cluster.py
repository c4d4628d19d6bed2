"""Cells on a Ray cluster."""

import os
from collections.abc import Generator
from importlib.util import find_spec

from hydra_env.errors import InputError
from hydra_train.sweep.cells import Cell, Outcome, run_cell


def on_ray(
    cells: list[Cell], address: str
) -> Generator[tuple[int, Outcome | Exception], None, None]:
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
        remote = ray.remote(num_cpus=1, max_retries=3, scheduling_strategy="SPREAD")(run_cell)
        waiting = {remote.remote(cell): index for index, cell in enumerate(cells)}
        while waiting:
            (ready,), _ = ray.wait(list(waiting))
            try:
                outcome = ray.get(ready)
            except ray.exceptions.RayError as error:
                outcome = error
            yield waiting.pop(ready), outcome
    finally:
        ray.shutdown()
