"""One cell of a sweep. It carries its input files, so that it can run on any machine."""

import hashlib
import json
import shutil
import traceback
from collections.abc import Iterable, Iterator
from contextlib import chdir, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from hydra_agents.suite.workers import ChildError
from hydra_env import registry
from hydra_env.errors import InputError, TooLargeError
from hydra_env.files.text import MAX_FILE_BYTES
from hydra_train.learning.settings import ROLES
from hydra_train.sources import module_files, named_in, opponent_role, stored_files
from hydra_train.sweep import suite
from hydra_train.sweep.store import Record

Files = dict[str, bytes]
GAMES = "hydra", "kserver"


class Cell(NamedTuple):
    task: str
    """A game to evaluate, a role to train, or a task of the suite."""
    key: str
    """Differs whenever the options or the contents of the files do."""
    record: Record
    """What its row says before it has run."""
    options: dict[str, Any]
    """With their paths pointing into `files`."""
    files: Files


def make_cells(task: str, grid: Iterable[dict[str, Any]]) -> Iterator[Cell]:
    """A cell for each set of options. Each input is read once, however many cells use it."""
    pack = cache(_pack)
    for options in grid:
        sent, files, digests = dict(options), Files(), []
        for name in "tree", "algorithm", "adversary", "against", "method":
            if name in options and (name != "method" or ":" in options[name]):
                sent[name], own, digest = pack(task, name, options[name])
                files |= own
                digests.append(digest)
        text = json.dumps([task, options, digests], sort_keys=True)
        # The letter keeps a spreadsheet from reading the key as a number.
        key = f"c{hashlib.sha256(text.encode()).hexdigest()[:12]}"
        record = {"task": task, **options, "cell": key}
        if task not in (*GAMES, *ROLES):
            record |= suite.UNGRADED | options | {"code": "".join(f"v{d[:8]}" for d in digests)}
        yield Cell(task, key, record, sent, files)


def _pack(task: str, option: str, spec: str) -> tuple[str, Files, str]:
    is_side = option in ("algorithm", "adversary")
    role = f"{task.partition('-')[0]}-{option}" if is_side else opponent_role(task)
    paths, modules = named_in(role, spec)
    sources: dict[str, Path] = {}
    for module in modules if option != "tree" else ():
        if imported := module_files([module]):
            # Its package goes whole, for that may load its parts by computed names.
            # The folders of a sweep may lie inside it, and hold copies.
            package = Path(module.partition(".")[0]).rglob("*.py")
            sources |= imported | {str(p): p for p in package if "-runs/" not in p.as_posix()}
    for piece in paths:
        source = target = Path(piece)
        if source.is_absolute() or ".." in source.parts:
            target = Path(option, source.resolve().name)
            spec = spec.replace(piece, str(target))
        sources |= {str(target / p.relative_to(source)): p for p in stored_files(source)}
    files: Files = {}
    for name, path in sorted(sources.items()):
        with suppress(OSError):  # only the cells that use this file fail, and they say why
            if path.stat().st_size > MAX_FILE_BYTES:
                raise TooLargeError(f"{path} is too large to send to a worker")
            files[name] = path.read_bytes()
    return spec, files, hashlib.sha256(b"".join(files.values())).hexdigest()


def unpack(files: Files, folder: Path) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def run_cell(cell: Cell, folder: Path) -> Record:
    """Runs it in the folder, beside copies of its inputs. Of those, only the modules are kept."""
    run = _evaluate if cell.task in GAMES else _train if cell.task in ROLES else suite.run_graded
    unpack(cell.files, folder)
    try:
        with chdir(folder):
            return cell.record | {"status": "done"} | run(cell.task, **cell.options)
    except (Exception, SystemExit) as error:
        return failure(cell, error)
    finally:
        for name, data in cell.files.items():
            with suppress(OSError):
                if not name.endswith(".py") and (folder / name).read_bytes() == data:
                    (folder / name).unlink()
                    for parent in Path(name).parents[:-1]:
                        (folder / parent).rmdir()


def failure(cell: Cell, error: BaseException) -> Record:
    name = "" if isinstance(error, InputError | ChildError) else f"{type(error).__name__}: "
    cause, trace = f"{name}{error}".partition("\n")[0], "".join(traceback.format_exception(error))
    return cell.record | {"status": "failed", "error": cause, "traceback": trace.splitlines()}


def _evaluate(game: str, **options: Any) -> Record:
    result = registry.load(f"hydra_env:evaluate_{game}")(**options)
    names = "cost", "exact", "opt", "phases", "ratio", "score", "samples"
    results = {name: getattr(result, name, None) for name in names}
    results["cost_low"], results["cost_high"] = result.interval or (None, None)
    return results | {"notes": "; ".join(getattr(result, "notes", ()))}


def _train(role: str, **options: Any) -> Record:
    """Training needs an empty folder. Afterwards the cell's own folder becomes the run."""
    from hydra_train.learning.session import train

    run = train(role, "run-in-training", **options)
    if run.card["status"] != "finished":
        raise InputError("training was interrupted")
    shutil.copytree(run.folder, ".", dirs_exist_ok=True)
    shutil.rmtree(run.folder)
    score = run.card["score"]
    return {"score": score["value"], "exact": score["exact"], "notes": score["meaning"]}
