"""What cycles of requests cost in the long run, for each increase of OPT.

A replay cannot tell a state that has settled from one that drifts by 10⁻¹³ a round. But where one
play has few states, a round is a Markov chain on them. Squaring its matrix subtracts nothing, so
it keeps every chance, and a cost that dies away ends as exactly 0.
"""

import math
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np

from hydra_agents.kserver.attacks.attack import UNPRICED
from hydra_agents.kserver.attacks.spelling import spelled
from hydra_agents.kserver.playing.tracing import NotFiniteError, Reads
from hydra_agents.kserver.playing.tracked import (
    DRAIN,
    Cycle,
    Subject,
    TrackedRun,
)
from hydra_env.numerics import normalised

_FEWEST_ROUNDS, _MOST_ROUNDS, _MOST_STEPS = 6, 300, 6000
"""How long a cycle is repeated. Longer lets a slower algorithm settle."""
_SETTLING = 0.5
"""It is repeated longer while each round changes the distribution by this share of the last."""
_DRIFT = 1e-6
"""A ratio that changes by more in the limit had not settled. Less would mistake rounding."""
_MOST_MEMBERS, _MOST_MOVES, _MOST_SLOW_MOVES = 128, 1_000_000, 40_000
"""States of one play, and moves from them with a kernel and in Python. More take seconds."""
_SQUARINGS = 1100
"""2¹¹⁰⁰ rounds outlast the smallest chance that a float can hold."""
_MOST_DRAINED = 2**22
"""The drains of one cycle, times the square of the configurations. More take many seconds."""
_FEWEST_STILL_ROUNDS = 16
"""While OPT stands still. An algorithm that moves downhill comes to rest within k."""
_FLAT, _NEGLIGIBLE = 1e-12, 1e-6
"""A cost that falls by a smaller share recurs. A smaller cost that also falls fast has ended."""


def price(subject: Subject, reads: Reads | None, attack: Cycle, effort: float = 1.0) -> Cycle:
    """Go round until the algorithm's state and the work function repeat. The rounds up to then
    join the prefix. Without `reads` the algorithm has no known state, and is only measured."""
    if reads is not None:
        with suppress(NotFiniteError):
            parts, found = set(reads.parts), _priced(TrackedRun(subject, reads), attack, effort)
            return found if reads.parts == parts else price(subject, reads, attack, effort)
    return _priced(TrackedRun(subject), attack, effort)


def has_limit(plays: TrackedRun, attack: Cycle) -> bool:
    """Whether its drains are priced in their limit. If not, real requests take their place."""
    return plays.can_drain and attack.cycle.count(DRAIN) * plays.system.size**2 <= _MOST_DRAINED


def _priced(plays: TrackedRun, attack: Cycle, effort: float) -> Cycle:
    if not has_limit(plays, attack):
        attack = spelled(plays.subject, None, attack._replace(settled=False), effort)
    found = _go_round(plays, attack)
    return _while_opt_stands(plays.subject, found, effort) if math.isnan(found.ratio) else found


def as_requests(subject: Subject, reads: Reads | None, attack: Cycle, effort: float) -> Cycle:
    """A priced attack as real requests, with the ratio that it has in the long run."""
    real = attack
    if DRAIN in attack.prefix + attack.cycle:
        real = price(subject, reads, spelled(subject, reads, attack, effort), effort)
        if attack.settled and real.ratio < attack.ratio * (1 - _DRIFT / 10):
            return real._replace(ratio=attack.ratio, listed=real.ratio, settled=True)
        real = real._replace(ratio=max(real.ratio, attack.ratio)) if attack.settled else real
    return real if real.ratio == math.inf else in_the_limit(subject, real)


def in_the_limit(subject: Subject, attack: Cycle) -> Cycle:
    """A settled attack as it ends up, since a tiny chance can go unseen for very many rounds."""
    if not attack.settled:
        return attack
    plays = TrackedRun(subject)
    plays.play(attack.prefix)
    limit, before = _limiting_cost(plays, attack.cycle), plays.run.mixture(0)
    if not (increase := plays.play(attack.cycle)[:, 1].sum()):
        return _while_opt_stands(subject, attack, 1.0)
    if limit is None:
        gaining = plays.run.is_mixture and any(
            chance > before.get(one, 0) * (1 + _DRIFT)
            for one, chance in plays.run.mixture(0).items()
        )
        return attack._replace(settled=not gaining)
    same = math.isclose(ratio := float(limit / increase), attack.ratio, rel_tol=_DRIFT)
    return attack if same else attack._replace(ratio=ratio, listed=attack.ratio)


