"""Reference policies and solvers for the Hydra game."""

import sys
from types import ModuleType

from hydra_env.registry import load


def _moved(old: str, name: str) -> None:
    """A model saved by `make_model` in version 0.1 names its features' module as it was then."""
    module = sys.modules[f"{__name__}.{old}"] = ModuleType(f"{__name__}.{old}")

    def find(wanted: str) -> object:
        if wanted != name:
            raise AttributeError(wanted)
        return load(f"{__name__}.learned.{name}:{name}")

    vars(module)["__getattr__"] = find


_moved("surroundings", "kill_features")
_moved("moves", "move_features")
