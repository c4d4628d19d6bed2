"""Competitive ratios: the least r with E[cost] ≤ r·OPT + a constant, on every input."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from hydra_agents.effort import CLEARLY_BELOW, rounds
from hydra_agents.kserver.algorithms.work_function import SPARRING_PARTNER
from hydra_agents.kserver.ratios import certificates
from hydra_agents.kserver.ratios.algorithm.cross_check import replay, seems_deterministic
from hydra_agents.kserver.ratios.algorithm.machine import list_states, solve_machine
from hydra_agents.kserver.ratios.algorithm.markov import markov_model
from hydra_agents.kserver.ratios.algorithm.potential import potential_bound
from hydra_agents.kserver.ratios.algorithm.tracing import Reads
from hydra_agents.kserver.ratios.algorithm.tracked import (
    Cycle,
    NoModelError,
    NotFiniteError,
    Subject,
)
from hydra_agents.kserver.ratios.attack.pricing import in_the_limit, price
from hydra_agents.kserver.ratios.attack.search import costliest, search
from hydra_agents.kserver.ratios.optimum.bounds import best_chain, best_table, optimum_above
from hydra_agents.kserver.ratios.optimum.tabled import TableAlgorithm
from hydra_agents.kserver.ratios.system import (
    MAX_LISTED,
    System,
    make_instance,
    metric_system,
    start_of,
    system_of,
)
from hydra_env.errors import InputError, checked_effort, entry_point, whole
from hydra_env.kserver.instance import Instance, PointCounts, Points
from hydra_env.kserver.policy import KServerAlgorithmLike, make_algorithm
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.players.copying import stand_in

_ROUNDING = 1e-9
_CYCLE = "the costliest cycle found"
_UNLISTED = "its states cannot be listed: "
_NO_POTENTIAL = "the search for a potential ran out of work; more effort may find one"
_CLOSE = 1.1
"""An upper bound within this factor shows that the attack was not weak."""


@dataclass(frozen=True)
class Ratio:
    """A competitive ratio, bracketed. An unbounded one has `math.inf` on both sides."""

    lower: float
    upper: float | None
    """None where nothing is proved."""
    exact: bool
    method: str
    prefix: list[Points] = field(default_factory=list, repr=False)
    cycle: list[Points] = field(default_factory=list, repr=False)
    """The prefix, and then the cycle for ever, attains `lower`, unless a note says that the attack
    failed. The optimum has neither."""
    fraction: Fraction | None = None
    """The ratio, where it is exact and known as a fraction."""
    measured: bool = False
    """Whether `lower` is only what the cycle cost in a long replay, because the algorithm's state
    never repeated. It is then a bound only if the algorithm goes on as it did."""
    notes: list[str] = field(default_factory=list)
    _certify: Callable[[], dict[str, Any]] | None = field(default=None, repr=False, compare=False)
    weak: bool = False
    """Whether the attack saw reason to think that the ratio is much higher than `lower`."""
    attack_failed: bool = False
    """Whether the cycle costs clearly less than is proved of every such algorithm. `lower` is then
    that proved bound."""

    def certificate(self) -> dict[str, Any]:
        """The proof of both bounds, as JSON data for `verify_certificate`."""
        if self._certify is None:
            raise InputError(
                "this ratio has no certificate: one needs finitely many states, with chances that "
                "are simple fractions, or a potential for an algorithm that is not a player"
            )
        return self._certify()


@entry_point
def optimal_ratio(
    k: int | None = None,
    n: PointCounts = 2,
    paging: bool = False,
    *,
    distances: ArrayLike | None = None,
    effort: float = 1.0,
) -> Ratio:
    """The competitive ratio of the best randomized algorithm. Both bounds are proved in fractions.

    With `paging`, n counts pages. With `distances`, a matrix of whole numbers, the problem is the
    classic one of k servers on that metric. `effort` scales the work, which is never timed.
    """
    effort = checked_effort(effort)
    if distances is None:
        system = system_of(make_instance(k, n, paging), paging)
    else:
        system = metric_system(k, distances)
    table, chain = best_table(system, effort), best_chain(system, effort)
    exact = chain.ratio == table.ratio
    return Ratio(
        float(chain.ratio),
        float(table.ratio),
        exact,
        f"from below, random requests that recall {chain.graph.memory} earlier work functions; "
        f"from above, an algorithm that recalls {table.graph.memory}",
        fraction=table.ratio if exact else None,
        _certify=partial(certificates.of_optimum, table, chain),
    )


@entry_point
def competitive_ratio(
    algorithm: KServerAlgorithmLike,
    k: int | None = None,
    n: PointCounts = 2,
    paging: bool = False,
    *,
    effort: float = 1.0,
    seed: int = 0,
) -> Ratio:
    """One algorithm's ratio: exact if it has few enough states, and otherwise bracketed.

    With `paging`, n counts pages, requests are (r, …, r), and the servers start on the first k
    pages. `effort` scales the work, which is never timed, and another `seed` gives a fresh attack.
    """
    instance, effort = make_instance(k, n, paging), checked_effort(effort)
    system_of(instance, paging)  # refuses before a policy is loaded
    return ratio_of(
        make_algorithm(algorithm, instance), instance, paging, effort, seed=whole("seed", seed)
    )


def ratio_of(
    algorithm: KServerAlgorithm,
    instance: Instance,
    paging: bool,
    effort: float,
    upper: bool = True,
    seed: int = 0,
) -> Ratio:
    """From the instance's own start. Without `upper`, no work goes into an upper bound."""
    system = system_of(instance, paging)
    if paging and isinstance(algorithm, TableAlgorithm):
        algorithm = algorithm.for_paging()
    subject, reads = Subject(algorithm.for_attack(instance), instance, system), Reads(algorithm)
    fresh = None if algorithm.trusted is True else subject._replace(algorithm=stand_in(algorithm))
    cycle = None
    try:
        if found := _exactly(subject, reads, effort, fresh):
            return found
        cycle = costliest(attack(subject, reads, effort, seed))
        if fresh:
            replay(fresh, cycle)
        cycle = in_the_limit(subject, cycle)
        found = _from_below(system, cycle)
        if upper and not found.exact:
            found = _from_above(subject, reads, cycle, found, effort)
    except NotFiniteError as reason:
        cycle = cycle or costliest(attack(subject, None, effort, seed))
        found = _from_below(system, price(subject, None, cycle) if cycle.settled else cycle)
        found = replace(found, notes=[f"{_UNLISTED}{reason}"])
    if cycle.doubt and (found.upper or math.inf) > _CLOSE * found.lower:
        found = replace(found, weak=True, notes=[*found.notes, cycle.doubt])
    return found if found.exact else _not_below_what_is_known(subject, cycle, found)


