"""Trained policies at play: our own networks, in NumPy."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from hydra_env.errors import InputError
from hydra_env.numerics import likeliest, normalised

MAX_LOGIT = 30.0
"""Its exponential is far from overflow, in single precision too."""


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
    def __init__(self, logits: Callable[[Any], np.ndarray]) -> None:
        self.logits = logits

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return likeliest(self.chances(observations, masks))

    def chances(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return softmax(self.logits(observations), masks)
