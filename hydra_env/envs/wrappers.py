"""Wrappers for libraries that want another shape of observation."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces


class ActionMaskObservation(gymnasium.ObservationWrapper, gymnasium.utils.RecordConstructorArgs):
    """Observations become {"observations", "action_mask"}, as RLlib's action masking expects."""

    def __init__(self, env: gymnasium.Env) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        mask = spaces.Box(0, 1, self.action_masks().shape, np.float32)
        self.observation_space = spaces.Dict(action_mask=mask, observations=env.observation_space)

    def action_masks(self) -> np.ndarray:
        return self.env.get_wrapper_attr("action_masks")()

    def observation(self, observation: Any) -> dict[str, np.ndarray]:
        return {"action_mask": self.action_masks().astype(np.float32), "observations": observation}