def attack(subject: Subject, reads: Reads | None, effort: float, seed: int) -> list[Cycle]:
    """What each attack finds."""
    return search(subject, reads, rounds(effort), seed, sparring=SPARRING_PARTNER)


def _not_below_what_is_known(subject: Subject, cycle: Cycle, found: Ratio) -> Ratio:
    algorithm, instance, system = subject
    paging = system.metric is not None
    floor, whose = optimum_above(found.lower, instance, paging) or 0.0, "every algorithm"
    deterministic = instance.k if paging else 2**instance.k - 1
    if found.lower < deterministic - _ROUNDING and seems_deterministic(subject, cycle):
        floor, whose = float(deterministic), "every deterministic algorithm"
    if floor <= found.lower:
        return found
    failed = found.lower < (1 - CLEARLY_BELOW) * floor
    note = (
        f"the attack {'failed' if failed else 'fell just short'}: its cycle costs "
        f"{found.lower:.4f} for each unit of OPT, so the lower bound is the one proved of {whose}"
    )
    upper = found.upper if (found.upper or 0) >= floor else None
    method = f"the lower bound for {whose}" + found.method.removeprefix(_CYCLE) * bool(upper)
    # That a user's algorithm is deterministic was seen on some inputs, and is not proved.
    measured = floor == deterministic and algorithm.trusted is not True
    found = replace(found, lower=floor, upper=upper, measured=measured, method=method)
    found = replace(found, attack_failed=failed, weak=found.weak or failed)
    return replace(found, notes=[note, *found.notes])


