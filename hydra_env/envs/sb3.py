"""Many copies of an environment, as a Stable-Baselines3 `VecEnv`."""

import time
from typing import Any

import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from hydra_env.envs.vector import NativeVectorEnv
from hydra_env.errors import InputError


class NativeVecEnv(VecEnv):
    """Gives what `DummyVecEnv` gives over `Monitor`s, episode statistics included."""

    def __init__(self, vector: NativeVectorEnv) -> None:
        self.vector = vector
        size = vector.num_envs
        super().__init__(size, vector.single_observation_space, vector.single_action_space)
        self.metadata = vector.metadata
        self._lengths = np.zeros(size, np.int64)
        self._began = time.time()

    def reset(self) -> np.ndarray:
        # Copies that were given the same options, or none, are reset in one call.
        keys = np.array([id(own) if own else 0 for own in self._options])
        for row in np.unique(keys, return_index=True)[1]:
            options = {**self._options[row], "reset_mask": keys == keys[row]}
            observations, infos = self.vector.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        self._lengths[:] = 0
        self.reset_infos = _by_copy(infos)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batch = self.vector.step(self._actions)
        ended = terminated | truncated
        self._lengths += 1
        infos = _by_copy(batch)
        if ended.any():
            rows = np.flatnonzero(ended)
            final = _by_copy(batch["final_info"], rows)
            seconds = round(time.time() - self._began, 6)
            for row, info in zip(rows.tolist(), final, strict=True):
                total = self.vector.episodes.sign * info["total_cost"]
                info["episode"] = {"r": total, "l": int(self._lengths[row]), "t": seconds}
                info["terminal_observation"] = batch["final_obs"][row]
                info["TimeLimit.truncated"] = not terminated[row]
                self.reset_infos[row], infos[row] = infos[row], info
            self._lengths[rows] = 0
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> np.ndarray:
        return self.vector.action_masks()

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks" and indices is None:  # asked at every step
            return list(self.vector.action_masks())
        if method_name == "set_adversary":
            self._check_all(indices, "set the adversary")
            return list(self.vector.call(method_name, *args, **kwargs))
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self.vector.attribute(attr_name, row) for row in self._rows(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name == "np_random":
            self.vector.set_generators(rows := self._rows(indices), [value] * len(rows))
        else:
            self._check_all(indices, "set an attribute")
            self.vector.set_attr(attr_name, [value] * self.num_envs)

    def _rows(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[index] for index in self._get_indices(indices)]

    def _check_all(self, indices: VecEnvIndices, what: str) -> None:
        if len(set(self._rows(indices))) < self.num_envs:
            raise InputError(f"the copies share one batch: {what} on all or none")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # Evaluation asks this to learn whether infos carry episode statistics.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return list(self.vector.render())

    def close(self) -> None:
        self.vector.close()


def _by_copy(infos: dict[str, Any], rows: Any = slice(None)) -> list[dict[str, Any]]:
    """Building these takes longer than the step itself, and a literal is the quickest way."""
    columns = {
        key: values[rows] for key, values in infos.items() if not key.startswith(("_", "final_"))
    }
    masks = columns.pop("action_mask")
    common = (columns.pop(key).tolist() for key in ("illegal_action", "cost", "total_cost"))
    copies = [
        {
            "action_mask": mask,
            "illegal_action": illegal,
            "cost": cost,
            "total_cost": total,
            "TimeLimit.truncated": False,
        }
        for mask, illegal, cost, total in zip(masks, *common, strict=True)
    ]
    for key, values in columns.items():
        for info, value in zip(copies, values.tolist(), strict=True):
            info[key] = value
    return copies
