"""What the two residual environments share."""

from typing import Any, NamedTuple

import numpy as np

from hydra_env._jit import inline


class Forecast(NamedTuple):
    """What the rest of each copy's episode would cost under action 0, and the rewards from that.

    A step is charged its cost, the change in the forecast, and an equal instalment of the first
    forecast. So it pays at once for all that its action changes, and the charges sum to the costs.
    """

    later: np.ndarray
    """By place: what a unit of mass there would pay from its next kill on."""
    rest: np.ndarray
    instalment: np.ndarray
    prepaid: np.ndarray
    """How much more has been charged than the costs so far."""
    shaping: np.ndarray
    """The last step's part of that."""


def new_forecast(size: int, places: int) -> Forecast:
    return Forecast(np.zeros((size, places)), *(np.zeros(size) for _ in Forecast._fields[1:]))


@inline
def begin(forecast: Forecast, row: int, rest: float, steps: int) -> None:
    forecast.rest[row], forecast.prepaid[row] = rest, 0
    forecast.instalment[row] = rest / max(steps, 1)


@inline
def revise(forecast: Forecast, row: int, rest: float, ended: bool) -> None:
    change = rest - forecast.rest[row] + forecast.instalment[row]
    forecast.shaping[row] = change * (not ended) - forecast.prepaid[row] * ended
    forecast.rest[row] = rest
    forecast.prepaid[row] += forecast.shaping[row]


class ShapedRewards:
    """For an adapter whose episodes have a `forecast`. Infos keep the true costs."""

    episodes: Any

    def step(self, actions: Any) -> Any:
        shaping = self.episodes.forecast.shaping
        shaping[:] = 0
        observations, rewards, *rest = super().step(actions)  # type: ignore[misc]
        rewards -= shaping if np.ndim(rewards) else shaping.item()
        return observations, rewards, *rest


def weights_of(actions: np.ndarray, scale: float) -> np.ndarray:
    """exp(scale × action). The action space's single precision is several times as quick."""
    weights = np.clip(actions, -1, 1, dtype=np.float32)
    weights *= np.float32(scale)
    return np.exp(weights, out=weights)


def action_for(weights: np.ndarray, allowed: np.ndarray, scale: float) -> np.ndarray:
    """The action with exp(scale × action) in proportion to `weights`, or clipped if none has."""
    action = np.log(np.maximum(weights, 1e-12)) / scale
    top = action[allowed].max()
    return allowed * np.maximum(action - top + min((top - action[allowed].min()) / 2, 1), -1)
