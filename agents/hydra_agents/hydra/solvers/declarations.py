"""Spot checks of what an algorithm's distribution depends on."""

import numpy as np

from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import ALIVE
from hydra_env.hydra.symmetry import Symmetry
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import draw, normalised

_FEWEST_GAMES, _MOST_GAMES, _KILLS = 6, 96, 6000


def seems_to_depend_on(
    tree: Tree, algorithm: HydraAlgorithm, depends_on: str, symmetric: bool
) -> bool:
    """Whether two ways to one state give the same masses, in some random games."""
    rng, symmetry = np.random.default_rng(0), Symmetry(tree) if symmetric else None
    run = algorithm.start(tree, 1)
    count = int(np.clip(_KILLS / (tree.size * max(run.effort, 1)), _FEWEST_GAMES, _MOST_GAMES))
    run, lengths = algorithm.start(tree, count), rng.integers(tree.size, size=count)
    # Random kills seldom meet an algorithm that sits on few nodes, so some games chase its mass.
    chasing = rng.choice([0, 0.5, 0.9], (count, 1))
    while len(rows := np.flatnonzero(run.games.steps < lengths)):
        anywhere = normalised(1.0 * (run.games.status[rows] == ALIVE))
        weights = chasing[rows] * run.mass(rows) + (1 - chasing[rows]) * anywhere
        run.kill(rows, draw(weights, len(rows), rng))

    images = np.array([symmetry.draw(rng) if symmetry else np.arange(tree.size) for _ in lengths])
    others = np.full((count, tree.size), -1)
    for other, image, kills, length in zip(others, images, run.games.kills, lengths, strict=True):
        way = _other_way(tree, kills[:length].astype(np.int64), depends_on, rng)
        other[: len(way)] = image[way]
    again, everyone = algorithm.start(tree, count), np.arange(count)
    for nodes in others.T:
        if len(rows := np.flatnonzero(nodes >= 0)):
            again.kill(rows, nodes[rows])
    mass = run.mass(everyone)
    below = tree.sum_below(np.take_along_axis(again.mass(everyone), images, axis=1))
    return np.allclose(mass[mass > 0], below[mass > 0], atol=1e-6)


def _other_way(
    tree: Tree, kills: np.ndarray, depends_on: str, rng: np.random.Generator
) -> np.ndarray:
    """Kills that must give the same masses, or the same under each node that is alive."""
    if depends_on == "leaf order":
        return np.concatenate([tree.internal, kills[tree.level[kills] == 0]])
    kills = np.union1d(kills, tree.internal) if depends_on == "leaves" else kills
    death = tree.sum_above(rng.exponential(size=tree.size))
    return kills[np.lexsort((tree.depth[kills], death[kills]))]
