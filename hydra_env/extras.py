"""What happens where an optional library is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

_TRAIN = "filelock", "sb3_contrib", "stable_baselines3", "tensorboard", "torch"
_EXTRAS = {"pettingzoo": "pettingzoo"} | dict.fromkeys(_TRAIN, "train")


@contextmanager
def advice() -> Iterator[None]:
    """An import that fails for lack of an extra says which one to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (library := str(error.name).partition(".")[0]) not in _EXTRAS:
            raise
        message = f"this needs {library}: install hydra-env with its extra [{_EXTRAS[library]}]"
        raise ModuleNotFoundError(message, name=error.name) from error


def usable(names: list[str], **needing: list[str]) -> list[str]:
    """Without those `needing` a library that is missing, so that `import *` and `help` work."""
    missing = {name for library in needing if not find_spec(library) for name in needing[library]}
    return [name for name in names if name not in missing]
