"""The proof by cost vectors, cut short: each state keeps only a few of its vectors."""

import numpy as np

from hydra_agents.hydra.attacks.attack import Round
from hydra_agents.hydra.proofs.vectors import (
    MOST_STATES,
    Keep,
    Layer,
    costliest_by_vectors,
    fits,
    layers_of,
    moved,
)

_SAMPLES = 32


def attack(given: Round) -> list[np.ndarray]:
    """Its time does not depend on the effort, so only the larger rounds try it."""
    if not fits(given.tree, int(MOST_STATES * min(given.effort, 1))):
        return []
    layers = layers_of(given.tree, given.algorithm)
    return [costliest_by_vectors(layers, keep_best_at_samples(layers, _SAMPLES, given.rng))[0]]


def keep_best_at_samples(layers: list[Layer], count: int, rng: np.random.Generator) -> Keep:
    """Keeps the best vector for each of `count` distributions of each state, which
    random ways to that state leave."""
    samples = [np.repeat(1.0 * layers[0].alive[None], count, axis=0)]
    for layer in layers[:-1]:
        drawn = np.empty((count, layer.targets.max() + 1, layer.alive.shape[1]), np.float32)
        for before, after in zip(samples[-1], drawn, strict=True):
            ways = rng.permutation(len(layer.targets))
            after[layer.targets[ways]] = moved(layer, ways, before[layer.moves.rows[ways]])
        samples.append(drawn)

    def keep(number: int, state: int, vectors: np.ndarray) -> np.ndarray:
        masses = samples[number][:, state, layers[number].alive[state]]
        return np.unique((masses @ vectors.T).argmax(axis=1))

    return keep
