"""Any policy, reference or not, as the agent of an environment."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from hydra_env.envs.episodes import Episodes
from hydra_env.errors import InputError, advise_copy, entry_point


class Actor:
    """A policy that plays the agent's side of one environment, as `make_actor` gives it.

    It reads the game from that environment, and ignores the observations that you pass.

    An algorithm is asked only when it must move, so it plays lazily: its own moves are simulated,
    and the agent goes to where they have led. That never costs more than the algorithm itself.
    """

    @entry_point
    def __init__(self, env: Any, policy: Any, seed: int | None = None) -> None:
        self._single = isinstance(env, gymnasium.Env)
        self._copies: list[tuple[Episodes, int, Any]] = []
        for episodes in batches(env):
            begin = episodes.actor(policy)
            self._copies += [(episodes, row, begin) for row in range(episodes.size)]
        self._rng = np.random.default_rng(seed)
        self._plays: dict[int, tuple[int, Callable[[], Any]]] = {}

    def act(self) -> Any:
        """The next action; for a vector environment, one for each copy."""
        try:
            actions = [self._act(place) for place in range(len(self._copies))]
        except ValueError as error:
            advise_copy(error)
            raise
        return actions[0] if self._single else np.array(actions)

    def predict(self, observation: Any = None, *args: Any, **kwargs: Any) -> tuple[Any, None]:
        """`act` in the form of Stable-Baselines3's `predict`: it gives (actions, None)."""
        shown = observation["action_mask"] if isinstance(observation, dict) else observation
        action = self.act()
        return np.array([action]) if self._single and np.ndim(shown) == 2 else action, None

    def _act(self, place: int) -> Any:
        episodes, row, begin = self._copies[place]
        space: Any = episodes.action_space
        if episodes.over[row]:
            return np.zeros(space.shape, space.dtype)[()]
        if self._plays.get(place, (None,))[0] != episodes.episode[row]:
            self._plays[place] = episodes.episode[row], begin(row, self._rng)
        action = self._plays[place][1]()
        if action is None:
            raise InputError("the adversary has stopped, but the episode has not ended")
        return np.asarray(action, space.dtype)[()]


def batches(env: Any) -> list[Episodes]:
    """The episodes inside an environment, single or vector, through any wrappers."""
    core: Any = getattr(env, "unwrapped", None)
    core = getattr(core, "vector", core)
    if hasattr(core, "episodes"):
        return [core.episodes]
    if hasattr(core, "envs"):  # SyncVectorEnv and DummyVecEnv
        return [episodes for copy in core.envs for episodes in batches(copy)]
    raise InputError(
        f"expected environments of hydra_env that run in this process, not a {type(env).__name__}"
    )


def make_actor(env: Any, policy: object, seed: int | None = None) -> Actor:
    """Let a policy play the agent's side of an environment, single or vector.

    `policy` is of the side that the environment's agent plays, and `seed` fixes its coins.
    """
    return Actor(env, policy, seed)
