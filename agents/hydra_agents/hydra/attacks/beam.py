"""Beam search: of kill orders, or of states if the algorithm forgets how it came there."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from hydra_agents.hydra.attacks.attack import NODES_PER_CALL, Round
from hydra_agents.hydra.attacks.remaining_cost import remaining_cost
from hydra_agents.hydra.playing.batches import opened
from hydra_agents.hydra.playing.states import States
from hydra_agents.hydra.proofs.program import costliest_path
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import DEAD
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree

_WORK, _MOST_WIDTH = 250_000, 128
"""The work of the beams at effort 1, in calls into Python on a small tree."""
_SKEWS = 0.0, 0.5, 1.2
"""A beam for each. No one value suits all algorithms."""


def default_width(tree: Tree, algorithm: HydraAlgorithm) -> int:
    """At effort 1. It is 0 where even one beam is too much work."""
    widest = tree.size * len(tree.leaves)
    slowness = algorithm.start(tree).effort + 2 * tree.size / NODES_PER_CALL
    return min(int(_WORK / (slowness * widest)), _MOST_WIDTH, widest)


def width_of(given: Round) -> int:
    usual = given.width or default_width(given.tree, given.algorithm)
    return int(min(given.effort, 4) * usual)


def attack(given: Round) -> Iterator[np.ndarray]:
    """Where stronger attacks suit the algorithm, a narrow beam is enough to start them."""
    narrow = given.depends_on != "history" and not given.width
    tree, width = given.tree, width_of(given) // (4 if narrow else 1)
    for leaves_only, skew in product((False, True), _SKEWS if width else ()):
        run = opened(tree, given.algorithm, leaves_only)
        yield beam(run, States(tree, given.symmetric), width, skew)[0]


def best_rows(
    run: HydraRun, costs: np.ndarray, width: int, skew: float | None = None
) -> np.ndarray:
    """The rows of the `width` games that are most worth going on with.

    Games compete within a stage, which is how many nodes of each level are dead. Otherwise those
    that take the costly kills first would crowd out those that save them.

    `skew` is for an algorithm that remembers. It is the worth of mass that has piled up unevenly,
    which later kills can move.
    """
    games, tree = run.games, run.games.tree
    mass = run.mass(np.arange(len(costs)))
    estimate = costs + remaining_cost(tree, games.rank, mass)
    if skew:
        below, even = tree.sum_below(mass), games.rank / games.rank[:, [tree.root]]
        estimate += skew * (np.abs(below - even) * (below > 0)).sum(axis=1)
    estimate = estimate.round(10)
    weights = np.random.default_rng(0).integers(2**31, size=tree.height + 1)
    stage = (games.status == DEAD) @ weights[tree.level]
    order = np.lexsort((-estimate, stage))
    if skew is not None:  # games that mirror each other agree in both figures
        order = order[np.diff([stage[order], estimate[order]], prepend=-1).any(axis=0)]
    place = np.arange(len(order)) - np.searchsorted(stage[order], stage[order])
    return order[np.lexsort((-estimate[order], place))[:width]]


def beam(run: HydraRun, states: States, width: int, skew: float) -> np.ndarray:
    """The orders that a beam ends with, a row each, from the one game of `run`."""
    costs = np.zeros(1)
    while not run.games.over[0]:
        parents, nodes, _ = states.moves(run.games)
        run = run[parents]
        costs = costs[parents] + run.kill(np.arange(len(nodes)), nodes)
        rows = best_rows(run, costs, width, skew)
        run, costs = run[rows], costs[rows]
    return run.games.kills[np.argsort(-costs), : states.tree.size - 1].astype(np.int64)


def over_states(given: Round) -> Iterator[np.ndarray]:
    """The program that proves a worst case, where only the most promising states go on."""
    width, openings = width_of(given) * (1 + 3 * given.symmetric), [given.depends_on == "leaves"]
    if given.depends_on == "leaves" and given.algorithm.depends_on != "leaves":
        openings.append(False)  # random games can miss the few states where inner nodes matter

    def keep(run: HydraRun, costs: np.ndarray) -> np.ndarray:
        return best_rows(run, costs, width) if len(costs) > width else np.arange(len(costs))

    for leaves_only in openings if width else ():
        run = opened(given.tree, given.algorithm, leaves_only)
        yield costliest_path(run, States(given.tree, given.symmetric), lambda _: None, keep).kills
