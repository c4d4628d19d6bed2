"""Many copies of an environment, as a Gymnasium `VectorEnv` that steps them in one call."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from hydra_env._jit import kernel
from hydra_env.envs.episodes import Episodes, checked_actions
from hydra_env.envs.viewer import METADATA, Viewer
from hydra_env.errors import InputError, unknown

_MODES = {"next-step": AutoresetMode.NEXT_STEP, "same-step": AutoresetMode.SAME_STEP}


class NativeVectorEnv(VectorEnv):
    """Gives what `SyncVectorEnv` gives. Takes the arguments of its `dynamics`, too."""

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    dynamics: ClassVar[Callable[..., Episodes]]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **kwargs: Any,
    ) -> None:
        self.autoreset_mode = _mode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": self.autoreset_mode}
        self.render_mode, self._viewer = render_mode, Viewer(render_mode)
        self.episodes = type(self).dynamics(num_envs, **kwargs)
        self.num_envs = num_envs
        self.single_observation_space = self.episodes.observation_space
        self.single_action_space = self.episodes.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._totals = np.zeros(num_envs)
        self._ended = np.zeros(num_envs, bool)
        self._everyone = np.ones(num_envs, bool)
        self._started = self._all_going = False

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Copy i gets seed + i, or its own seed from a list. `reset_mask` picks the copies."""
        episodes = self.episodes
        if seed is None or isinstance(seed, int | np.integer):
            seed = [None if seed is None else int(seed) + row for row in range(self.num_envs)]
        picked = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), bool)
        if len(seed) != self.num_envs or picked.shape != (self.num_envs,):
            raise InputError(f"seeds and a reset_mask need an entry for each of {self.num_envs}")
        rows = np.flatnonzero(picked)
        for row in rows.tolist():
            if seed[row] is not None or episodes.rngs[row] is None:
                episodes.rngs[row] = seeding.np_random(seed[row])[0]
        self._restart(rows)
        self._started = bool(episodes.episode.all())
        return self._report(np.zeros(self.num_envs), picked)

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("call reset before step")
        episodes, size = self.episodes, self.num_envs
        actions = checked_actions(episodes.action_space, actions, size)
        # Cleared first: if an opponent raises, the next step must look again at who is over.
        all_going, self._all_going = self._all_going, False
        if all_going:
            costs = episodes.step(episodes.all, actions)
        else:
            costs, rows = np.zeros(size), np.flatnonzero(~episodes.over)
            if len(rows):
                costs[rows] = episodes.step(rows, actions[rows])
        rewards, ended = np.empty(size), np.empty(size, bool)
        self._all_going = _settle(
            costs, episodes.sign, episodes.over, self._ended, self._totals, rewards, ended
        )
        final = {}
        if not self._all_going:
            if self.autoreset_mode is AutoresetMode.NEXT_STEP:
                self._restart(np.flatnonzero(self._ended))
                self._ended = ended.copy()
            else:
                final = self._finish(costs, ended)
                costs = np.where(ended, 0, costs)
        observations, infos = self._report(costs, self._everyone)
        infos |= final
        return observations, rewards, ended, np.zeros(size, bool), infos

    def _restart(self, rows: np.ndarray) -> None:
        if len(rows):
            self.episodes.reset(rows)
            self._totals[rows], self._ended[rows] = 0, False
        self._all_going = not self.episodes.over.any()

    def _finish(self, costs: np.ndarray, ended: np.ndarray) -> dict[str, Any]:
        """Restart the copies that ended, and give the infos that hold their last step."""
        observations, infos = self._report(costs.copy(), ended)
        rows, last = np.flatnonzero(ended), np.full(self.num_envs, None)
        for row in rows:
            last[row] = observations[row]
        for values in infos.values():
            values[~ended] = 0
        self._restart(rows)
        flags = {"_final_obs": ended.copy(), "_final_info": ended.copy()}
        return {"final_obs": last, "final_info": infos, **flags}

    def _report(self, costs: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        observations, masks = self.episodes.observe()
        infos = {
            "action_mask": masks,
            "illegal_action": self.episodes.illegal.copy(),
            "cost": costs,
            "total_cost": self._totals.copy(),
            **self.episodes.details(),
        }
        if self.render_mode == "human":
            self.render()
        for key in tuple(infos):
            infos["_" + key] = present.copy()
        return observations, infos

    def action_masks(self) -> np.ndarray:
        return self.episodes.masks()

    def render(self) -> Any:
        """A frame for each copy; a window shows the first copy only."""
        rows = range(1 if self.render_mode == "human" else self.num_envs)
        return tuple(self._viewer.show(self.episodes, row, self._totals[row]) for row in rows)

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_viewer"):
            self._viewer.close()


@kernel
def _settle(
    costs: np.ndarray,
    sign: int,
    over: np.ndarray,
    reported: np.ndarray,
    totals: np.ndarray,
    rewards: np.ndarray,
    ended: np.ndarray,
) -> bool:
    """Book a step, and say whether no copy is over. An end is told once: it is then `reported`.

    One call, because each NumPy call after the observations have flushed the cache is slow.
    """
    going = True
    for row in range(len(costs)):
        totals[row] += costs[row]
        rewards[row], ended[row] = sign * costs[row], over[row] & (not reported[row])
        going &= not over[row]
    return going


def _mode(mode: AutoresetMode | str) -> AutoresetMode:
    for name, known in _MODES.items():
        if mode in (name, known, known.value):
            return known
    raise unknown("autoreset mode", str(mode), _MODES)
