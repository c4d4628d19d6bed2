"""Trained policies at play: our own networks in NumPy, and users' Stable-Baselines3 models."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from hydra_env.errors import InputError
from hydra_env.numerics import likeliest, normalised


class Mlp:
    """Linear layers with ReLU between, from "0.weight", "0.bias", "1.weight" and so on."""

    def __init__(self, weights: Mapping[str, np.ndarray], inputs: int, outputs: int) -> None:
        self.layers = []
        for layer in range(max(len(weights) // 2, 1)):
            weight, bias = weights.get(f"{layer}.weight"), weights.get(f"{layer}.bias")
            if weight is None or bias is None or weight.shape != (*bias.shape, inputs):
                raise InputError(f"the weights are damaged: layer {layer} is missing or misshapen")
            if not (np.isfinite(weight).all() and np.isfinite(bias).all()):
                raise InputError(f"the weights are damaged: layer {layer} is not finite")
            # Double precision keeps a score the same on every processor.
            self.layers.append((weight.T.astype(np.float64), bias.astype(np.float64)))
            inputs = len(bias)
        if inputs != outputs:
            raise InputError(f"the weights are damaged: {inputs} outputs where {outputs} belong")

    def __call__(self, values: np.ndarray) -> np.ndarray:
        batch, values = values.shape[:-1], values.reshape(-1, values.shape[-1])
        for weight, bias in self.layers[:-1]:
            values = np.maximum(values @ weight + bias, 0)
        weight, bias = self.layers[-1]
        return (values @ weight + bias).reshape(*batch, len(bias))


def softmax(logits: np.ndarray, allowed: np.ndarray | bool = True) -> np.ndarray:
    logits = np.where(allowed, logits, -np.inf)
    return normalised(np.exp(logits - logits.max(axis=-1, keepdims=True)))


class Agent(Protocol):
    """A policy of one of the environments. Rows are a batch, and masks are boolean."""

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray: ...

    def chances(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray: ...


class LogitAgent:
    def __init__(self, logits: Callable[[np.ndarray], np.ndarray]) -> None:
        self.logits = logits

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return likeliest(self.chances(observations, masks))

    def chances(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return softmax(self.logits(observations), masks)


class ModelAgent:
    """A Stable-Baselines3 model, masked or not. One trained under VecNormalize keeps that scale."""

    def __init__(self, model: Any, features: int, actions: int) -> None:
        space = model.action_space
        self.continuous = not hasattr(space, "n")
        found = model.observation_space.shape, space.shape if self.continuous else (int(space.n),)
        if found != ((features,), (actions,)):
            raise InputError(
                f"the model was trained for another game or size: it has observations and actions "
                f"of the shapes {found[0]} and {found[1]}, not ({features},) and ({actions},)"
            )
        self.policy, self.scale = model.policy, model.get_vec_normalize_env()
        self.masked = "action_masks" in inspect.signature(model.predict).parameters

    def __deepcopy__(self, memo: object) -> "ModelAgent":
        return self  # the model is only read, and torch cannot copy one that has just learned

    def _inputs(self, observations: np.ndarray, masks: np.ndarray) -> tuple[Any, dict[str, Any]]:
        shown = self.scale.normalize_obs(observations) if self.scale else observations
        return shown, {"action_masks": masks} if self.masked else {}

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        shown, masking = self._inputs(observations, masks)
        return self.policy.predict(shown, deterministic=True, **masking)[0]

    def chances(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        if not hasattr(self.policy, "get_distribution"):  # a Q-network has one choice
            return np.arange(masks.shape[1]) == self.act(observations, masks)[:, None]
        import torch

        shown, masking = self._inputs(observations, masks)
        self.policy.set_training_mode(False)
        with torch.no_grad():
            found = self.policy.get_distribution(self.policy.obs_to_tensor(shown)[0], **masking)
        return softmax(found.distribution.logits.cpu().numpy().astype(np.float64))

    def discrete(self) -> "ModelAgent":
        if self.continuous:
            raise InputError("the model was trained for another game: its actions are not discrete")
        return self
