"""One cell of a sweep. It carries its input files and brings its run back, so no disk is shared."""

import hashlib
import importlib
import json
import sys
import tempfile
from contextlib import chdir, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from hydra_agents.suite.workers import ChildError
from hydra_env import registry
from hydra_env.errors import InputError, TooLargeError
from hydra_env.files.text import MAX_FILE_BYTES
from hydra_train.learning.settings import ROLES
from hydra_train.sources import module_files, named_in, opponent_role, stored_files

Files = dict[str, bytes]
GAMES = "hydra", "kserver"


@dataclass(frozen=True)
class Cell:
    task: str
    """A game to evaluate, a role to train, or a task of the suite."""
    options: dict[str, Any]
    sent: dict[str, Any]
    """The options with their paths pointing into `files`."""
    files: Files = field(repr=False)
    key: str
    """Differs whenever the options or the contents of the files do."""


class Outcome(NamedTuple):
    results: dict[str, Any]
    files: Files


def failure(error: BaseException) -> Outcome:
    name = "" if isinstance(error, InputError | ChildError) else f"{type(error).__name__}: "
    return Outcome({"status": "failed", "error": f"{name}{error}".partition("\n")[0]}, {})


class Packer:
    """Makes cells, and reads each input once however many cells use it."""

    def __init__(self, task: str) -> None:
        self.task = task
        self._packed: dict[tuple[str, str], tuple[str, Files, str]] = {}

    def cell(self, options: dict[str, Any]) -> Cell:
        sent, files, digests = dict(options), Files(), []
        for name in "tree", "algorithm", "adversary", "against", "method":
            if name in options and (name != "method" or ":" in options[name]):
                if (name, options[name]) not in self._packed:
                    self._packed[name, options[name]] = self._pack(name, options[name])
                sent[name], more, digest = self._packed[name, options[name]]
                files |= more
                digests.append(digest)
        text = json.dumps([self.task, options, digests], sort_keys=True)
        # The letter keeps a spreadsheet from reading the key as a number.
        key = f"c{hashlib.sha256(text.encode()).hexdigest()[:12]}"
        return Cell(self.task, options, sent, files, key)

    def _pack(self, option: str, spec: str) -> tuple[str, Files, str]:
        game = self.task.partition("-")[0]
        role = (
            f"{game}-{option}" if option in ("algorithm", "adversary") else opponent_role(self.task)
        )
        paths, modules = named_in(role, spec)
        sources: dict[str, Path] = {}
        for module in modules if option != "tree" else ():
            if imported := module_files([module]):
                # Its package goes whole, for that may load its parts by computed names.
                package = Path(module.partition(".")[0]).rglob("*.py")
                sources |= imported | {str(path): path for path in package}
        for piece in paths:
            source = target = Path(piece)
            if source.is_absolute() or ".." in source.parts:
                target = Path(option, source.resolve().name)
                spec = spec.replace(piece, str(target))
            sources |= {str(target / p.relative_to(source)): p for p in stored_files(source)}
        files, digest = _read(sources), hashlib.sha256()
        for name in sorted(files):
            digest.update(files[name])
        return spec, files, digest.hexdigest()


def _read(sources: dict[str, Path]) -> Files:
    """What can be read still goes, so that only the cells that use the rest fail, and say why."""
    files: Files = {}
    for name, path in sources.items():
        with suppress(OSError):
            if path.stat().st_size > MAX_FILE_BYTES:
                raise TooLargeError(f"{path} is too large to send to a worker")
            files[name] = path.read_bytes()
    return files


def run_cell(cell: Cell) -> Outcome:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, data in cell.files.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(data)
        sys.path.append(folder)
        try:
            if cell.task in GAMES:
                return _evaluate(cell)
            return _train(cell) if cell.task in ROLES else _grade(cell)
        except (Exception, SystemExit) as error:
            return failure(error)
        finally:
            _forget_modules(Path(folder))
            sys.path.remove(folder)


def _forget_modules(folder: Path) -> None:
    """A worker serves many cells: a package must not look for its parts in a deleted folder."""
    tops = {path.stem for path in folder.iterdir() if path.is_dir() or path.suffix == ".py"}
    for top in tops & sys.modules.keys():
        module = sys.modules[top]
        places = filter(None, [getattr(module, "__file__", ""), *getattr(module, "__path__", ())])
        if any(Path(place).resolve().is_relative_to(folder.resolve()) for place in places):
            for name in [name for name in sys.modules if name.partition(".")[0] == top]:
                del sys.modules[name]
    importlib.invalidate_caches()


def _evaluate(cell: Cell) -> Outcome:
    result = registry.load(f"hydra_env:evaluate_{cell.task}")(**cell.sent)
    names = "cost", "exact", "opt", "phases", "ratio", "score", "samples"
    results = {name: getattr(result, name, None) for name in names}
    results["cost_low"], results["cost_high"] = result.interval or (None, None)
    results["notes"] = "; ".join(getattr(result, "notes", ()))
    return Outcome({"status": "done", **results}, {})


def _train(cell: Cell) -> Outcome:
    from hydra_train.learning.session import train

    run = train(cell.task, Path(f"run-{cell.key}"), **cell.sent)
    if run.card["status"] != "finished":
        raise InputError("training was interrupted")
    score, paths = run.card["score"], (path for path in run.folder.rglob("*") if path.is_file())
    results = {"score": score["value"], "exact": score["exact"], "notes": score["meaning"]}
    files = {str(path.relative_to(run.folder)): path.read_bytes() for path in paths}
    return Outcome({"status": "done", **results}, files)


def _grade(cell: Cell) -> Outcome:
    from hydra_train.sweep.suite import run_graded

    return Outcome({"status": "done", **run_graded(cell.task, cell.sent)}, {})
