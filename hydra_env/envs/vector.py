"""Many copies of an environment, as a Gymnasium `VectorEnv` that steps them in one call."""

import inspect
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from hydra_env._jit import kernel
from hydra_env.envs.adapter import Adapter, declare_arguments, warn_of_options
from hydra_env.envs.episodes import checked_actions, row_of
from hydra_env.envs.single import SingleEnv
from hydra_env.envs.viewer import METADATA
from hydra_env.errors import InputError, advise_copy, unknown, whole

_MODES = {
    "next-step": AutoresetMode.NEXT_STEP,
    "same-step": AutoresetMode.SAME_STEP,
    "disabled": AutoresetMode.DISABLED,
}
_NO_LIMIT = 2**62


class _Progress(NamedTuple):
    """For each copy: its episode's cost and steps so far, and whether it waits for a reset."""

    totals: np.ndarray
    lengths: np.ndarray
    waiting: np.ndarray


class _NamesItsFix(type):
    """Stable-Baselines3 refuses Gymnasium's vectors with a message that shows only their class."""

    def __repr__(cls) -> str:
        return (
            f"<class {cls.__name__!r}, a Gymnasium vector; Stable-Baselines3 needs "
            "task.make_vec(..., sb3=True) or hydra_env.make_sb3_vec_env>"
        )