def _exactly(
    subject: Subject, reads: Reads, effort: float, fresh: Subject | None = None
) -> Ratio | None:
    """None if the algorithm has too many states. `fresh` is it before any play, for the
    cross-check."""
    algorithm, instance, system = subject
    if system.size > MAX_LISTED:
        return None
    certify: Callable[[], dict[str, Any]] | None
    if isinstance(algorithm, TableAlgorithm) and (
        (table := algorithm.table(instance)).graph.system.problem == system.problem
    ):
        ratio: Fraction | float = table.ratio
        requests, size = table.attack(start_of(system, instance)), len(table.graph)
        certify = partial(certificates.of_table, table)
    else:
        machine = list_states(subject, reads, effort)
        if machine is None or (product := solve_machine(subject, machine)) is None:
            return None
        ratio, requests, size = product.ratio, product.attack(), len(product.state)
        certify = partial(certificates.of_machine, product) if product.unit else None
    cycle = Cycle(*requests, float(ratio), settled=True)
    if fresh:
        replay(fresh, cycle)
    if in_the_limit(subject, cycle) != cycle:
        return None
    return replace(
        _from_below(system, cycle),
        upper=cycle.ratio,
        exact=True,
        method=f"the costliest cycle among all {size:,} states",
        fraction=ratio if isinstance(ratio, Fraction) else None,
        _certify=certify,
    )


def _from_below(system: System, cycle: Cycle) -> Ratio:
    unbounded = cycle.settled and cycle.ratio == math.inf
    return Ratio(
        cycle.ratio,
        math.inf if unbounded else None,
        unbounded,
        _CYCLE,
        _as_points(system, cycle.prefix),
        _as_points(system, cycle.cycle),
        measured=not cycle.settled,
    )


def _from_above(subject: Subject, reads: Reads, cycle: Cycle, found: Ratio, effort: float) -> Ratio:
    """The least of the bounds that are declared and that can be computed."""
    bounds, notes = _declared_bounds(subject, cycle, effort)
    certify, cause = None, _NO_POTENTIAL
    try:
        if min(bounds, default=(math.inf,))[0] - cycle.ratio > _ROUNDING:
            model = markov_model(subject, reads)
            if potential := potential_bound(model, max(cycle.ratio, 1), effort):
                bounds.append((float(potential.ratio), "a convex potential"))
                if model.on_states:
                    certify = partial(certificates.of_potential, subject.system, potential, cycle)
    except NoModelError as reason:
        cause = str(reason)
    if not bounds:
        return replace(found, notes=[f"no upper bound: {cause}", *notes, *found.notes])
    bound, source = min(bounds)
    exact = cycle.settled and abs(bound - cycle.ratio) < _ROUNDING
    found = replace(found, upper=bound, exact=exact, method=f"{found.method}, and {source}")
    return replace(found, lower=bound if exact else found.lower, notes=notes, _certify=certify)


def _declared_bounds(
    subject: Subject, cycle: Cycle, effort: float
) -> tuple[list[tuple[float, str]], list[str]]:
    """The algorithm's theorem and the ratio of what it follows, unless the attack refutes them."""
    algorithm, instance, system = subject
    claims = [algorithm.proved_bound(instance, system.metric is not None)]
    if (followed := algorithm.follows()) is not None:
        leader = Subject(make_algorithm(followed, instance), instance, system)
        with suppress(NotFiniteError):
            if known := _exactly(leader, Reads(leader.algorithm), effort):
                claims.append((known.lower, "the ratio of the algorithm that it follows"))
    bounds, notes = [], []
    for bound, source in filter(None, claims):
        if cycle.ratio > bound + _ROUNDING:
            notes.append(f"it declares at most {bound:g}, by {source}, but the cycle costs more")
        elif algorithm.trusted is True:
            bounds.append((bound, source))
        else:
            bounds.append((float(bound), f"its own word, which no attack refuted: {source}"))
    return bounds, notes


def _as_points(system: System, requests: list[int]) -> list[Points]:
    points = list(map(tuple, system.requests.tolist()))
    return [points[request] for request in requests]
