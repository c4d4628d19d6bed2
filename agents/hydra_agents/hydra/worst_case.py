"""The most that an oblivious adversary can make a Hydra algorithm pay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hydra_agents.attacks.effort import rounds
from hydra_agents.attacks.known import playable, sorted_out
from hydra_agents.hydra.adversaries.balanced import Balanced
from hydra_agents.hydra.adversaries.confine import Confine
from hydra_agents.hydra.adversaries.simple import Likeliest, Random
from hydra_agents.hydra.attacks import chains
from hydra_agents.hydra.attacks.attack import RESTARTS, Order
from hydra_agents.hydra.attacks.beam import default_width
from hydra_agents.hydra.attacks.search import search
from hydra_agents.hydra.playing import cross_check
from hydra_agents.hydra.proofs import proving
from hydra_env.errors import TooLargeError, check_cells, checked_effort, entry_point, whole
from hydra_env.hydra.evaluate import play
from hydra_env.hydra.policy import (
    HydraAlgorithmLike,
    checked_opening,
    make_adversary,
    make_algorithm,
)
from hydra_env.hydra.protocol import HydraAlgorithm, Proved
from hydra_env.hydra.rules import check_kills
from hydra_env.hydra.run import MAX_STEPWISE_NODES
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.hydra.tree import Tree
from hydra_env.players.copying import stand_in

_MOST_NODES_FOR_PRETRAINED = 10_000
"""The shipped adversary looks at every node before each kill."""
_MOST_CHALLENGE_WIDTH = 8
"""Of the search that tries to refute a proof. A wider one would slow every proof."""
_NO_ASSUMPTION = "history", False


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
    """For a search, `cost` and then what its last restarts found, best first. If those differ
    much, more `effort` will probably find more; that they agree proves nothing."""


@entry_point
def worst_case(
    tree: TreeLike,
    algorithm: HydraAlgorithmLike = "herc",
    exact: bool | None = None,
    *,
    width: int | None = None,
    effort: float = 1.0,
    seed: int = 0,
    known: Any = (),
) -> WorstCase:
    """The costliest kill order against an algorithm.

    The answer is exact where a proof takes seconds, and otherwise the best of a search. Its work
    grows with the tree, or with the beam's `width` if that is given, and `effort` scales it.
    More effort never finds less.
    `exact=True` takes the minutes that a proof may need, or refuses at once. `exact=False` only
    searches.

    `known` lists attacks to replay, and to search on from: lists of kills, adversaries, or earlier
    results. The answer is never below any of them.
    """
    tree, effort, seed = make_tree(tree), checked_effort(effort), whole("seed", seed)
    algorithm = make_algorithm(algorithm, tree)
    if width is not None:
        cells = whole("width", width, 1) * len(tree.leaves) * tree.size
        check_cells(cells, f"a beam of width {width:,} on {tree.name}")
    fresh = None if algorithm.trusted is True else stand_in(algorithm)
    given = _known_orders(tree, algorithm, known)

    found = _proved(tree, algorithm, exact, effort)
    refutation = _exceeded(algorithm, found, given) if found else None
    if fresh and found and not refutation:
        refutation = _refutation(tree, fresh, found)
    if refutation or not found:
        orders = attack(tree, algorithm, effort, seed, width, not refutation, given)
        found = _costliest(tree, orders, refutation)
    elif not found.exact and given and given[0].cost > found.cost:
        found = replace(found, cost=given[0].cost, kills=tree.label_all(given[0].kills))
    if fresh:
        cross_check.check_cost(tree, fresh, _numbers(tree, found), found.cost)
    return found


def attack(
    tree: Tree,
    algorithm: HydraAlgorithm,
    effort: float = 1.0,
    seed: int = 0,
    width: int | None = None,
    believe: bool = True,
    known: Sequence[Order] = (),
) -> list[Order]:
    """What each attack finds. Unless they `believe` the algorithm, they assume nothing of it."""
    openings, dependence = _reference_orders(tree, algorithm), _NO_ASSUMPTION
    openings |= {f"known {place}": order.kills for place, order in enumerate(known, 1)}
    if believe and chains.suits(tree, algorithm):
        dependence = "claims", algorithm.symmetric
    elif believe and 2 < tree.size <= MAX_STEPWISE_NODES:
        dependence = cross_check.seeming_dependence(tree, algorithm)
    return search(tree, algorithm, openings, dependence, rounds(effort), width, seed)


def _known_orders(tree: Tree, algorithm: HydraAlgorithm, known: Any) -> list[Order]:
    """The costliest first. Where an adversary stops early, `likeliest` ends its game."""
    orders = []
    for one in sorted_out(known, [tree])[0]:
        adversary: Any = playable(one, tree)
        opening = play(tree, algorithm, adversary, rng := np.random.default_rng(0))[0]
        kills, costs = play(tree, algorithm, Likeliest(), rng, opening)
        orders.append(Order(float(costs.sum()), kills, "known"))
    return sorted(orders, key=lambda order: -order.cost)


def _reference_orders(tree: Tree, algorithm: HydraAlgorithm) -> dict[str, np.ndarray]:
    rivals = {"likeliest": Likeliest(), "confine": Confine(), "random": Random()}
    rivals |= {"balanced": Balanced()}
    if tree.size <= _MOST_NODES_FOR_PRETRAINED:
        rivals["pretrained"] = make_adversary("pretrained", tree)
    orders = {}
    for name, rival in rivals.items():
        try:
            opening = checked_opening(rival, tree, algorithm, rng := np.random.default_rng(0))
        except TooLargeError:  # `balanced` has a limit on uneven trees
            continue
        orders[name] = play(tree, algorithm, rival, rng, opening)[0]
    return orders


def _proved(
    tree: Tree, algorithm: HydraAlgorithm, exact: bool | None, effort: float
) -> WorstCase | None:
    """By the algorithm's own theorem if that will do, and else by listing."""
    theorem = algorithm.proved_worst_case(tree)
    found = _priced(tree, algorithm, Proved(*theorem)) if theorem else None
    if exact is False or (found and (found.exact or not exact)):
        return found
    # Only this limit can be used up without a proof to show for it.
    quick = proving.QUICK._replace(comparisons=proving.QUICK.comparisons * min(effort, 1))
    proof = proving.prove(tree, algorithm, proving.PATIENT if exact else quick)
    if exact and not proof:
        raise _no_proof(tree, algorithm, found)
    return _priced(tree, algorithm, proof) if proof else None


