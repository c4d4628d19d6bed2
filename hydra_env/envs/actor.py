"""Any policy, reference or not, as the agent of an environment."""

from importlib import import_module
from typing import Any

import gymnasium
import numpy as np

from hydra_env.errors import InputError


class Actor:
    """Reads the game from the environment that it was made for, and ignores observations.

    An algorithm is asked only when it must move, so it plays lazily: it follows its coins in
    thought, and catches up when asked. That never costs more than the algorithm itself.
    """

    def __init__(self, env: Any, policy: Any, seed: int | None = None) -> None:
        self._single = isinstance(env, gymnasium.Env)
        core = getattr(env.unwrapped, "vector", env.unwrapped)
        if not hasattr(core, "episodes"):
            raise InputError("an actor needs a single or native vector environment of hydra_env")
        self._episodes = episodes = core.episodes
        resolve, self._begin = import_module(f"hydra_env.{episodes.game}.envs.actors").PLAYERS[
            type(episodes)
        ]
        self._policy = resolve(policy, episodes)
        self._rng = np.random.default_rng(seed)
        self._players: dict[int, tuple[int, Any]] = {}

    def act(self) -> Any:
        """The next action; for a vector environment, one for each copy."""
        actions = [self._act(row) for row in range(self._episodes.size)]
        return actions[0] if self._single else np.array(actions)

    def predict(self, observation: Any = None, *args: Any, **kwargs: Any) -> tuple[Any, None]:
        """`act`, as Stable-Baselines3 models spell it, so that one loop serves both."""
        return self.act(), None

    def _act(self, row: int) -> Any:
        episodes, space = self._episodes, self._episodes.action_space
        if episodes.over[row]:
            return np.zeros(space.shape, space.dtype)[()]
        if self._players.get(row, (None,))[0] != episodes.episode[row]:
            player = self._begin(episodes, row, self._policy, self._rng)
            self._players[row] = episodes.episode[row], player
        action = self._players[row][1]()
        if action is None:
            raise InputError("the adversary has stopped, but the episode has not ended")
        return np.asarray(action, space.dtype)[()]


def make_actor(env: Any, policy: Any, seed: int | None = None) -> Actor:
    """`policy` is of the side that the environment's agent plays; `seed` fixes its coins."""
    return Actor(env, policy, seed)
