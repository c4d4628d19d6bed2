"""What the single and the vector environment share."""

import copy
import dataclasses
import enum
import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from hydra_env.envs.episodes import Episodes, Setting
from hydra_env.registry import is_model


class Shell:
    episodes: Episodes
    _spec: EnvSpec | None = None

    @property
    def strict(self) -> bool:
        """Whether a masked action raises. It may change between steps."""
        return self.episodes.strict

    @strict.setter
    def strict(self, strict: bool) -> None:
        self.episodes.strict = strict

    @property
    def setting(self) -> Setting:
        """Which environment this is, and on which tree or instance."""
        return self.episodes.setting()

    def set_adversary(self, adversary: Any) -> None:
        """Give an algorithm's environment another opponent, from its next episodes on."""
        self.episodes.set_adversary(adversary)

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of the arguments, with each in a form that JSON can hold."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            kwargs = {name: _plain(value) for name, value in spec.kwargs.items()}
            spec = dataclasses.replace(
                spec, kwargs=Arguments(kwargs) if _models(kwargs) else kwargs
            )
        self._spec = spec


class Arguments(dict[str, Any]):
    """Arguments whose deep copies share any Stable-Baselines3 model among them.

    An environment only reads a model, and torch cannot copy one that has just trained.
    """

    def __deepcopy__(self, memo: dict[int, Any]) -> "Arguments":
        memo.update({id(model): model for model in _models(self)})
        return Arguments(copy.deepcopy(dict(self), memo))


def _models(arguments: Mapping[str, Any]) -> list[Any]:
    lists = (value if isinstance(value, list | tuple) else [value] for value in arguments.values())
    return [item for items in lists for item in items if is_model(item)]


def _plain(value: Any) -> Any:
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def warn_of_options(options: Mapping[str, Any] | None, *known: str) -> None:
    if ignored := [repr(name) for name in options or () if name not in known]:
        advice = "the game is fixed when the environment is made"
        warnings.warn(f"reset ignores the option {', '.join(ignored)}: {advice}", stacklevel=3)
