"""The worst order against an algorithm, where all orders or all states can be listed."""

import math
from typing import NamedTuple

from hydra_agents.hydra.playing.batches import opened
from hydra_agents.hydra.playing.cross_check import false_declaration, seems_to_depend_on
from hydra_agents.hydra.playing.states import States
from hydra_agents.hydra.proofs import vectors
from hydra_agents.hydra.proofs.merging import costliest_by_merging
from hydra_agents.hydra.proofs.orders import costliest_of_all, count_orders
from hydra_agents.hydra.proofs.program import costliest_path
from hydra_env.hydra.protocol import HydraAlgorithm, Proved
from hydra_env.hydra.run import MAX_STEPWISE_NODES, HydraRun
from hydra_env.hydra.tree import Tree
from hydra_env.progress import progress


class Limits(NamedTuple):
    """The most that a proof may list. `QUICK` takes seconds, and `PATIENT` minutes."""

    states: int
    state_cells: int
    """States × nodes."""
    orders: int
    order_cells: int
    vector_states: int
    comparisons: float
    """Of one cost vector with another."""


QUICK = Limits(200_000, 10**7, 50_000, 10**6, 3000, 4e9)
PATIENT = Limits(10**7, 3 * 10**8, 10**7, 2 * 10**8, vectors.MOST_STATES, 4e10)
ALL_ORDERS, MERGED = "all orders", "all states and masses"
_MOVES_PER_STATE = 10
"""An algorithm that declares nothing is asked about each move into a state, and not just once."""


def prove(tree: Tree, algorithm: HydraAlgorithm, limits: Limits) -> Proved | None:
    """The worst order and how it was proved so, if that is within the limits."""
    if tree.size > MAX_STEPWISE_NODES:
        return None
    # Against an algorithm on the leaves, to delay an internal kill gains nothing: the edges under
    # it then skip some changes of mass, and a sum of changes is at least the change in all.
    leaves_only = algorithm.depends_on in ("leaves", "leaf order")
    if algorithm.depends_on in ("leaves", "state"):
        states = States(tree, algorithm.symmetric)
        count = states.count(leaves_only)
        if count <= min(limits.states, limits.state_cells // tree.size):
            return _over_states(algorithm, states, leaves_only, count)
    orders = count_orders(tree, leaves_only)
    slowness = max(algorithm.start(tree).effort, 1)
    most = min(limits.orders, limits.order_cells // tree.size) / slowness
    if orders <= max(most, 1):
        if leaves_only:
            _check_declaration(tree, algorithm)
        with progress("trying every order", orders) as advance:
            kills = costliest_of_all(opened(tree, algorithm, leaves_only), advance)
        return Proved(kills, None, "all orders of the leaves" if leaves_only else ALL_ORDERS)
    if algorithm.depends_on == "position" and vectors.fits(tree, limits.vector_states):
        return _over_vectors(tree, algorithm, limits.comparisons)
    if algorithm.depends_on == "history" and type(algorithm.start(tree)) is HydraRun:
        return _by_merging(tree, algorithm, min(limits.states, limits.state_cells // tree.size))
    return None


def _by_merging(tree: Tree, algorithm: HydraAlgorithm, most: int) -> Proved | None:
    if (count := States(tree, symmetric=False).count(leaves_only=False)) > most // _MOVES_PER_STATE:
        return None
    with progress(f"trying {count:,} states", count) as advance:
        kills = costliest_by_merging(tree, algorithm, most, advance)
    return None if kills is None else Proved(kills, None, MERGED)


def _check_declaration(tree: Tree, algorithm: HydraAlgorithm) -> None:
    if not seems_to_depend_on(tree, algorithm, algorithm.depends_on, algorithm.symmetric):
        raise false_declaration(algorithm)


def _over_states(
    algorithm: HydraAlgorithm, states: States, leaves_only: bool, count: int
) -> Proved:
    tree = states.tree
    _check_declaration(tree, algorithm)
    with progress(f"trying {count:,} states", count) as advance:
        solution = costliest_path(opened(tree, algorithm, leaves_only), states, advance)
    if solution.states != count:
        raise RuntimeError(f"met {solution.states:,} of {count:,} states: two shared a key")
    costs = algorithm.start(tree).play(solution.kills)[len(tree.internal) * leaves_only :]
    if not math.isclose(costs.sum(), solution.cost, rel_tol=1e-6, abs_tol=1e-6):
        raise false_declaration(algorithm)
    return Proved(solution.kills, None, "all sets of leaves" if leaves_only else "all states")


def _over_vectors(tree: Tree, algorithm: HydraAlgorithm, comparisons: float) -> Proved | None:
    _check_declaration(tree, algorithm)
    try:
        with progress("comparing the costs of all orders"):
            layers, keep = vectors.layers_of(tree, algorithm), vectors.keep_unbeaten(comparisons)
            kills, cost = vectors.costliest_by_vectors(layers, keep, vectors.OPENINGS)
    except vectors.TooManyVectorsError:
        return None
    if not math.isclose(algorithm.start(tree).play(kills).sum(), cost, rel_tol=1e-5):
        raise false_declaration(algorithm)
    return Proved(kills, None, "the cost vectors of all states")
