"""Environments on several trees, side by side as one Stable-Baselines3 vector."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn


class Forest(VecEnv):
    """Observations and masks are padded with zeros. An observation ends with its tree's number."""

    def __init__(self, parts: list[VecEnv], trees: list[int]) -> None:
        """`parts[i]` plays on the tree with the number `trees[i]`."""
        self.parts = parts
        sizes = [part.num_envs for part in parts]
        self._splits, self._trees = np.cumsum(sizes)[:-1], np.repeat(trees, sizes)
        self._nodes = max(int(getattr(part.action_space, "n", 0)) for part in parts)
        shown = spaces.Box(-1, max(*trees, 1), (2 * self._nodes + 1,), np.float32)
        super().__init__(sum(sizes), shown, spaces.Discrete(self._nodes))

    def _padded(self, tables: Any, width: int, kind: type) -> np.ndarray:
        padded: np.ndarray = np.zeros((self.num_envs, width), kind)
        for rows, table in zip(np.split(padded, self._splits), tables, strict=True):
            rows[:, : np.shape(table)[1]] = table
        return padded

    def _shown(self, tables: Any) -> np.ndarray:
        shown = self._padded(tables, 2 * self._nodes + 1, np.float32)
        shown[:, -1] = self._trees
        return shown

    def reset(self) -> np.ndarray:
        return self._shown(part.reset() for part in self.parts)

    def step_async(self, actions: np.ndarray) -> None:
        for part, own in zip(self.parts, np.split(actions, self._splits), strict=True):
            part.step_async(own)

    def step_wait(self) -> VecEnvStepReturn:
        shown, rewards, ended, infos = zip(*(part.step_wait() for part in self.parts), strict=True)
        everyone = [info for some in infos for info in some]
        return self._shown(shown), np.concatenate(rewards), np.concatenate(ended), everyone

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        """Only `action_masks` is asked for."""
        masks = (np.array(part.env_method(method_name)) for part in self.parts)
        return list(self._padded(masks, self._nodes, bool))

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [value for part in self.parts for value in part.get_attr(attr_name)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for part in self.parts:
            part.set_attr(attr_name, value)

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [found for part in self.parts for found in part.env_is_wrapped(wrapper_class)]

    def close(self) -> None:
        for part in self.parts:
            part.close()
