"""Competitive ratios: the least r with E[cost] ≤ r·OPT + a constant, on every input."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any, Literal, NamedTuple

from numpy.typing import ArrayLike

from hydra_agents.attacks.effort import CLEARLY_BELOW, rounds
from hydra_agents.kserver.algorithms.work_function import SPARRING_PARTNER
from hydra_agents.kserver.attacks.attack import UNPRICED, Allies
from hydra_agents.kserver.attacks.climbing import check_size
from hydra_agents.kserver.attacks.known_cycles import known_cycles
from hydra_agents.kserver.attacks.pricing import in_the_limit, price
from hydra_agents.kserver.attacks.search import Search, climb_ladder, strongest
from hydra_agents.kserver.learned.kill_adversary import shipped_cycle
from hydra_agents.kserver.playing.cross_check import replay, seems_deterministic
from hydra_agents.kserver.playing.system import (
    MAX_LISTED,
    System,
    make_instance,
    metric_system,
    start_of,
    system_of,
)
from hydra_agents.kserver.playing.tracing import NotFiniteError, Reads
from hydra_agents.kserver.playing.tracked import (
    Cycle,
    NoModelError,
    Subject,
    TrackedRun,
)
from hydra_agents.kserver.proofs import certificates
from hydra_agents.kserver.proofs.machine import list_states, solve_machine
from hydra_agents.kserver.proofs.markov import markov_model
from hydra_agents.kserver.proofs.optimum.bounds import best_chain, best_table, optimum_above
from hydra_agents.kserver.proofs.optimum.tabled import TableAlgorithm
from hydra_agents.kserver.proofs.potential import potential_bound
from hydra_env.errors import InputError, checked_effort, entry_point, raise_if_interrupted, whole
from hydra_env.kserver.instance import Instance, PointCounts, Points
from hydra_env.kserver.policy import KServerAlgorithmLike, make_algorithm
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.players.copying import stand_in

_ROUNDING = 1e-9
_CYCLE = "the costliest cycle found"
_NO_POTENTIAL = "the search for a potential ran out of work; more effort may find one"
_LOWEST_RUNG = 8
"""The fewest configurations of a rung of the ladder. With fewer, a direct attack finds all."""
_CLOSE = 1.1
"""An upper bound within this factor shows that the attack was not weak."""


@dataclass(frozen=True)
class Ratio:
    """A competitive ratio, bracketed. An unbounded one has `math.inf` on both sides."""

    lower: float
    upper: float | None
    """None where nothing is proved."""
    kind: Literal["exact", "attacked", "measured", "attack failed"]
    """How sure `lower` is. "exact": it is the ratio. "attacked": it is a lower bound. "measured":
    it is what the cycle cost in a long replay, in which the algorithm's state never repeated.
    "attack failed": the ratio is known to be above the cycle's cost, and `warning` says why."""
    method: str
    prefix: list[Points] = field(default_factory=list, repr=False)
    cycle: list[Points] = field(default_factory=list, repr=False)
    """The prefix, and then the cycle for ever, attains `lower`, unless a note says otherwise. The
    optimum has neither."""
    fraction: Fraction | None = None
    """The ratio, where it is exact and known as a fraction."""
    notes: list[str] = field(default_factory=list)
    """In words: the warning, and whatever else stood in the way."""
    warning: str = ""
    """The evidence that the ratio may be much higher than `lower`, if the attack saw any."""
    _certify: Callable[[], dict[str, Any]] | None = field(default=None, repr=False, compare=False)

    @property
    def exact(self) -> bool:
        """Whether `kind` is "exact"."""
        return self.kind == "exact"

    @property
    def measured(self) -> bool:
        """Whether `kind` is "measured"."""
        return self.kind == "measured"

    @property
    def attack_failed(self) -> bool:
        """Whether `kind` is "attack failed"."""
        return self.kind == "attack failed"

    @property
    def weak(self) -> bool:
        """Whether there is a `warning`."""
        return bool(self.warning)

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
        "exact" if exact else "attacked",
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
    known: Any = (),
) -> Ratio:
    """One algorithm's ratio: exact if it has few enough states, and otherwise bracketed.

    With `paging`, n counts pages, requests are (r, …, r), and the servers start on the first k
    pages. `effort` scales the work, which is never timed, and another `seed` gives a fresh attack.

    `known` lists attacks to replay, and to search on from: earlier results, dicts with a `prefix`
    and a `cycle`, lists of requests, or adversaries. The result is never below a known cycle.
    """
    instance, effort = make_instance(k, n, paging), checked_effort(effort)
    system_of(instance, paging)  # refuses before a policy is loaded
    algorithm, seed = make_algorithm(algorithm, instance), whole("seed", seed)
    return ratio_of(algorithm, instance, paging, effort, seed=seed, known=known)


