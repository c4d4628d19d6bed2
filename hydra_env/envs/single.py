"""One copy of an environment, as a Gymnasium `Env`."""

import inspect
from typing import Any, ClassVar

import gymnasium
import numpy as np

from hydra_env.envs.adapter import Adapter, declare_arguments, warn_of_options
from hydra_env.envs.episodes import Episodes, checked_actions, row_of
from hydra_env.envs.viewer import METADATA
from hydra_env.errors import advise_copy
from hydra_env.rows import FIRST


class SingleEnv(Adapter, gymnasium.Env[Any, Any]):
    """Plays a batch of one. A subclass sets `episodes_class`, and gets its arguments and docstring.

    It must also name `gymnasium.Env` as a base, since skrl looks no further than direct bases.
    """

    episodes_class: ClassVar[type[Episodes]]
    metadata = METADATA

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "episodes_class" in vars(cls):
            declare_arguments(cls, SingleEnv, cls.episodes_class.arguments())
            render_mode = 'render_mode: "ansi", "rgb_array" or "human".'
            cls.__doc__ = f"{inspect.getdoc(cls.episodes_class)}\n    {render_mode}"

    def __init__(self, *args: Any, render_mode: str | None = None, **kwargs: Any) -> None:
        self._adapt(self.episodes_class(1, *args, **kwargs), render_mode)
        # Vector environments write their autoreset mode into the metadata of the first copy.
        self.metadata = dict(METADATA)
        self.observation_space = self.episodes.observation_space
        self.action_space = self.episodes.action_space
        self._choices = int(getattr(self.action_space, "n", 0))
        self._action = np.zeros(1, np.int64)
        self._total = 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode, and give its first observation and info."""
        warn_of_options(options, *self.episodes.options)
        super().reset(seed=seed)
        self.episodes.rngs[0] = self.np_random
        self.episodes.reset(FIRST, options)
        self._total = 0.0
        return self._report(0.0)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        episodes = self.episodes
        # The general check takes as long as the rest of a step, so a plain number skips it.
        if isinstance(action, (int, np.integer)) and 0 <= action < self._choices:
            actions = self._action
            actions[0] = action
        else:
            actions = checked_actions(episodes.action_space, [action], 1)
        try:
            cost = 0.0 if episodes.over.item() else episodes.step(FIRST, actions).item()
        except ValueError as error:
            advise_copy(error)
            raise
        self._total += cost
        observation, info = self._report(cost)
        return observation, episodes.sign * cost, episodes.over.item(), False, info

    def _report(self, cost: float) -> tuple[np.ndarray, dict[str, Any]]:
        episodes = self.episodes
        observations, masks = episodes.observe()
        info = {
            "action_mask": masks[0],
            "illegal_action": episodes.illegal.item(),
            "cost": cost,
            "total_cost": self._total,
        }
        for key, values in episodes.details().items():
            info[key] = values.item()
        if self.render_mode == "human":
            self.render()
        return row_of(observations, 0), info

    def action_masks(self) -> np.ndarray:
        """The legal actions, as booleans."""
        return self.episodes.masks()[0]

    def render(self) -> Any:
        return self._show(0, self._total)

    def close(self) -> None:
        self._close_window()
