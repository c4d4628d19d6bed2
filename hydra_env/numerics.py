"""Ties, weights, draws and sample means, the same in both games."""

from typing import NamedTuple

import numpy as np

TIE = 1e-9
"""Probabilities this close, relatively, tie. Otherwise rounding would pick the winner."""

SUM_TOLERANCE = 1e-6
"""How far from 1 a user's probabilities may sum: single precision passes, and is rescaled."""


def likeliest(probability: np.ndarray) -> np.ndarray:
    """The index of the largest probability along the last axis; the smallest of those that tie."""
    top = probability.max(axis=-1, keepdims=True)
    return (probability >= top * (1 - TIE)).argmax(axis=-1)


def normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)


def draw(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` indices in proportion to `weights`: one row for all, or a row for each draw."""
    running = np.cumsum(weights, axis=-1)
    marks = rng.random(count) * running[..., -1]
    if running.ndim == 1:
        return np.searchsorted(running, marks, side="right")
    return (running <= marks[:, None]).sum(axis=1)


def harmonic_numbers(last: int) -> np.ndarray:
    """H(0), H(1), ..., H(last)."""
    return np.concatenate([[0.0], np.cumsum(1 / np.arange(1, last + 1))])


class SampleMean(NamedTuple):
    mean: float
    interval: tuple[float, float]
    """The 95% confidence interval, by Student's t."""


def sample_mean(samples: np.ndarray) -> SampleMean:
    from scipy.special import stdtrit

    mean, count = float(np.mean(samples)), len(samples)
    reach = float(stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / np.sqrt(count))
    return SampleMean(mean, (mean - reach, mean + reach))