def ratio_of(
    algorithm: KServerAlgorithm,
    instance: Instance,
    paging: bool,
    effort: float,
    upper: bool = True,
    seed: int = 0,
    known: Any = (),
) -> Ratio:
    """From the instance's own start. Without `upper`, no work goes into an upper bound.

    Any stage may show that the algorithm has more state than we can see. The later stages then get
    no `reads`, and only measure.
    """
    system = system_of(instance, paging)
    if paging and isinstance(algorithm, TableAlgorithm):
        algorithm = algorithm.for_paging()
    subject, reads = Subject(algorithm.for_attack(instance), instance, system), Reads(algorithm)
    fresh = None if algorithm.trusted is True else subject._replace(algorithm=stand_in(algorithm))
    given = known_cycles(subject, known)

    if proof := reads.attempt(_proved, subject, reads, effort, fresh, given):
        return proof

    cycles = attack(subject, reads.sound, effort, seed, given)
    cycle = strongest(subject, reads.sound, cycles, effort)
    if fresh:
        reads.attempt(replay, fresh, cycle)
    found = _from_below(system, cycle)
    if upper and not found.exact and reads.sound:
        found = reads.attempt(_from_above, subject, reads, cycle, found, effort) or found
    if not reads.sound:
        found = _from_below(system, _measured(subject, cycle, given))
        found = replace(found, notes=[f"its states cannot be listed: {reads.fault}"])

    if found.exact:
        return found
    return _not_below_what_is_proved(subject, cycle, _warned(found, cycle))


def attack(
    subject: Subject, reads: Reads | None, effort: float, seed: int, known: Sequence[Cycle] = ()
) -> list[Cycle]:
    """What each attack finds."""
    check_size(subject.algorithm, subject.instance)
    rungs = [*_rungs_below(subject, effort), Search(subject, reads, known)]
    return climb_ladder(rungs, rounds(effort), seed, Allies(SPARRING_PARTNER, shipped_cycle))


def _rungs_below(subject: Subject, effort: float) -> list[Search]:
    """The same algorithm with ever fewer servers, the fewest first, for as long as it plays. Below
    a proved ratio there is nothing to find."""
    algorithm, instance, system = subject
    if system.metric is not None or math.prod(instance.n[:-1]) < _LOWEST_RUNG:
        return []
    smaller = Instance(n=instance.n[:-1], start=instance.start[:-1])
    if (own := if_it_plays(algorithm, smaller)) is None:
        return []
    below, reads = Subject(own, smaller, system_of(smaller, False)), Reads(own)
    try:
        if proved := reads.attempt(_proved_cycle, below, reads, effort):
            return [Search(below, reads, [proved.cycle], attacked=False)]
    except Exception as error:  # nobody promised that it plays every input there
        raise_if_interrupted(error)
        return []
    return [*_rungs_below(below, effort), Search(below, reads.sound)]


def if_it_plays(algorithm: KServerAlgorithm, instance: Instance) -> KServerAlgorithm | None:
    """A copy for another instance. None if it fails there, as a network of one size does."""
    try:
        own = make_algorithm(stand_in(algorithm), instance).for_attack(instance)
        TrackedRun(Subject(own, instance, system_of(instance, False))).play(range(instance.size))
    except Exception as error:
        raise_if_interrupted(error)
        return None
    return own


def _measured(subject: Subject, cycle: Cycle, known: list[Cycle]) -> Cycle:
    """The attack's cycle or a known one, with no belief that the algorithm's state repeats."""
    if not cycle.settled:
        return cycle
    return max((price(subject, None, one) for one in (cycle, *known)), key=lambda one: one.ratio)


def _warned(found: Ratio, cycle: Cycle) -> Ratio:
    if not cycle.doubt or (found.upper or math.inf) <= _CLOSE * found.lower:
        return found
    kind = "attack failed" if cycle.doubt == UNPRICED and not found.measured else found.kind
    return replace(found, kind=kind, warning=cycle.doubt, notes=[*found.notes, cycle.doubt])