def _priced(tree: Tree, algorithm: HydraAlgorithm, proof: Proved) -> WorstCase:
    check_kills(tree, kills := np.asarray(proof.kills, np.int64))
    cost = float(algorithm.start(tree).play(kills).sum())
    exact = proof.upper is None or math.isclose(proof.upper, cost, rel_tol=1e-12)
    return WorstCase(
        cost, tree.label_all(kills), exact, proof.source, cost if exact else proof.upper
    )


def _refutation(tree: Tree, fresh: HydraAlgorithm, found: WorstCase) -> tuple[str, Order] | None:
    """Why a proof that rests on a declaration does not hold, and the costliest order met."""
    if found.upper is None or found.method == proving.ALL_ORDERS or tree.size == 1:
        return None
    if found.method == proving.MERGED:  # only memory of its own could refute that
        cross_check.check_forgetful(tree, fresh)
        return None
    width = min(default_width(tree, fresh) // 10, _MOST_CHALLENGE_WIDTH, tree.size // 2)
    openings = _reference_orders(tree, fresh)
    if len(found.kills) == tree.size - 1:
        openings["the proof"] = _numbers(tree, found)
    orders = search(tree, fresh, openings, _NO_ASSUMPTION, [1.0] * bool(width), width)
    if exceeded := _exceeded(fresh, found, orders):
        return exceeded
    tried = [order.kills for order in orders]
    if fresh.depends_on == "history" or cross_check.holds_along(tree, fresh, tried):
        return None
    best = max(orders, key=lambda order: order.cost)
    return f"no proof holds: {cross_check.declaration(fresh)}, but {cross_check.TWO_WAYS}", best


def _exceeded(
    algorithm: HydraAlgorithm, found: WorstCase, orders: list[Order]
) -> tuple[str, Order] | None:
    """The refutation by an order that costs more than a proof allows."""
    best = max(orders, key=lambda order: order.cost, default=None)
    if best is None or found.upper is None or best.cost <= found.upper * (1 + 1e-6) + 1e-6:
        return None
    cause = f"that would give at most {found.upper:.6f}, and an order costs {best.cost:.6f}"
    return f"no proof holds: {cross_check.declaration(algorithm)}, but {cause}", best


def _costliest(tree: Tree, orders: list[Order], refutation: tuple[str, Order] | None) -> WorstCase:
    notes, known = ([refutation[0]], [refutation[1]]) if refutation else ([], [])
    best, last = max(orders + known, key=lambda order: order.cost), orders[-RESTARTS:]
    restarts = sorted((order.cost for order in last), reverse=True)
    if restarts[0] < best.cost:
        restarts = [best.cost, *restarts[:-1]]
    return WorstCase(best.cost, tree.label_all(best.kills), False, "search", None, notes, restarts)


def _numbers(tree: Tree, found: WorstCase) -> np.ndarray:
    return np.array([tree.node(label) for label in found.kills], np.int64)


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
