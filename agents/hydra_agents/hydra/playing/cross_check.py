"""Whether a Hydra algorithm plays as a solver assumes: its games are played again, another way."""

import math
from itertools import product

import numpy as np

from hydra_agents.hydra.playing.batches import keeps_only_mass
from hydra_env.declarations import overrides
from hydra_env.errors import InputError
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import ALIVE, HydraGames
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.symmetry import Symmetry
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import draw, normalised

_FEWEST_GAMES, _MOST_GAMES, _KILLS = 6, 96, 6000
"""The games of a check, and their kills in all. More catch a rarer exception, and take longer."""
TWO_WAYS = "two games that should then have the same masses had different ones"


class _OneByOne:
    """An algorithm without its shortcuts."""

    def __init__(self, algorithm: HydraAlgorithm) -> None:
        self.algorithm = algorithm

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> list:
        return HydraAlgorithm.distributions(self.algorithm, games, rows, mass)


def check_cost(tree: Tree, fresh: HydraAlgorithm, kills: np.ndarray, cost: float) -> None:
    """Raise InputError unless the kills cost that much to an algorithm that has not played yet."""
    fresh.check_play(tree, kills)
    plain = overrides(fresh, HydraAlgorithm, "distribution")
    run = HydraRun(_OneByOne(fresh), tree, 1) if plain else fresh.start(tree)
    again = float(run.play(kills).sum())
    if not math.isclose(again, cost, rel_tol=1e-5, abs_tol=1e-5):
        raise InputError(
            f"an order cost the algorithm {cost:.6f}, and {again:.6f} in a replay: it has memory "
            "of its own, and should be a hydra_env.HydraPlayer; or its start() or distributions() "
            "does not play as its distribution()"
        )


def check_forgetful(tree: Tree, fresh: HydraAlgorithm) -> None:
    """Raise InputError unless random games go alike side by side and one after another."""
    run = _random_games(tree, fresh)
    for row, (kills, steps) in enumerate(zip(run.games.kills, run.games.steps, strict=True)):
        alone = _played(tree, fresh, kills[None, :steps].astype(np.int64))
        if not np.allclose(alone.mass(), run.mass(np.array([row])), rtol=0, atol=1e-5):
            raise InputError(
                "the algorithm gave two answers after the same kills: it has memory of its own, "
                "and should be a hydra_env.HydraPlayer"
            )


def declaration(algorithm: HydraAlgorithm) -> str:
    if algorithm.depends_on == "history":
        return "the algorithm declares a proved_worst_case, or seems to keep no memory"
    symmetric = " and symmetric=True" * bool(algorithm.symmetric)
    return f"the algorithm declares depends_on={algorithm.depends_on!r}{symmetric}"


def false_declaration(algorithm: HydraAlgorithm) -> InputError:
    return InputError(f"{declaration(algorithm)}, but {TWO_WAYS}: remove the declaration")


def seeming_dependence(tree: Tree, algorithm: HydraAlgorithm) -> tuple[str, bool]:
    """The strongest `depends_on` and `symmetric` that some random games bear out."""
    run = _random_games(tree, algorithm)
    kinds = [*product(("leaves", "state"), (True, False)), ("position", algorithm.symmetric)]
    kinds += [("leaf order", algorithm.symmetric)] * (algorithm.depends_on == "leaf order")
    holding = (kind for kind in kinds if _agrees(run, algorithm, *kind))
    return next(holding, ("history", algorithm.symmetric))


def seems_to_depend_on(
    tree: Tree, algorithm: HydraAlgorithm, depends_on: str, symmetric: bool
) -> bool:
    """Whether two ways to one state give the same masses, in some random games."""
    return _agrees(_random_games(tree, algorithm), algorithm, depends_on, symmetric)


def holds_along(tree: Tree, algorithm: HydraAlgorithm, orders: list[np.ndarray]) -> bool:
    """The same for what it declares, at the states that some orders pass, or at many of them."""
    table = np.array(orders)
    stops = np.random.default_rng(0).permutation(table.size)[: 2 * _game_count(tree, algorithm)]
    chosen, last = np.divmod(stops, max(table.shape[1], 1))
    kills = np.where(np.arange(table.shape[1]) <= last[:, None], table[chosen], -1)
    run = _played(tree, algorithm, kills)
    return _agrees(run, algorithm, algorithm.depends_on, algorithm.symmetric)