def _go_round(plays: TrackedRun, attack: Cycle) -> Cycle:
    """The ratio is NaN if OPT stands still."""
    prefix, cycle = attack.prefix, attack.cycle
    if trapped := _trapped(plays.subject, [], prefix, plays.play(prefix)):
        return trapped
    rounds = max(min(_MOST_STEPS // len(cycle), _MOST_ROUNDS), _FEWEST_ROUNDS)
    totals, seen, changes = [np.zeros(2)], dict[Hashable, int](), [math.inf] * 2
    while True:
        done, before = len(totals) - 1, plays.run.distribution.copy()
        if plays.reads is not None:
            key = plays.keys()[0], plays.work.tobytes()
            if (first := seen.setdefault(key, done)) < done:
                ratio = _ratio(*totals[done] - totals[first])
                return Cycle(prefix + cycle * first, cycle * (done - first), ratio, True)
        settling = plays.reads is not None and changes[-1] < _SETTLING * changes[-2]
        if done >= rounds and not settling:
            if math.isnan(ratio := _ratio(*totals[-1] - totals[done // 2])):
                # The game has come to rest, and that is all that a drain's algorithm reads.
                return Cycle(prefix + cycle * _FEWEST_ROUNDS, cycle, ratio, plays.can_drain)
            return Cycle(prefix, cycle, ratio)
        paid = plays.play(cycle)
        if trapped := _trapped(plays.subject, prefix + cycle * done, cycle, paid):
            return trapped
        totals.append(totals[-1] + paid.sum(axis=0))
        changes.append(np.abs(plays.run.distribution - before).max())


def _ratio(cost: float, increase: float) -> float:
    return float(cost / increase) if increase else math.nan


def _trapped(
    subject: Subject, before: list[int], requests: list[int], paid: np.ndarray
) -> Cycle | None:
    """The attack that stays at the first drain whose cost had no end, if there was one."""
    if not (endless := np.isinf(paid[:, 0])).any():
        return None
    prefix, plays = before + requests[: endless.argmax() + 1], TrackedRun(subject)
    plays.play([request for request in prefix if request != DRAIN])
    return Cycle(prefix, subject.system.sweep(plays.work[0]).tolist(), math.inf, True)


def _while_opt_stands(subject: Subject, attack: Cycle, effort: float) -> Cycle:
    """The ratio is infinite if the cycle's cost recurs, and otherwise 0."""
    plays, cycle = TrackedRun(subject), [one for one in attack.cycle if one != DRAIN]
    if not cycle or DRAIN in attack.prefix:  # a drain has been through all that is free
        return attack._replace(ratio=0.0)
    plays.play(attack.prefix)
    limit = _limiting_cost(plays, cycle) if attack.settled else None
    if limit is not None and (limit > 0 or plays.forgets):
        return attack._replace(ratio=math.inf if limit > 0 else 0.0)
    quarter = max(int(_MOST_STEPS * max(effort, 1)) // len(cycle), _FEWEST_STILL_ROUNDS) // 4
    moved = list[float]()
    while len(moved) < 4 * quarter:
        moved.append(sum(plays.moved(request)[0] for request in np.array(cycle)[:, None]))
        if attack.settled and moved[-1] == 0:
            return attack._replace(ratio=0.0)
    earlier, later = math.fsum(moved[quarter : 2 * quarter]), math.fsum(moved[2 * quarter :])
    if limit is None and later >= 2 * earlier * (1 - _FLAT) and later > 0:
        return attack._replace(ratio=math.inf)
    ended = later <= min(_NEGLIGIBLE, earlier / 2)
    return attack._replace(ratio=0.0, doubt="" if ended or plays.forgets else UNPRICED)


def _limiting_cost(plays: TrackedRun, cycle: list[int]) -> float | None:
    """From the one row of `plays`, whose game the cycle brings back. None if it is too much."""
    if not plays.run.is_mixture:
        return None
    start = plays.run.mixture(0)
    most = (_MOST_MOVES if plays.run.batched else _MOST_SLOW_MOVES) // len(cycle)
    members, rows, costs = list(start), list[dict[Any, float]](), list[float]()
    while new := members[len(rows) :]:
        if len(members) > max(min(most, _MOST_MEMBERS), 1):
            return None
        each = plays.from_members(new, later=len(rows) * len(cycle))
        costs += list(sum(each.serve(np.full(len(new), request))[0] for request in cycle))  # type: ignore[arg-type]
        rows += map(each.run.mixture, range(len(new)))
        members = list(dict.fromkeys([*members, *(one for row in rows for one in row)]))
    chain = np.array([[row.get(one, 0.0) for one in members] for row in rows])
    chain += np.eye(len(members))  # a chain that may stay put has the same limit, and no period
    for _ in range(_SQUARINGS):
        before, chain = chain, normalised(chain @ chain)
        if np.allclose(chain, before, rtol=1e-13, atol=0):
            break
    return float(np.array([start.get(one, 0.0) for one in members]) @ chain @ costs)
