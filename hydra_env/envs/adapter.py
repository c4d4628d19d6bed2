"""What the Gymnasium adapters, single and vector, share."""

import copy
import dataclasses
import enum
import inspect
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from hydra_env.envs.episodes import Episodes, Setting
from hydra_env.envs.viewer import Viewer
from hydra_env.errors import entry_point
from hydra_env.registry import is_model


class Adapter:
    episodes: Episodes
    render_mode: str | None
    _spec: EnvSpec | None = None
    _viewer: Viewer | None = None

    def _adapt(self, episodes: Episodes, render_mode: str | None) -> None:
        self.episodes, self.render_mode = episodes, render_mode
        if render_mode is not None:
            self._viewer = Viewer(render_mode)

    def _show(self, row: int, cost: float) -> Any:
        self._viewer = self._viewer or Viewer(self.render_mode)
        return self._viewer.show(self.render_mode, self.episodes, row, cost)

    def _close_window(self) -> None:
        if self._viewer is not None:
            self._viewer.close()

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


def declare_arguments(kind: Any, base: Any, arguments: Iterable[inspect.Parameter]) -> None:
    """Give `kind` the constructor of `base`, with `arguments` in place of *args and **kwargs."""

    def construct(self: Any, *args: Any, **kwargs: Any) -> None:
        base.__init__(self, *args, **kwargs)

    signature = inspect.signature(base.__init__)
    own = signature.parameters.values()
    parameters = [p for p in own if p.kind is p.POSITIONAL_OR_KEYWORD]
    parameters += [*arguments, *(p for p in own if p.kind is p.KEYWORD_ONLY)]
    construct.__name__, construct.__qualname__ = "__init__", f"{kind.__name__}.__init__"
    construct.__annotations__ = {p.name: p.annotation for p in parameters[1:]}
    vars(construct)["__signature__"] = signature.replace(parameters=parameters)
    kind.__init__ = entry_point(construct)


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