def _game_count(tree: Tree, algorithm: HydraAlgorithm) -> int:
    kills = tree.size * max(algorithm.start(tree).effort, 1)
    return int(np.clip(_KILLS / kills, _FEWEST_GAMES, _MOST_GAMES))


def _random_games(tree: Tree, algorithm: HydraAlgorithm) -> HydraRun:
    rng, count = np.random.default_rng(0), _game_count(tree, algorithm)
    run, lengths = algorithm.start(tree, count), rng.integers(tree.size, size=count)
    # Random kills seldom meet an algorithm that sits on few nodes, so some games chase its mass.
    chasing = rng.choice([0, 0.5, 0.9], (count, 1))
    # And they seldom leave a subtree asleep to the end, so in some games each node has its pace.
    pace = np.exp(rng.choice([0, 3], (count, 1)) * rng.normal(size=(count, tree.size)))
    while len(rows := np.flatnonzero(run.games.steps < lengths)):
        anywhere = normalised(pace[rows] * (run.games.status[rows] == ALIVE))
        weights = chasing[rows] * run.mass(rows) + (1 - chasing[rows]) * anywhere
        run.kill(rows, draw(weights, len(rows), rng))
    return run


def _played(tree: Tree, algorithm: HydraAlgorithm, kills: np.ndarray) -> HydraRun:
    """A game for each row of `kills`, which ends where that has −1."""
    run = algorithm.start(tree, len(kills))
    for nodes in kills.T:
        if len(rows := np.flatnonzero(nodes >= 0)):
            run.kill(rows, nodes[rows])
    return run


def _agrees(run: HydraRun, algorithm: HydraAlgorithm, depends_on: str, symmetric: bool) -> bool:
    """Whether each game of `run` has the masses that another way to its state gives."""
    tree, lengths, rng = run.games.tree, run.games.steps, np.random.default_rng(1)
    symmetry = Symmetry(tree) if symmetric and depends_on != "position" else None
    images = np.array([symmetry.draw(rng) if symmetry else np.arange(tree.size) for _ in lengths])
    others = np.full((len(lengths), tree.size), -1)
    for other, image, kills, length in zip(others, images, run.games.kills, lengths, strict=True):
        way = _other_way(tree, kills[:length].astype(np.int64), depends_on, rng)
        other[: len(way)] = image[way]
    again, everyone = _played(tree, algorithm, others), np.arange(len(lengths))
    if depends_on == "position":
        return keeps_only_mass(run) and _move_alike(run, again, rng)
    mass = run.mass(everyone)
    below = tree.sum_below(np.take_along_axis(again.mass(everyone), images, axis=1))
    return np.allclose(mass[mass > 0], below[mass > 0], rtol=0, atol=1e-6)


def _move_alike(run: HydraRun, again: HydraRun, rng: np.random.Generator) -> bool:
    """Whether one more kill moves only that node's mass, and in the same shares in both runs."""
    going = np.flatnonzero(~run.games.over)
    run, again, rows = run[going], again[going], np.arange(len(going))
    if not len(rows):
        return True
    expected = run.mass(rows)
    nodes = draw(expected + normalised(1.0 * (run.games.status == ALIVE)), len(rows), rng)
    moving, expected[rows, nodes] = expected[rows, nodes], 0
    run.kill(rows, nodes)
    again.kill_under(rows, nodes)
    expected += moving[:, None] * again.mass(rows)
    return np.allclose(run.mass(rows), expected, rtol=0, atol=1e-4)


def _other_way(
    tree: Tree, kills: np.ndarray, depends_on: str, rng: np.random.Generator
) -> np.ndarray:
    """Kills that must give the same masses, or the same under each node that is alive."""
    if depends_on == "leaf order":
        return np.concatenate([tree.internal, kills[tree.level[kills] == 0]])
    kills = np.union1d(kills, tree.internal) if depends_on == "leaves" else kills
    death = tree.sum_above(rng.exponential(size=tree.size))
    return kills[np.lexsort((tree.depth[kills], death[kills]))]
