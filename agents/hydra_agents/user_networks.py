"""Users' networks as agents: any library's through a function, and Stable-Baselines3's models."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from hydra_agents.networks import Agent, softmax
from hydra_env.declarations import Constant
from hydra_env.envs.episodes import row_of
from hydra_env.errors import InputError
from hydra_env.numerics import draw, likeliest, normalised

_SINGLE_PRECISION = 1e-4
_BOUNDS = "low", "high", "start"
_WRAPPED = {"observations", "action_mask"}
"""The keys of an observation under `ActionMaskObservation`."""
_ROWS_ASKED_AGAIN = 5
"""Most of them must differ, since rounding may turn a near tie in one."""
_NOT_BY_ROW = (
    "the lifted policy's answer to an observation changes with the others in its batch, or from "
    "call to call: if it is a network with BatchNorm or Dropout, call its eval()"
)
_STOCK = {
    "stable_baselines3.common.policies.ActorCriticPolicy",
    "sb3_contrib.common.maskable.policies.MaskableActorCriticPolicy",
    "stable_baselines3.common.torch_layers.FlattenExtractor",
}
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


class ModelAgent(UserAgent):
    """A Stable-Baselines3 model, masked or not.

    One trained under VecNormalize or ActionMaskObservation sees what that would show it.
    """

    def __init__(self, model: Any, shown: Any, actions: int) -> None:
        self.continuous = isinstance(model.action_space, spaces.Box)
        self.policy, self.scale = model.policy, model.get_vec_normalize_env()
        self.masked = "action_masks" in inspect.signature(model.predict).parameters
        self.recurrent = hasattr(self.policy, "lstm_actor")
        if self.recurrent:
            lstm = self.policy.lstm_actor
            self.memory_size = 2 * lstm.num_layers * lstm.hidden_size
        self.stock, self.wrapped = _is_stock(self.policy), False
        if isinstance(shown, spaces.Dict):
            _check_graph_space(model, shown)
        else:
            self.wrapped = isinstance(model.observation_space, spaces.Dict)
            self._check_spaces(model, shown, actions)

    def _check_spaces(self, model: Any, shown: spaces.Box, count: int) -> None:
        seen, taken = model.observation_space, model.action_space
        if self.wrapped:
            if set(seen) != _WRAPPED:
                raise InputError(
                    f"the model's observations have the keys {list(seen)}, not those of "
                    "ActionMaskObservation: build them in a function, and pass that to "
                    "hydra_agents.lift"
                )
            seen = seen["observations"]
        found = seen.shape, (int(taken.n),) if isinstance(taken, spaces.Discrete) else taken.shape
        if found != (shown.shape, (count,)):
            raise InputError(
                f"the model was trained for another game or size: it has observations and actions "
                f"of the shapes {found[0]} and {found[1]}, not {shown.shape} and ({count},)"
            )
        actions = spaces.Box(-1, 1, (count,)) if self.continuous else spaces.Discrete(count)
        for what, own, ours in ("observations", seen, shown), ("actions", taken, actions):
            if not all(np.array_equal(getattr(own, b, 0), getattr(ours, b, 0)) for b in _BOUNDS):
                raise InputError(
                    f"the model's {what} have other bounds than the environment's, so a wrapper "
                    "changed them: do the same in a function, and pass that to hydra_agents.lift"
                )
        _check_scale(model, {"observations": shown})

    def _inputs(self, observations: np.ndarray, masks: np.ndarray) -> tuple[Any, dict[str, Any]]:
        shown: Any = observations
        if self.wrapped:
            shown = {"observations": observations, "action_mask": masks.astype(np.float32)}
        if self.scale:
            shown = self.scale.normalize_obs(shown)
        return shown, {"action_masks": masks} if self.masked else {}

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        shown, masking = self._inputs(observations, masks)
        if self.continuous and self.stock:
            return self._outputs(shown).clip(-1, 1)
        return self.policy.predict(shown, deterministic=True, **masking)[0]

    def _outputs(self, shown: np.ndarray) -> np.ndarray:
        """A stock network's logits or mean actions. An attack asks for few at a time, and the
        library's distributions would take several times as long as the layers."""
        import torch

        policy = self.policy
        if policy.training:
            policy.set_training_mode(False)
        with torch.no_grad():
            inputs = torch.as_tensor(
                shown, dtype=torch.float32, device=policy.action_net.bias.device
            )
            return policy.action_net(policy.mlp_extractor.forward_actor(inputs)).cpu().numpy()

    def recall(
        self, observations: np.ndarray, masks: np.ndarray, memory: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if not self.recurrent:
            return self.act(observations, masks), memory
        shown = self._inputs(observations, masks)[0]
        actions, states = self.policy.predict(shown, self._states(memory), deterministic=True)
        return actions, _memory(states)

    def recall_chances(self, observations: Any, masks: Any, memory: np.ndarray) -> tuple[Any, Any]:
        """A recurrent model's action probabilities, and its next memory."""
        import torch

        shown = self.policy.obs_to_tensor(self._inputs(observations, masks)[0])[0]
        tensor = partial(torch.as_tensor, device=self.policy.device)
        self.policy.set_training_mode(False)
        with torch.no_grad():
            states, starts = tuple(map(tensor, self._states(memory))), tensor(0 * memory[:, 0])
            found, states = self.policy.get_distribution(shown, states, starts)
        logits = found.distribution.logits.cpu().numpy().astype(np.float64)
        return softmax(logits), _memory([state.cpu().numpy() for state in states])

    def _states(self, memory: np.ndarray) -> tuple[np.ndarray, ...]:
        """An LSTM's two states, each by layer, game and unit."""
        shape = len(memory), 2, self.policy.lstm_actor.num_layers, -1
        return tuple(np.ascontiguousarray(memory.reshape(shape).transpose(1, 2, 0, 3)))

    def chances(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        if not hasattr(self.policy, "get_distribution"):  # a Q-network has one choice
            return np.arange(masks.shape[1]) == self.act(observations, masks)[:, None]
        shown, masking = self._inputs(observations, masks)
        if self.stock:
            return softmax(self._outputs(shown).astype(np.float64), masks if self.masked else True)
        import torch

        self.policy.set_training_mode(False)
        with torch.no_grad():
            found = self.policy.get_distribution(self.policy.obs_to_tensor(shown)[0], **masking)
        return softmax(found.distribution.logits.cpu().numpy().astype(np.float64))

    def discrete(self) -> Self:
        if self.continuous:
            raise InputError("the model was trained for another game: its actions are not discrete")
        return self

    def forgetful(self, player_class: str) -> Self:
        if self.recurrent:
            raise InputError(
                "a recurrent model cannot be lifted to an algorithm, since its memory depends on "
                f"its coins: grade it, or write a hydra_env.{player_class} that keeps the memory "
                "on self"
            )
        return self


def _is_stock(policy: Any) -> bool:
    """Whether it is the library's own `MlpPolicy`, whose outputs are those of its last layer."""
    parts = policy, getattr(policy, "pi_features_extractor", None)
    names = {f"{type(part).__module__}.{type(part).__name__}" for part in parts}
    return names <= _STOCK and not policy.squash_output


def _memory(states: Any) -> np.ndarray:
    return np.transpose(states, (2, 0, 1, 3)).reshape(states[0].shape[1], -1)


def _check_graph_space(model: Any, shown: spaces.Dict) -> None:
    if model.observation_space != shown:
        raise InputError(
            f"the model's observations are not a graph environment's of this side, which has "
            f"{', '.join(shown)}: if a wrapper changed them, do the same in a function, and pass "
            "that to hydra_agents.lift"
        )
    _check_scale(model, shown.spaces)


def _check_scale(model: Any, boxes: dict[str, Any]) -> None:
    """Nothing else in a saved model tells that it was trained on normalised observations."""
    last, scale = getattr(model, "_last_obs", None), model.get_vec_normalize_env()
    if last is None or (scale is not None and scale.norm_obs):
        return
    last = last if isinstance(last, dict) else {"observations": last}
    if any(((last[key] < box.low) | (last[key] > box.high)).any() for key, box in boxes.items()):
        raise InputError(
            "the model last saw an observation outside its space, so it has lost its "
            "VecNormalize: load it with env=VecNormalize.load(path, envs), or use "
            "hydra_agents.lift"
        )


class Chooser:
    """An adversary's choices: the likeliest action, or a draw. It keeps a model's memory."""

    def __init__(self, agent: Agent, sample: bool = False) -> None:
        self.agent, self.sample = agent, sample
        self._memories: dict[int, Any] = {}

    def __call__(
        self, row: int, step: int, shown: np.ndarray, mask: np.ndarray, rng: np.random.Generator
    ) -> int:
        agent = self.agent
        if isinstance(agent, ModelAgent) and agent.recurrent:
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
