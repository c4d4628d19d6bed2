"""A Stable-Baselines3 model as an agent. It plays as its `predict` does."""

import inspect
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from hydra_agents.networks.normalisers import checked_normalisers
from hydra_agents.networks.ours import softmax
from hydra_agents.networks.users import UserAgent
from hydra_env.envs.episodes import row_of
from hydra_env.errors import InputError

_BOUNDS = "low", "high", "start"
_WRAPPED = {"observations", "action_mask"}
"""The keys of an observation under `ActionMaskObservation`."""
_LIBRARIES = "stable_baselines3.", "sb3_contrib."
_STOCK = {
    "stable_baselines3.common.policies.ActorCriticPolicy",
    "sb3_contrib.common.maskable.policies.MaskableActorCriticPolicy",
    "stable_baselines3.common.torch_layers.FlattenExtractor",
}
_SINGLE_PRECISION = 1e-5
_ROWS_COMPARED = 3
_DRAWS, _DEVIATIONS = 4000, 6
"""Of a `predict` that its user wrote; and by how many standard deviations its counts may be off."""

Way = Callable[[Any, np.ndarray], np.ndarray]
"""From a batch of observations as the model sees them, and their masks, to a row for each."""


class _Quickest:
    """Answers by the first of several ways that agrees with asking the last for one row at a time.

    Each size of batch is compared on its 1st, 8th, 64th, … use. A quantised network fails that,
    since its answer to one row depends on the others.
    """

    def __init__(self, *ways: Way) -> None:
        self.ways, self.true, self.uses = list(ways), ways[-1], Counter[int]()

    def __call__(self, shown: Any, masks: np.ndarray) -> np.ndarray:
        self.uses[size := len(masks).bit_length() // 2] += 1
        if self.ways and f"{self.uses[size]:o}".rstrip("0") != "1":
            return self.ways[0](shown, masks)
        expected = self._one_by_one(shown, masks[:_ROWS_COMPARED] if self.ways else masks)
        while self.ways:
            with suppress(AttributeError, RuntimeError, TypeError):  # it was built otherwise
                found = self.ways[0](shown, masks)
                if np.allclose(found[: len(expected)], expected, rtol=0, atol=_SINGLE_PRECISION):
                    return found
            del self.ways[0]
        return expected if len(expected) == len(masks) else self._one_by_one(shown, masks)

    def _one_by_one(self, shown: Any, masks: np.ndarray) -> np.ndarray:
        rows = np.arange(len(masks))[:, None]
        return np.concatenate([self.true(row_of(shown, row), masks[row]) for row in rows])


class ModelAgent(UserAgent):
    """A Stable-Baselines3 model, masked or not.

    One trained under VecNormalize or ActionMaskObservation sees what that would show it.
    """

    def __init__(self, model: Any, shown: Any, actions: int) -> None:
        self.model, self.policy = model, model.policy
        self.continuous = isinstance(model.action_space, spaces.Box)
        self.masked = "action_masks" in inspect.signature(model.predict).parameters
        self.recurrent = hasattr(self.policy, "lstm_actor")
        if self.recurrent:
            lstm = self.policy.lstm_actor
            self.memory_size = 2 * lstm.num_layers * lstm.hidden_size
        self.wrapped = isinstance(model.observation_space, spaces.Dict)
        if isinstance(shown, spaces.Dict):
            self.wrapped = False
            _check_graph_space(model, shown)
        else:
            self._check_spaces(model, shown, actions)
        self.scales = checked_normalisers(model)
        if not all(weights.isfinite().all() for weights in self.policy.parameters()):
            raise InputError("the model's weights hold NaN or infinity: its training has diverged")
        self.device, self._draws_checked = self.policy.device, not has_own_predict(model)
        is_stock = self._draws_checked and _is_stock(self.policy)
        self._actions = _Quickest(
            *[self._stock_actions] * (is_stock and self.continuous), self._predicted
        )
        self._chances = _Quickest(*[self._stock_chances] * is_stock, self._library_chances)
        self._draws = hasattr(self.policy, "get_distribution")
        """Whether it draws its actions. A Q-network has one choice."""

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
        frames = np.prod(seen.shape) / shown.shape[0]
        if found[1] == (count,) and frames in range(2, 99):
            raise InputError(
                f"the model's observations are {frames:g} times as long as the environment's. If "
                "VecFrameStack made them so, keep the frames on self in a hydra_env player"
            )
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

    def _shown(self, observations: Any, masks: np.ndarray) -> Any:
        if self.wrapped:
            observations = {"observations": observations, "action_mask": masks.astype(np.float32)}
        for scale in self.scales:
            observations = scale.normalize_obs(observations)
        return observations

    def _masking(self, masks: np.ndarray) -> dict[str, np.ndarray]:
        return {"action_masks": masks} if self.masked else {}

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return self._actions(self._shown(observations, masks), masks)

    def _predicted(self, shown: Any, masks: np.ndarray, deterministic: bool = True) -> np.ndarray:
        return self.model.predict(shown, deterministic=deterministic, **self._masking(masks))[0]

    def _stock_actions(self, shown: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return self._stock_outputs(shown).clip(-1, 1)

    def _stock_outputs(self, shown: np.ndarray) -> np.ndarray:
        """A stock network's logits or mean actions. An attack asks for few at a time, and the
        library's distributions would take several times as long as the layers."""
        import torch

        policy = self.policy
        if policy.training:
            policy.set_training_mode(False)
        with torch.no_grad():
            inputs = torch.as_tensor(shown, dtype=torch.float32, device=self.device)
            return policy.action_net(policy.mlp_extractor.forward_actor(inputs)).cpu().numpy()

    def chances(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        shown = self._shown(observations, masks)
        if self._draws and not self._draws_checked:
            self._check_draws(shown, masks)
        if self._draws:
            return self._chances(shown, masks)
        return np.arange(masks.shape[1]) == self._actions(shown, masks)[:, None]

    def _stock_chances(self, shown: np.ndarray, masks: np.ndarray) -> np.ndarray:
        logits = self._stock_outputs(shown).astype(np.float64)
        return softmax(logits, masks if self.masked else True)

    def _library_chances(self, shown: Any, masks: np.ndarray) -> np.ndarray:
        import torch

        self.policy.set_training_mode(False)
        with torch.no_grad():
            inputs = self.policy.obs_to_tensor(shown)[0]
            found = self.policy.get_distribution(inputs, **self._masking(masks))
        return softmax(found.distribution.logits.cpu().numpy().astype(np.float64))

    def _check_draws(self, shown: Any, masks: np.ndarray) -> None:
        """A `predict` of the user's own must draw by the network's chances, or draw nothing."""
        import torch

        rows = np.zeros(_DRAWS, int)
        shown, masks = row_of(shown, rows), masks[rows]
        chances = self._library_chances(shown, masks)[0]
        if chances.max() > 1 - 100 / _DRAWS:  # too sure to tell
            return
        with torch.random.fork_rng():
            torch.manual_seed(0)
            counts = np.bincount(self._predicted(shown, masks, False), minlength=len(chances))
        self._draws, self._draws_checked = counts.max() < _DRAWS, True
        allowed = _DEVIATIONS * np.sqrt(_DRAWS * chances * (1 - chances)) + 1
        if self._draws and (np.abs(counts - _DRAWS * chances) > allowed).any():
            raise InputError(
                "the model's own predict() draws its actions with other chances than its network "
                "gives: write a function that gives the true ones, and pass it to hydra_agents.lift"
            )

    def recall(
        self, observations: np.ndarray, masks: np.ndarray, memory: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if not self.recurrent:
            return self.act(observations, masks), memory
        shown = self._shown(observations, masks)
        actions, states = self.model.predict(shown, self._states(memory), deterministic=True)
        return actions, _memory(states)

    def recall_chances(self, observations: Any, masks: Any, memory: np.ndarray) -> tuple[Any, Any]:
        """A recurrent model's action probabilities, and its next memory."""
        import torch

        shown = self.policy.obs_to_tensor(self._shown(observations, masks))[0]
        tensor = partial(torch.as_tensor, device=self.device)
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

    def discrete(self) -> Self:
        if self.continuous:
            raise InputError("the model was trained for another game: its actions are not discrete")
        return self

    def forgetful(self, player_class: str) -> Self:
        if self.recurrent:
            raise InputError(
                "a recurrent model that draws its actions has no exact costs, since its memory "
                "depends on its coins. Only grade takes it, and samples its plays: for anything "
                f"else, write a hydra_env.{player_class} that keeps the memory on self"
            )
        return self


def has_own_predict(model: Any) -> bool:
    """Whether its user has replaced a step between `predict` and the network."""
    steps = model.predict, model.policy.predict, model.policy._predict
    return not all(getattr(step, "__module__", "").startswith(_LIBRARIES) for step in steps)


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
