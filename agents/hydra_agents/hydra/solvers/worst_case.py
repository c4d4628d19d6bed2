"""The most that an oblivious adversary can make a Hydra algorithm pay."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hydra_agents.hydra.solvers import witness
from hydra_agents.hydra.solvers.beam import costliest_of_all, count_orders
from hydra_agents.hydra.solvers.declarations import holds_along, seems_to_depend_on
from hydra_agents.hydra.solvers.program import costliest_path
from hydra_agents.hydra.solvers.search import Found, opened, search
from hydra_agents.hydra.solvers.states import States
from hydra_env.errors import (
    InputError,
    TooLargeError,
    check_cells,
    checked_effort,
    entry_point,
    whole,
)
from hydra_env.hydra.policy import HydraAlgorithmLike, make_algorithm
from hydra_env.hydra.protocol import HydraAlgorithm, Proved
from hydra_env.hydra.rules import check_kills
from hydra_env.hydra.run import MAX_STEPWISE_NODES
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.hydra.tree import Tree
from hydra_env.players.hidden_memory import stand_in
from hydra_env.progress import progress


class _Limits(NamedTuple):
    """The most that a proof may list. `_QUICK` takes seconds, and `_PATIENT` minutes."""

    states: int
    state_cells: int
    """States × nodes."""
    orders: int
    order_cells: int


_QUICK = _Limits(200_000, 10**7, 50_000, 10**6)
_PATIENT = _Limits(10**7, 3 * 10**8, 10**7, 2 * 10**8)
_ALL_ORDERS = "all orders"
_TWO_WAYS = "two ways to one state gave it other masses"


@dataclass(frozen=True)
class WorstCase:
    """What `worst_case` finds. The true worst case lies between `cost` and `upper`."""

    cost: float
    """The exact expected cost of `kills`."""
    kills: list[Any] = field(repr=False)
    """An order with that cost, in the tree's own labels."""
    exact: bool
    """Whether no order costs more. If not, `cost` is a lower bound on the worst case."""
    method: str
    upper: float | None = None
    """A proved upper bound, or None. It equals `cost` when that is exact."""
    notes: list[str] = field(default_factory=list)
    """In words: which of the algorithm's declarations proved false, if any."""
    restarts: list[float] = field(default_factory=list)
    """For a search, what its independent restarts found, best first. If those differ much, more
    `effort` will probably find more; that they agree proves nothing."""


@entry_point
def worst_case(
    tree: TreeLike,
    algorithm: HydraAlgorithmLike = "herc",
    exact: bool | None = None,
    *,
    width: int | None = None,
    effort: float = 1.0,
    seed: int = 0,
) -> WorstCase:
    """The costliest kill order against an algorithm.

    The answer is exact where a proof takes seconds, and otherwise the best of a search. Its work
    grows with the tree, or with the beam's `width` if that is given, and `effort` scales it.
    `exact=True` takes the minutes that a proof may need, or refuses at once. `exact=False` only
    searches.
    """
    tree, options = make_tree(tree), (width, checked_effort(effort), whole("seed", seed))
    algorithm = make_algorithm(algorithm, tree)
    if width is not None:
        cells = whole("width", width, 1) * len(tree.leaves) * tree.size
        check_cells(cells, f"a beam of width {width:,} on {tree.name}")

    fresh = None if algorithm.trusted is True else stand_in(algorithm)
    theorem = algorithm.proved_worst_case(tree)
    found = _priced(tree, algorithm, Proved(*theorem)) if theorem else None
    if exact is not False and not (found and (found.exact or not exact)):
        proof = _prove(tree, algorithm, _PATIENT if exact else _QUICK)
        if exact and not proof:
            raise _no_proof(tree, algorithm, found)
        found = _priced(tree, algorithm, proof) if proof else None
    found = found or _costliest(tree, algorithm, search(tree, algorithm, *options))
    return _witnessed(tree, fresh, found, options) if fresh else found


def _priced(tree: Tree, algorithm: HydraAlgorithm, proof: Proved) -> WorstCase:
    check_kills(tree, kills := np.asarray(proof.kills, np.int64))
    cost = float(algorithm.start(tree).play(kills).sum())
    exact = proof.upper is None or math.isclose(proof.upper, cost, rel_tol=1e-12)
    return WorstCase(
        cost, tree.label_all(kills), exact, proof.source, cost if exact else proof.upper
    )


def _costliest(tree: Tree, algorithm: HydraAlgorithm, found: Found) -> WorstCase:
    costs = [float(algorithm.start(tree).play(kills).sum()) for kills in found.orders]
    kills, restarts = found.orders[np.argmax(costs)], costs[len(costs) - found.restarts :]
    return WorstCase(
        max(costs), tree.label_all(kills), False, "search", restarts=sorted(restarts)[::-1]
    )