def _not_below_what_is_proved(subject: Subject, cycle: Cycle, found: Ratio) -> Ratio:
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
    found = replace(found, lower=floor, upper=upper, method=method, notes=[note, *found.notes])
    found = replace(found, warning=found.warning or note * failed)
    if floor == deterministic and algorithm.trusted is not True:
        return replace(found, kind="measured")  # that it is deterministic was only seen
    return replace(found, kind="attack failed" if failed or found.attack_failed else "attacked")


class _Proof(NamedTuple):
    cycle: Cycle
    ratio: Fraction | float
    states: int
    certify: Callable[[], dict[str, Any]] | None


def _proved_cycle(subject: Subject, reads: Reads, effort: float) -> _Proof | None:
    """The costliest cycle of all. None if the algorithm has too many states."""
    algorithm, instance, system = subject
    if system.size > MAX_LISTED:
        return None
    if isinstance(algorithm, TableAlgorithm) and (
        (table := algorithm.table(instance)).graph.system.problem == system.problem
    ):
        cycle = Cycle(*table.attack(start_of(system, instance)), float(table.ratio), settled=True)
        return _Proof(cycle, table.ratio, len(table.graph), partial(certificates.of_table, table))
    machine = list_states(subject, reads, effort)
    if machine is None or (product := solve_machine(subject, machine)) is None:
        return None
    cycle = Cycle(*product.attack(), float(product.ratio), settled=True)
    certify = partial(certificates.of_machine, product) if product.unit else None
    return _Proof(cycle, product.ratio, len(product.state), certify)


def _proved(
    subject: Subject,
    reads: Reads,
    effort: float,
    fresh: Subject | None = None,
    known: Sequence[Cycle] = (),
) -> Ratio | None:
    """The exact ratio, if there is a proof and it stands its checks. `fresh` is the algorithm
    before any play, for the cross-check."""
    if not (proof := _proved_cycle(subject, reads, effort)):
        return None
    cycle = proof.cycle
    if fresh:
        replay(fresh, cycle)
    if in_the_limit(subject, cycle) != cycle:
        return None
    if any(price(subject, reads, one).ratio > cycle.ratio * (1 + 1e-6) for one in known):
        raise NotFiniteError("a known attack costs more than any cycle among the states it shows")
    return replace(
        _from_below(subject.system, cycle),
        upper=cycle.ratio,
        kind="exact",
        method=f"the costliest cycle among all {proof.states:,} states",
        fraction=proof.ratio if isinstance(proof.ratio, Fraction) else None,
        _certify=proof.certify,
    )


def _from_below(system: System, cycle: Cycle) -> Ratio:
    unbounded = cycle.settled and cycle.ratio == math.inf
    notes = []
    if cycle.listed is not None:
        notes.append(
            f"a replay of the cycle costs {cycle.listed:.6g} for each unit of OPT: the lower bound "
            "is its limit, as its free requests and its rounds are repeated more often"
        )
    return Ratio(
        cycle.ratio,
        math.inf if unbounded else None,
        "exact" if unbounded else "attacked" if cycle.settled else "measured",
        _CYCLE,
        _as_points(system, cycle.prefix),
        _as_points(system, cycle.cycle),
        notes=notes,
    )


def _from_above(subject: Subject, reads: Reads, cycle: Cycle, found: Ratio, effort: float) -> Ratio:
    """The least of the bounds that are declared and that can be computed."""
    bounds, notes = _declared_bounds(subject, cycle, effort)
    certify, cause, notes = None, _NO_POTENTIAL, [*notes, *found.notes]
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
        return replace(found, notes=[f"no upper bound: {cause}", *notes])
    bound, source = min(bounds)
    method = f"{found.method}, and {source}"
    found = replace(found, upper=bound, method=method, notes=notes, _certify=certify)
    exact = cycle.settled and abs(bound - cycle.ratio) < _ROUNDING
    return replace(found, lower=bound, kind="exact") if exact else found


def _declared_bounds(
    subject: Subject, cycle: Cycle, effort: float
) -> tuple[list[tuple[float, str]], list[str]]:
    """The algorithm's theorem and the ratio of what it follows, unless the attack refutes them."""
    algorithm, instance, system = subject
    claims = [algorithm.proved_bound(instance, system.metric is not None)]
    if (followed := algorithm.follows()) is not None:
        leader = Subject(make_algorithm(followed, instance), instance, system)
        with suppress(NotFiniteError):
            if known := _proved(leader, Reads(leader.algorithm), effort):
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
