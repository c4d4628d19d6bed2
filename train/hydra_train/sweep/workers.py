"""Where cells run. Each outcome is handed over as soon as it is known."""

import multiprocessing
import os
from collections.abc import Generator, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from importlib.util import find_spec

from hydra_env.errors import InputError
from hydra_train.sweep.cells import Cell, Outcome, failure, run_cell


def on_processes(cells: list[Cell], jobs: int) -> Iterator[tuple[Cell, Outcome]]:
    """A worker that dies takes its pool along. The cells then running are retried one by one."""
    waiting = cells
    while waiting:
        lost = yield from _on_pool(waiting, jobs)
        # A pool starts cells in order, so the culprit is among the first that did not finish.
        for cell in lost[:jobs]:
            if (yield from _on_pool([cell], 1)):
                yield cell, failure(InputError("the worker process died"))
        waiting = lost[jobs:]


def _on_pool(cells: list[Cell], jobs: int) -> Generator[tuple[Cell, Outcome], None, list[Cell]]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(min(jobs, len(cells)), multiprocessing.get_context("spawn"))
    futures = {}
    try:
        with suppress(BrokenProcessPool):
            for cell in cells:
                futures[pool.submit(run_cell, cell)] = cell
        finished = set()
        for future in as_completed(futures):
            if not isinstance(error := future.exception(), BrokenProcessPool):
                finished.add(futures[future].key)
                yield futures[future], failure(error) if error else future.result()
        return [cell for cell in cells if cell.key not in finished]
    except BaseException:  # Ctrl-C should not wait for cells whose results nobody will store
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def on_ray(cells: list[Cell], address: str) -> Iterator[tuple[Cell, Outcome]]:
    """Ray runs a cell again, elsewhere, if its node is lost."""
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
        waiting = {remote.remote(cell): cell for cell in cells}
        while waiting:
            (ready,), _ = ray.wait(list(waiting))
            try:
                outcome = ray.get(ready)
            except ray.exceptions.RayError as error:
                outcome = failure(error)
            yield waiting.pop(ready), outcome
    finally:
        ray.shutdown()
