"""The user's files behind a policy, so that a sweep or a resumed run can tell that it changed.

Imports are read from the source and never run, so those inside functions count too.
"""

import ast
import hashlib
import inspect
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from importlib import invalidate_caches
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from os import PathLike
from pathlib import Path
from typing import Any

from hydra_agents.networks.runs import CARD, card_path, read_card
from hydra_env import registry
from hydra_env.catalogue import POLICIES
from hydra_env.errors import InputError

_NOT_THE_USERS = {"hydra_env", "hydra_agents", "hydra_train", *sys.stdlib_module_names}
_INSTALLED = {"site-packages", "dist-packages"}
_IMPORTERS = "import_module", "__import__"
_TARGET = re.compile(r"(\w+(?:\.\w+)*):[^\W\d]")
"""The start of "package.module:name"."""


def opponent_role(role: str) -> str:
    game, _, side = role.partition("-")
    return f"{game}-{'algorithm' if side == 'adversary' else 'adversary'}"


def named_in(role: str, spec: str) -> tuple[list[str], list[str]]:
    """The paths and the modules that a policy's name refers to, with those of a `hydra=` option."""
    paths, modules = [], []
    inner = [("hydra-algorithm", piece) for piece in re.findall("hydra=([^,]+)", spec)]
    for own_role, piece in [(role, spec), *inner]:
        entry = POLICIES[own_role].get(piece.partition(":")[0])
        target = entry.target if entry else piece
        if registry.is_path(own_role, piece):
            paths.append(piece)
        elif not isinstance(target, str):
            modules.append(_definition(target).__module__)
        elif match := _TARGET.match(target):
            modules.append(match[1])
    return paths, modules


def stored_files(path: Path) -> list[Path]:
    """A file itself, or what a run folder is read from. A damaged run gives what there is."""
    if not path.is_dir():
        return [path] if path.exists() else []
    files = [path / CARD, card_path(path)]
    with suppress(InputError):
        files.append(path / read_card(path)["weights"])
    return [file for file in files if file.is_file()]


def module_files(modules: Iterable[str]) -> dict[str, Path]:
    """These modules and all that they import, but no installed one, by place on the import path."""
    invalidate_caches()
    files: dict[str, Path] = {}
    reached = list(modules)
    for module in reached:
        for place, path in _located(module):
            if str(place) not in files:
                files[str(place)] = path
                reached += _imports(path, ".".join(place.parent.parts))
    return files


def checksums(role: str, spec: Any) -> dict[str, str]:
    """A checksum for each of the user's files behind a policy, given by name or as an object."""
    contents: dict[str, bytes] = {}
    paths: list[str] = []
    if isinstance(spec, str | PathLike):
        paths, modules = named_in(role, spec if isinstance(spec, str) else spec.__fspath__())
    else:
        definition = _definition(spec)
        modules = [definition.__module__]
        if modules == ["__main__"]:  # the rest of a script changes, if only to ask for resuming
            with suppress(OSError, TypeError):
                contents[definition.__qualname__] = inspect.getsource(definition).encode()
                modules = list(_imports(Path(inspect.getfile(definition)), ""))
    files = module_files(modules)
    for path in map(Path, paths):
        # A run plays by its weights, whatever its card has to tell.
        played = [file for file in stored_files(path) if file == path or file.suffix != ".json"]
        files |= {str(file): file for file in played if file.is_file()}
    contents |= {Path(name).as_posix(): file.read_bytes() for name, file in files.items()}
    return {name: hashlib.sha256(data).hexdigest()[:16] for name, data in sorted(contents.items())}


def _definition(policy: Any) -> Any:
    """The function or class that holds a policy's code."""
    policy = policy.func if isinstance(policy, partial) else policy
    return policy if hasattr(policy, "__qualname__") else type(policy)


def _located(module: str) -> Iterator[tuple[Path, Path]]:
    """The place and the path of each file that importing `module` runs: its packages', its own."""
    parts = str(module).split(".")
    folders = [] if parts[0] in _NOT_THE_USERS else sys.path
    for depth, part in enumerate(parts):
        if (found := PathFinder.find_spec(part, folders)) is None:
            return
        folders = list(found.submodule_search_locations or ())
        path = Path(found.origin or "")
        if _INSTALLED & set(path.parts):
            return
        if path.is_file():
            yield Path(*parts[: depth + bool(folders)], path.name), path


def _imports(path: Path, package: str) -> Iterator[str]:
    """Every name that a file may import as a module."""
    try:
        tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):  # compiled code, or a fault that its import reports
        return
    for node in ast.walk(tree):
        for name in _imported_by(node):
            with suppress(ImportError):  # it has more dots than there are packages
                yield resolve_name(name, package)


def _imported_by(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        start = "." * node.level + (f"{node.module}." if node.module else "")
        return [start + alias.name for alias in node.names]
    if not isinstance(node, ast.Call):
        return []
    arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
    texts = [str(argument.value) for argument in arguments if isinstance(argument, ast.Constant)]
    if getattr(node.func, "attr", getattr(node.func, "id", "")) in _IMPORTERS:
        return texts[:1]
    return [match[1] for match in map(_TARGET.match, texts) if match]
