"""The search for a costly order, where no proof is affordable. Its work is counted in kills."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from hydra_agents.hydra.solvers.annealing import anneal, play_all
from hydra_agents.hydra.solvers.beam import beam
from hydra_agents.hydra.solvers.chains import MOST_CLAIMS, Chains
from hydra_agents.hydra.solvers.declarations import seems_to_depend_on
from hydra_agents.hydra.solvers.priorities import climbed_orders
from hydra_agents.hydra.solvers.program import costliest_path
from hydra_agents.hydra.solvers.states import States
from hydra_env.errors import TooLargeError
from hydra_env.hydra.evaluate import play
from hydra_env.hydra.policy import checked_opening, make_adversary
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.run import MAX_STEPWISE_NODES, HydraRun
from hydra_env.hydra.tree import Tree
from hydra_env.progress import progress

MOST_WIDTH = 512
_BEAM_WORK = 800_000
"""The default work of the beams, in calls into Python on a small tree."""
_NODES_PER_CALL = 600
"""A kill on a tree of this many nodes takes as long again."""
_GAMES, _MOST_WORK = 6000, 11_000_000
"""Rules and annealing get as many kills as so many games have, up to about two minutes of calls."""
_RESTARTS, _GAMES_PER_CLIMB = 4, 200
"""Independent climbs. More tell better whether the search has converged, with less work each."""
_MOST_PLAYED_NODES = 10_000
"""For the shipped adversary, which looks at every node before each kill."""
_MOST_REPLAYED = 32
"""Up to so many nodes a whole game costs little, so annealing trusts no seeming forgetfulness."""
_SKEWS = 0.0, 0.5, 1.2
"""A beam for each, against an algorithm that remembers. No one value suits all."""
_CHAIN_WORK, _MOST_CHAIN_WORK = 120_000, 8e9
"""Compiled chains visit so many nodes, times the square of the leaves, up to about two minutes."""


class Found(NamedTuple):
    orders: list[np.ndarray]
    restarts: int
    """How many of the last orders end searches that shared nothing."""


def opened(tree: Tree, algorithm: HydraAlgorithm, leaves_only: bool) -> HydraRun:
    """A new game; with `leaves_only`, one whose internal nodes are dead."""
    run = algorithm.start(tree)
    run.play(tree.internal if leaves_only else tree.internal[:0])
    return run


def default_width(tree: Tree, algorithm: HydraAlgorithm) -> int:
    """0 where even one beam is too much work."""
    widest = tree.size * len(tree.leaves)
    effort = algorithm.start(tree).effort + 2 * tree.size / _NODES_PER_CALL
    return min(int(_BEAM_WORK / (effort * widest)), MOST_WIDTH, widest)


def search_kills(tree: Tree, algorithm: HydraAlgorithm, width: int | None) -> float:
    """The work of rules and annealing at effort 1. A `width` sets that too."""
    if width is not None:
        return 1.5 * width * tree.size * len(tree.leaves)
    call = algorithm.start(tree).effort + tree.size / _NODES_PER_CALL
    return min(
        _GAMES * tree.size * min(tree.size / 64, 1) / algorithm.start(tree).effort,
        _MOST_WORK / call,
    )


def search(
    tree: Tree,
    algorithm: HydraAlgorithm,
    width: int | None,
    effort: float = 1.0,
    seed: int = 0,
    sceptical: bool = False,
) -> Found:
    """Costly orders. A `sceptical` search assumes nothing of what the algorithm depends on.

    Annealing starts from each climb of priority rules, and from the best of the reference
    adversaries and the beams. Against an algorithm with `claims`, compiled chains do all.
    """
    rng = np.random.default_rng(seed)
    if not sceptical and (chained := _by_chains(tree, algorithm, effort, rng)):
        return chained
    orders, kills = (
        list(_reference_orders(tree, algorithm)),
        effort * search_kills(tree, algorithm, width),
    )
    if kills < 4 * _RESTARTS * tree.size or not 2 < tree.size <= MAX_STEPWISE_NODES:
        return Found(orders, 0)
    kinds = () if sceptical else product(("leaves", "state"), (True, False))
    seeming = (kind for kind in kinds if seems_to_depend_on(tree, algorithm, *kind))
    depends_on, symmetric = next(seeming, ("history", algorithm.symmetric and not sceptical))
    start, states = opened(tree, algorithm, depends_on == "leaves"), States(tree, symmetric)
    width = (
        min(int(effort * default_width(tree, algorithm)), 4 * MOST_WIDTH)
        if width is None
        else width
    )
    with progress(
        "searching for the worst case", kills + width * tree.size * len(tree.leaves)
    ) as advance:
        if width and depends_on != "history":
            orders.append(costliest_path(start, states, advance, width * (1 + 3 * symmetric)).kills)
        elif width:
            for leaves_only, skew in product((False, True), _SKEWS):
                run = opened(tree, algorithm, leaves_only)
                orders.append(beam(run, states, advance, max(width // 4, 1), skew)[0])
        games = int(min(kills / (4 * _RESTARTS * tree.size), effort * _GAMES_PER_CLIMB)) or 1
        climbed = climbed_orders(tree, algorithm, _RESTARTS, games, rng, advance)
        costs = play_all(algorithm.start(tree, len(orders)), np.array(orders)).sum(axis=1)
        chains = np.vstack([np.array(orders)[np.argsort(-costs)[[0, 0, 1, 2]]], climbed])
        if tree.size <= _MOST_REPLAYED:
            depends_on, start = "history", algorithm.start(tree)
        elif depends_on == "leaves":  # the internal nodes die first
            chains = np.array([[*tree.internal, *row[tree.level[row] == 0]] for row in chains])
        left = kills - games * _RESTARTS * tree.size
        orders += list(anneal(start, chains, depends_on != "history", left, rng, advance))
    return Found(orders, _RESTARTS)


def _by_chains(
    tree: Tree, algorithm: HydraAlgorithm, effort: float, rng: np.random.Generator
) -> Found | None:
    if algorithm.claims(tree, *np.ones((4, 0), np.int64)) is None:
        return None
    chains = Chains(tree, algorithm.symmetric, _RESTARTS, rng)
    if chains.claim_count > MOST_CLAIMS:
        return None
    with progress("searching for the worst case", 1) as advance:
        chains.face(algorithm)
        chains.anneal(effort * min(_CHAIN_WORK * len(tree.leaves) ** 2, _MOST_CHAIN_WORK), advance)
    return Found([np.append(tree.internal, order[:-1]) for order in chains.orders], _RESTARTS)


def _reference_orders(tree: Tree, algorithm: HydraAlgorithm) -> Iterator[np.ndarray]:
    trained = ["pretrained"] * (tree.size <= _MOST_PLAYED_NODES)
    for name in "likeliest", "confine", "random", "balanced", *trained:
        try:
            rival = make_adversary(name, tree)
            opening = checked_opening(rival, tree, algorithm, rng := np.random.default_rng(0))
        except TooLargeError:  # `balanced` has a limit on uneven trees
            continue
        yield play(tree, algorithm, rival, rng, opening)[0]
