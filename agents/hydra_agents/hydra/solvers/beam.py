"""Kill orders against an algorithm that may remember anything: a beam of them, or all."""

import math
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from hydra_agents.hydra.solvers.attack import NODES_PER_CALL, Round, opened
from hydra_agents.hydra.solvers.remaining_cost import remaining_cost
from hydra_agents.hydra.solvers.states import States
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import DEAD
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree

_WORK, _MOST_WIDTH = 250_000, 128
"""The work of the beams at effort 1, in calls into Python on a small tree."""
_SKEWS = 0.0, 0.5, 1.2
"""A beam for each. No one value suits all algorithms."""
_CHUNK = 2048
"""Games in one batch. More share the overhead of a call, and take memory."""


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


def count_orders(tree: Tree, leaves_only: bool) -> float:
    """How many legal orders there are, by the hook length formula; or how many of the leaves."""
    if leaves_only:
        logarithm = math.lgamma(len(tree.leaves) + 1)
    else:
        logarithm = math.lgamma(tree.size + 1) - np.log(tree.sum_below(np.ones(tree.size))).sum()
    return round(math.exp(logarithm)) if logarithm < 700 else math.inf


def costliest_of_all(run: HydraRun, advance: Callable[[float], None]) -> np.ndarray:
    """Try every way to finish the one game of `run`, depth first in batches that fit in memory.

    `advance` hears how many orders are complete.
    """
    tree = run.games.tree
    states, waiting = States(tree, symmetric=False), [(run, np.zeros(1))]
    best, kills = -1.0, np.zeros(0)
    while waiting:
        run, costs = waiting.pop()
        if run.games.over[0]:
            advance(len(costs))
            if costs.max() > best:
                best, kills = costs.max(), run.games.kills[costs.argmax(), : tree.size - 1]
            continue
        parents, nodes, _ = states.moves(run.games)
        for begin in range(0, len(nodes), _CHUNK):
            rows, chosen = parents[begin : begin + _CHUNK], nodes[begin : begin + _CHUNK]
            branch = run[rows]
            waiting.append((branch, costs[rows] + branch.kill(np.arange(len(rows)), chosen)))
    return kills.astype(np.int64)
