"""One cell of a sweep. It carries its input files and brings its run back, so no disk is shared."""

import hashlib
import importlib
import json
import re
import sys
import tempfile
from contextlib import chdir
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from hydra_agents.runs import CARD, card_path, read_card
from hydra_env import registry
from hydra_env.errors import InputError, TooLargeError
from hydra_env.files.text import MAX_FILE_BYTES

Files = dict[str, bytes]
GAMES = "hydra", "kserver"


@dataclass(frozen=True)
class Cell:
    task: str
    """A game to evaluate, or a role to train."""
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
    name = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Outcome({"status": "failed", "error": f"{name}{error}".partition("\n")[0]}, {})


class Packer:
    """Makes cells, and reads each input once however many cells use it."""

    def __init__(self, task: str) -> None:
        self.task = task
        self._packed: dict[tuple[str, str], tuple[str, Files, str]] = {}

    def cell(self, options: dict[str, Any]) -> Cell:
        sent, files, digests = dict(options), Files(), []
        for name in "tree", "algorithm", "adversary", "against":
            if name in options:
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
        game, _, side = self.task.partition("-")
        other = "algorithm" if side == "adversary" else "adversary"
        role = f"{game}-{option if option in ('algorithm', 'adversary') else other}"
        pieces = [
            (role, spec),
            *(("hydra-algorithm", p) for p in re.findall("hydra=([^,]+)", spec)),
        ]
        files: Files = {}
        for role, piece in pieces:
            if registry.is_path(role, piece):
                path = Path(piece)
                if path.is_absolute() or ".." in path.parts:
                    path = Path(option, path.resolve().name)
                    spec = spec.replace(piece, str(path))
                files |= _read(Path(piece), path)
            elif option != "tree" and piece.partition(":")[0] not in registry.policy_names(role):
                files |= _local_module(piece)
        digest = hashlib.sha256()
        for name in sorted(files):
            digest.update(files[name])
        return spec, files, digest.hexdigest()


def _read(source: Path, target: Path) -> Files:
    try:
        names = (
            [CARD, card_path(source).name, read_card(source)["weights"]]
            if source.is_dir()
            else [""]
        )
        if any((source / name).stat().st_size > MAX_FILE_BYTES for name in names):
            raise TooLargeError(f"{source} is too large to send to a worker")
        return {str(target / name): (source / name).read_bytes() for name in names}
    except TooLargeError:
        raise
    except (InputError, OSError):
        # What there is still goes, so that only the cells that use it fail, and say why.
        card = source / CARD
        return {str(target / CARD): card.read_bytes()} if card.is_file() else {}


def _local_module(spec: str) -> Files:
    """The source of "package.module:Class", if it sits in the working folder."""
    top = spec.partition(":")[0].partition(".")[0]
    if ":" not in spec or not top.isidentifier() or find_spec(top) is None:
        return {}
    paths = [Path(f"{top}.py"), *Path(top).rglob("*.py")]
    return {str(path): path.read_bytes() for path in paths if path.is_file()}


def run_cell(cell: Cell) -> Outcome:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, data in cell.files.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(data)
        sys.path.append(folder)
        try:
            return _evaluate(cell) if cell.task in GAMES else _train(cell)
        except Exception as error:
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
