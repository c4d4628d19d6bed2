"""Exports that load on first use, so that importing a package does not start Numba or torch."""

import ast
import inspect
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

_LIBRARIES = {"pettingzoo": "pettingzoo", "train": "stable_baselines3"}


def is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except (ImportError, ValueError):
        return False


def import_extra(module: str, extra: str, what: str) -> Any:
    """Import one of our modules that needs an extra, or say how to get that."""
    try:
        return import_module(module)
    except ImportError as error:
        message = f"{what} needs {error.name or 'more'}: install hydra-env with its extra [{extra}]"
        raise ImportError(message, name=error.name) from error


def lazy_exports(
    package: str, extras: dict[str, list[str]] | None = None
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, from its imports under `if TYPE_CHECKING:`.

    `extras` lists the names that need one of our extras. Without it they leave `__all__` and
    `dir`, so that `import *` and `help` still work.
    """
    source = ast.parse(inspect.getsource(sys.modules[package]))
    block: Any = next(statement for statement in source.body if isinstance(statement, ast.If))
    homes = {alias.name: line.module for line in block.body for alias in line.names}
    needs = {name: extra for extra, names in (extras or {}).items() for name in names}
    missing = {name for name, extra in needs.items() if not is_installed(_LIBRARIES[extra])}
    own = vars(sys.modules[package])
    own["__all__"] = [name for name in own["__all__"] if name not in missing]

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = homes[name]
        found = import_extra(home, needs[name], name) if name in needs else import_module(home)
        return getattr(found, name)

    return load, lambda: sorted({*own, *homes} - missing)
