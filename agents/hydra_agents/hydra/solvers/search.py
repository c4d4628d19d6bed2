"""The search for a costly order, where no proof is affordable. Its effort is counted in kills."""

from collections.abc import Callable, Iterator

import numpy as np

from hydra_agents.hydra.solvers.annealing import anneal
from hydra_agents.hydra.solvers.beam import beam
from hydra_agents.hydra.solvers.declarations import seems_to_depend_on
from hydra_agents.hydra.solvers.program import costliest_path
from hydra_agents.hydra.solvers.states import States
from hydra_agents.runs import SHIPPED
from hydra_env.errors import TooLargeError
from hydra_env.hydra.evaluate import play
from hydra_env.hydra.policy import checked_opening, make_adversary
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree
from hydra_env.progress import progress

MOST_WIDTH = 512
_WORK = 800_000
"""The default effort of the beams, in calls into Python on a small tree."""
_NODES_PER_CALL = 300
"""A kill on a tree of this many nodes takes as long again."""
_CHAINS, _SKEWS = 8, (0.0, 0.5, 1.2)
_MOST_PLAYED_NODES = 10_000


def opened(tree: Tree, algorithm: HydraAlgorithm, leaves_only: bool) -> HydraRun:
    """A new game; with `leaves_only`, one whose internal nodes are dead."""
    run = algorithm.start(tree)
    run.play(tree.internal if leaves_only else tree.internal[:0])
    return run


def default_width(tree: Tree, algorithm: HydraAlgorithm) -> int:
    """0 where even one beam is too much work."""
    widest = tree.size * len(tree.leaves)
    effort = algorithm.start(tree).effort + tree.size / _NODES_PER_CALL
    return min(int(_WORK / (effort * widest)), MOST_WIDTH, widest)


def kills_per_width(tree: Tree) -> float:
    return 2.5 * tree.size * len(tree.leaves)


def search(
    tree: Tree, algorithm: HydraAlgorithm, width: int | None, sceptical: bool = False
) -> list[np.ndarray]:
    """Costly orders: those of the reference adversaries and of beams, and then annealing's.

    A `sceptical` search assumes nothing of what the algorithm depends on.
    """
    rng, widest = np.random.default_rng(0), tree.size * len(tree.leaves)
    width = default_width(tree, algorithm) if width is None else width
    with progress("searching for the worst case", width * kills_per_width(tree) or None) as advance:
        orders = list(_reference_orders(tree, algorithm))
        if width:
            orders += _beams(tree, algorithm, width, advance, sceptical)
            ranked = sorted(orders, key=lambda kills: -algorithm.start(tree).play(kills).sum())
            chains = np.array([ranked[place % min(len(ranked), 4)] for place in range(_CHAINS)])
            orders.append(anneal(tree, algorithm, chains, 1.5 * width * widest, rng, advance))
    return orders


def _reference_orders(tree: Tree, algorithm: HydraAlgorithm) -> Iterator[np.ndarray]:
    shipped = sorted(SHIPPED.glob("hydra-adversary*")) if tree.size <= _MOST_PLAYED_NODES else []
    for name in "likeliest", "confine", "random", "balanced", *map(str, shipped):
        try:
            rival = make_adversary(name, tree)
            opening = checked_opening(rival, tree, algorithm, rng := np.random.default_rng(0))
        except TooLargeError:  # `balanced` has a limit on uneven trees
            continue
        yield play(tree, algorithm, rival, rng, opening)[0]


def _beams(
    tree: Tree,
    algorithm: HydraAlgorithm,
    width: int,
    advance: Callable[[float], None],
    sceptical: bool,
) -> list[np.ndarray]:
    """An algorithm that only seems forgetful is searched as one: its orders are priced afresh."""
    for depends_on in () if sceptical else ("leaves", "state"):
        for symmetric in True, False:
            if seems_to_depend_on(tree, algorithm, depends_on, symmetric):
                run, states = (
                    opened(tree, algorithm, depends_on == "leaves"),
                    States(tree, symmetric),
                )
                return [costliest_path(run, states, advance, width * (1 + 3 * symmetric)).kills]
    states = States(tree, algorithm.symmetric and not sceptical)
    return [
        beam(opened(tree, algorithm, leaves_only), states, advance, max(width // 4, 1), skew)[0]
        for leaves_only in (False, True)
        for skew in _SKEWS
    ]