def _witnessed(
    tree: Tree, fresh: HydraAlgorithm, found: WorstCase, options: tuple[int | None, float, int]
) -> WorstCase:
    """`found`, if an algorithm that has not played yet bears it out, and else what still holds."""
    kills = np.array([tree.node(label) for label in found.kills], np.int64)
    witness.replay(tree, fresh, kills, found.cost)
    if found.upper is None or found.method == _ALL_ORDERS or tree.size == 1:
        return found
    orders = [
        kills,
        *search(tree, fresh, witness.challenge_width(tree, fresh), sceptical=True).orders,
    ]
    rival = _costliest(tree, fresh, Found(orders, 0))
    if rival.cost > found.upper + 1e-5:
        cause = f"that would give at most {found.upper:.6f}, and an order costs {rival.cost:.6f}"
    elif fresh.depends_on == "history" or holds_along(tree, fresh, orders):
        return found
    else:
        cause = _TWO_WAYS
    note = f"no proof holds: {_declaration(fresh)}, but {cause}"
    more, restarts = search(tree, fresh, *options, sceptical=True)
    return replace(_costliest(tree, fresh, Found(orders + more, restarts)), notes=[note])


def _prove(tree: Tree, algorithm: HydraAlgorithm, limits: _Limits) -> Proved | None:
    """The worst order and how it was proved so, if that is within the limits."""
    if tree.size > MAX_STEPWISE_NODES:
        return None
    # Against an algorithm on the leaves, to delay an internal kill gains nothing: the edges under
    # it then skip some changes of mass, and a sum of changes is at least the change in all.
    depends_on = algorithm.depends_on
    leaves_only = depends_on in ("leaves", "leaf order")
    if depends_on in ("leaves", "state"):
        states = States(tree, algorithm.symmetric)
        count = states.count(leaves_only)
        if count <= min(limits.states, limits.state_cells // tree.size):
            method = "all sets of leaves" if leaves_only else "all states"
            return Proved(_over_states(algorithm, states, leaves_only, count), None, method)
    orders = count_orders(tree, leaves_only)
    slowness = max(algorithm.start(tree).effort, 1)
    if orders * slowness > min(limits.orders, limits.order_cells // tree.size) and orders > 1:
        return None
    if leaves_only and not seems_to_depend_on(tree, algorithm, "leaf order", False):
        raise _untrue(algorithm)
    with progress("trying every order", orders) as advance:
        kills = costliest_of_all(opened(tree, algorithm, leaves_only), advance)
    return Proved(kills, None, "all orders of the leaves" if leaves_only else _ALL_ORDERS)


def _over_states(
    algorithm: HydraAlgorithm, states: States, leaves_only: bool, count: int
) -> np.ndarray:
    """The proof rests on what the algorithm declares, which is checked before and after."""
    tree, declared = states.tree, (algorithm.depends_on, algorithm.symmetric)
    if not seems_to_depend_on(tree, algorithm, *declared):
        raise _untrue(algorithm)
    with progress(f"trying {count:,} states", count) as advance:
        solution = costliest_path(opened(tree, algorithm, leaves_only), states, advance)
    if solution.states != count:
        raise RuntimeError(f"met {solution.states:,} of {count:,} states: two shared a key")
    replayed = algorithm.start(tree).play(solution.kills)[len(tree.internal) * leaves_only :]
    if not math.isclose(replayed.sum(), solution.cost, rel_tol=1e-6, abs_tol=1e-6):
        raise _untrue(algorithm)
    return solution.kills


def _declaration(algorithm: HydraAlgorithm) -> str:
    if algorithm.depends_on == "history":
        return "the algorithm declares a proved_worst_case"
    return (
        f"the algorithm declares depends_on={algorithm.depends_on!r} and "
        f"symmetric={algorithm.symmetric}"
    )


def _untrue(algorithm: HydraAlgorithm) -> InputError:
    return InputError(f"{_declaration(algorithm)}, but {_TWO_WAYS}")


def _no_proof(tree: Tree, algorithm: HydraAlgorithm, known: WorstCase | None) -> TooLargeError:
    if known:
        advice = f"it lies between {known.cost:.6f} and {known.upper:.6f}"
    elif algorithm.depends_on == "history":
        advice = 'if the alive nodes fix its distribution, declare depends_on = "state"'
    else:
        advice = "without exact, a search gives a lower bound"
    return TooLargeError(
        f"{tree.name} has too many states and orders to prove this worst case: {advice}"
    )
