"""Spot checks of what an algorithm's distribution depends on."""

import numpy as np

from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import ALIVE
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.symmetry import Symmetry
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import draw, normalised

_FEWEST_GAMES, _MOST_GAMES, _KILLS = 6, 96, 6000
"""The games of a check, and their kills in all. More catch a rarer exception, and take longer."""


def seems_to_depend_on(
    tree: Tree, algorithm: HydraAlgorithm, depends_on: str, symmetric: bool
) -> bool:
    """Whether two ways to one state give the same masses, in some random games."""
    rng, count = np.random.default_rng(0), _games(tree, algorithm)
    run, lengths = algorithm.start(tree, count), rng.integers(tree.size, size=count)
    # Random kills seldom meet an algorithm that sits on few nodes, so some games chase its mass.
    chasing = rng.choice([0, 0.5, 0.9], (count, 1))
    # And they seldom leave a subtree asleep to the end, so in some games each node has its pace.
    pace = np.exp(rng.choice([0, 3], (count, 1)) * rng.normal(size=(count, tree.size)))
    while len(rows := np.flatnonzero(run.games.steps < lengths)):
        anywhere = normalised(pace[rows] * (run.games.status[rows] == ALIVE))
        weights = chasing[rows] * run.mass(rows) + (1 - chasing[rows]) * anywhere
        run.kill(rows, draw(weights, len(rows), rng))
    return _agrees(run, algorithm, depends_on, symmetric, rng)


def holds_along(tree: Tree, algorithm: HydraAlgorithm, orders: list[np.ndarray]) -> bool:
    """The same for what it declares, at the states that some orders pass, or at many of them."""
    rng, table = np.random.default_rng(0), np.array(orders)
    stops = rng.permutation(table.size)[: 2 * _games(tree, algorithm)]
    chosen, last = np.divmod(stops, max(table.shape[1], 1))
    run = algorithm.start(tree, len(stops))
    for step, nodes in enumerate(table[chosen].T):
        if len(rows := np.flatnonzero(last >= step)):
            run.kill(rows, nodes[rows])
    return _agrees(run, algorithm, algorithm.depends_on, algorithm.symmetric, rng)


def _games(tree: Tree, algorithm: HydraAlgorithm) -> int:
    kills = tree.size * max(algorithm.start(tree).effort, 1)
    return int(np.clip(_KILLS / kills, _FEWEST_GAMES, _MOST_GAMES))


def _agrees(
    run: HydraRun,
    algorithm: HydraAlgorithm,
    depends_on: str,
    symmetric: bool,
    rng: np.random.Generator,
) -> bool:
    """Whether each game of `run` has the masses that another way to its state gives."""
    tree, lengths, count = run.games.tree, run.games.steps, len(run.games.steps)
    symmetry = Symmetry(tree) if symmetric else None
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
    return np.allclose(mass[mass > 0], below[mass > 0], rtol=0, atol=1e-6)


def _other_way(
    tree: Tree, kills: np.ndarray, depends_on: str, rng: np.random.Generator
) -> np.ndarray:
    """Kills that must give the same masses, or the same under each node that is alive."""
    if depends_on == "leaf order":
        return np.concatenate([tree.internal, kills[tree.level[kills] == 0]])
    kills = np.union1d(kills, tree.internal) if depends_on == "leaves" else kills
    death = tree.sum_above(rng.exponential(size=tree.size))
    return kills[np.lexsort((tree.depth[kills], death[kills]))]