class NativeVectorEnv(Adapter, VectorEnv, metaclass=_NamesItsFix):
    """Gives what `SyncVectorEnv` gives. A subclass sets `single_class`, and gets its arguments.

    It must also name `VectorEnv` as a base, since skrl looks no further than direct bases.
    """

    single_class: ClassVar[type[SingleEnv]]
    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if single := vars(cls).get("single_class"):
            named = (p.replace(kind=p.KEYWORD_ONLY) for p in single.episodes_class.arguments())
            declare_arguments(cls, NativeVectorEnv, named)
            cls.__doc__ = f"`num_envs` copies of `{single.__name__}`, which step in one call."

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = "next-step",
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **kwargs: Any,
    ) -> None:
        self._adapt(episodes := self.single_class.episodes_class(num_envs, **kwargs), render_mode)
        self.autoreset_mode = _mode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": self.autoreset_mode}
        self.num_envs = size = episodes.size
        self.single_observation_space = episodes.observation_space
        self.single_action_space = episodes.action_space
        self.observation_space = batch_space(self.single_observation_space, size)
        self.action_space = batch_space(self.single_action_space, size)
        endless = max_episode_steps in (None, -1)
        self._limit = _NO_LIMIT if endless else whole("max_episode_steps", max_episode_steps, 1)
        self._progress = _Progress(np.zeros(size), np.zeros(size, np.int64), np.zeros(size, bool))
        self._seeds: list[int | None] = [None] * size
        self._own_rng = np.random.default_rng()
        self._everyone = np.ones(size, bool)
        self._started = self._all_going = False

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Copy i gets seed + i, or its own seed from a list. `reset_mask` picks the copies."""
        warn_of_options(options, "reset_mask", *self.episodes.options)
        episodes = self.episodes
        if seed is None or isinstance(seed, int | np.integer):
            seed = [None if seed is None else int(seed) + row for row in range(self.num_envs)]
        picked = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), bool)
        if len(seed) != self.num_envs or picked.shape != (self.num_envs,):
            raise InputError(f"seeds and a reset_mask need an entry for each of {self.num_envs}")
        rows = np.flatnonzero(picked)
        for row in rows.tolist():
            if seed[row] is not None or episodes.rngs[row] is None:
                own = seed[row]
                own = int(own) if isinstance(own, np.integer) else own
                episodes.rngs[row], self._seeds[row] = seeding.np_random(own)
        if picked[0] and seed[0] is not None:
            self._own_rng = np.random.default_rng(self._seeds[0])
        self._restart(rows, options)
        self._started = bool(episodes.episode.all())
        return self._report(np.zeros(self.num_envs), picked)

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("call reset before step")
        episodes, progress, size = self.episodes, self._progress, self.num_envs
        actions = checked_actions(episodes.action_space, actions, size)
        # Cleared first: if an opponent raises, the next step must look again at who is over.
        all_going, self._all_going = self._all_going, False
        try:
            costs = episodes.step(episodes.all, actions) if all_going else self._step_some(actions)
        except ValueError as error:
            advise_copy(error)
            raise
        rewards, terminated, truncated = np.empty(size), np.empty(size, bool), np.empty(size, bool)
        self._all_going = _record_step(
            progress,
            costs,
            episodes.sign,
            episodes.over,
            self._limit,
            rewards,
            terminated,
            truncated,
        )
        final = {}
        if not self._all_going:
            ended = terminated | truncated
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                final = self._finish(costs, ended)
                costs = np.where(ended, 0, costs)
            else:
                waited, progress.waiting[ended] = np.flatnonzero(progress.waiting), True
                self._restart(waited)
        observations, infos = self._report(costs, self._everyone)
        infos |= final
        return observations, rewards, terminated, truncated, infos

    def _step_some(self, actions: np.ndarray) -> np.ndarray:
        """The costs of a step in which some copies have ended."""
        waiting = self._progress.waiting
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(f"copy {waiting.argmax()} has ended: pass a reset_mask")
        costs, rows = np.zeros(self.num_envs), np.flatnonzero(~(self.episodes.over | waiting))
        if len(rows):
            costs[rows] = self.episodes.step(rows, actions[rows])
        return costs

    def _restart(self, rows: np.ndarray, options: dict[str, Any] | None = None) -> None:
        if len(rows):
            self.episodes.reset(rows, options)
            for column in self._progress:
                column[rows] = 0
        self._all_going = not (self.episodes.over | self._progress.waiting).any()

    def _finish(self, costs: np.ndarray, ended: np.ndarray) -> dict[str, Any]:
        """Restart the copies that ended, and give the infos that hold their last step."""
        observations, infos = self._report(costs.copy(), ended)
        rows, last = np.flatnonzero(ended), np.full(self.num_envs, None)
        for row in rows:
            last[row] = row_of(observations, row)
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
            "total_cost": self._progress.totals.copy(),
            **self.episodes.details(),
        }
        if self.render_mode == "human":
            self.render()
        for key in tuple(infos):
            infos["_" + key] = present.copy()
        return observations, infos

    def action_masks(self) -> np.ndarray:
        """The legal actions of each copy, as booleans."""
        return self.episodes.masks()

    def render(self) -> Any:
        """A frame for each copy; a window shows the first copy only."""
        return tuple(map(self._frame, range(1 if self.render_mode == "human" else self.num_envs)))

    def _frame(self, row: int) -> Any:
        return self._show(row, self._progress.totals[row])

    def _mask(self, row: int) -> np.ndarray:
        return self.episodes.masks()[row]

    @property
    def np_random(self) -> np.random.Generator:
        """A generator that no copy draws from, unless it was set: then all of them do."""
        return self._own_rng

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        self.set_generators(range(self.num_envs), [rng] * self.num_envs)
        self._own_rng = rng

    @property
    def np_random_seed(self) -> Any:
        """The seed of each copy, or −1 for one that was given a generator."""
        return self.get_attr("np_random_seed")

    def set_generators(self, rows: Sequence[int], rngs: Sequence[Any]) -> None:
        if len(rngs) != len(rows) or not all(isinstance(rng, np.random.Generator) for rng in rngs):
            raise InputError(
                "np_random is a numpy.random.Generator, or a list of one for each copy"
            )
        for row, rng in zip(rows, rngs, strict=True):
            self.episodes.rngs[row], self._seeds[row] = rng, -1

    def attribute(self, name: str, row: int) -> Any:
        """An attribute or a method of one copy, as a single environment would have it."""
        if name in ("np_random", "np_random_seed") and self.episodes.rngs[row] is None:
            self.episodes.rngs[row], self._seeds[row] = seeding.np_random()
        own = {
            "action_masks": partial(self._mask, row),
            "render": partial(self._frame, row),
            "set_adversary": self.set_adversary,
            "observation_space": self.single_observation_space,
            "action_space": self.single_action_space,
            "np_random": self.episodes.rngs[row],
            "np_random_seed": self._seeds[row],
        }
        if name in own:
            return own[name]
        if inspect.ismethod(shared := getattr(self, name)):
            raise AttributeError(f"the copies share one batch: {name} cannot run on one")
        return shared

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """For each copy, an attribute, or the result of a method."""
        if name == "action_masks":
            return tuple(self.action_masks())
        if name == "set_adversary":  # the copies share their opponent, so it is made once
            self.set_adversary(*args, **kwargs)
            return (None,) * self.num_envs
        found = (self.attribute(name, row) for row in range(self.num_envs))
        return tuple(value(*args, **kwargs) if callable(value) else value for value in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute on all copies. Only `np_random` may be a list of differing values."""
        listed = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if name == "np_random":
            self.set_generators(range(self.num_envs), listed)
            return
        if len(listed) != self.num_envs or not all(np.array_equal(v, listed[0]) for v in listed):
            raise InputError(
                f"the {self.num_envs} copies share one batch: give each the same value"
            )
        fixed = inspect.signature(type(self)).parameters.keys() - {"strict", "render_mode"}
        if name in fixed | {"observation_space", "action_space"}:
            raise InputError(f"{name} is fixed when the environment is made")
        setattr(self, name, listed[0])

    def close_extras(self, **kwargs: Any) -> None:
        self._close_window()


@kernel
def _record_step(
    progress: _Progress,
    costs: np.ndarray,
    sign: int,
    over: np.ndarray,
    limit: int,
    rewards: np.ndarray,
    terminated: np.ndarray,
    truncated: np.ndarray,
) -> bool:
    """Record a step, and say whether all copies go on. A waiting copy has reported its end.

    It is one kernel since observations push the processor's cache out, which slows each NumPy call.
    """
    going = True
    for row in range(len(costs)):
        progress.totals[row] += costs[row]
        progress.lengths[row] += 1
        cut, playing = progress.lengths[row] >= limit, not progress.waiting[row]
        rewards[row] = sign * costs[row]
        terminated[row], truncated[row] = over[row] & playing, cut & playing
        going &= not (over[row] | cut)
    return going


def _mode(mode: AutoresetMode | str) -> AutoresetMode:
    for name, known in _MODES.items():
        if mode in (name, known, known.value):
            return known
    raise unknown("autoreset mode", str(mode), _MODES)
