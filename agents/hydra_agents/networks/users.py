"""Users' networks as agents, from any library."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from hydra_agents.networks.ours import Agent
from hydra_env.declarations import Constant
from hydra_env.envs.episodes import row_of
from hydra_env.errors import InputError
from hydra_env.numerics import draw, likeliest, normalised

_SINGLE_PRECISION = 1e-4
_ROWS_ASKED_AGAIN = 5
"""Most of them must differ, since rounding may turn a near tie in one."""
_NOT_BY_ROW = (
    "the lifted policy's answer to an observation changes with the others in its batch, or from "
    "call to call: if it is a network with BatchNorm or Dropout, call its eval()"
)
_UNSTEADY = (
    "the lifted adversary gave two answers to one question, so its moves will not repeat, though "
    "their costs are exact: if it is a network, call its eval()"
)


class UserAgent(Constant):
    """It is only read, so copies of a policy share it."""

    continuous: bool

    memory_size = 0
    """How many numbers a recurrent network keeps for each game. They start as 0."""

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def recall(
        self, observations: np.ndarray, masks: np.ndarray, memory: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`act`, and the next memory. Each has a row for each observation."""
        return self.act(observations, masks), memory

    def chances(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class FunctionAgent(UserAgent):
    """What `lift` is given."""

    def __init__(self, policy: Callable[[np.ndarray, np.ndarray], Any], continuous: bool) -> None:
        self.policy, self.continuous, self._batches = policy, continuous, 0

    def _asked(self, observations: Any, masks: np.ndarray) -> np.ndarray:
        """Now and then, some rows of a batch are asked again in other company."""
        self._batches += len(masks) > 1
        if len(masks) < 2 or self._batches.bit_count() > 1:
            return self._answer(observations, masks)
        count = min(len(masks), _ROWS_ASKED_AGAIN)
        rows = np.append(np.arange(count), np.zeros(count, int))
        again = self._answer(row_of(observations, rows), masks[rows])[:count]
        values = self._answer(observations, masks)
        if (np.abs(again - values[:count]).max(axis=1) > _SINGLE_PRECISION).mean() > 0.5:
            raise InputError(_NOT_BY_ROW)
        return values

    def _answer(self, observations: Any, masks: np.ndarray) -> np.ndarray:
        answer = self.policy(observations, masks.copy())
        if hasattr(answer, "detach"):  # a torch tensor
            answer = answer.detach().cpu().double().numpy()
        try:
            values = np.array(answer, np.float64)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != masks.shape or not np.isfinite(values).all():
            what = "actions" if self.continuous else "action probabilities"
            found = (
                f"the shape {values.shape}" if values.shape != masks.shape else "NaN or infinity"
            )
            raise InputError(
                f"a lifted policy gives finite {what} of the shape {masks.shape}, a row for each "
                f"observation; this one gave {found}"
            )
        return values

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        if self.continuous:
            return self._asked(observations, masks)
        return likeliest(self.chances(observations, masks))

    def chances(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        values = self._asked(observations, masks)
        if values.min(initial=0) < 0 or (np.abs(values.sum(axis=1) - 1) > _SINGLE_PRECISION).any():
            raise InputError(
                "a lifted policy gives probabilities, which are not negative and sum to 1 in each "
                "row: if these are logits, take their softmax"
            )
        return normalised(values)


class Chooser:
    """An adversary's choices: the likeliest action, or a draw. It keeps a model's memory."""

    def __init__(self, agent: Agent, sample: bool = False) -> None:
        self.agent, self.sample = agent, sample
        self._memories: dict[int, Any] = {}

    def __call__(
        self, row: int, step: int, shown: np.ndarray, mask: np.ndarray, rng: np.random.Generator
    ) -> int:
        agent = self.agent
        if isinstance(agent, UserAgent) and agent.memory_size:
            blank = np.zeros((1, agent.memory_size), np.float32)
            memory = self._memories.get(row, blank) if step else blank
            actions, self._memories[row] = agent.recall(shown, mask, memory)
            return int(actions[0])
        if self.sample:
            return int(draw(agent.chances(shown, mask), 1, rng)[0])
        if step == 0 and isinstance(agent, FunctionAgent):
            first, second = (agent.chances(shown.copy(), mask) for _ in range(2))
            if not np.allclose(first, second, rtol=0, atol=1e-6):
                warnings.warn(_UNSTEADY, stacklevel=2)
        return int(agent.act(shown, mask)[0])
