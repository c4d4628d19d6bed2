"""What cycles of requests cost in the long run, for each increase of OPT.

A replay cannot tell a state that has settled from one that drifts by 10⁻¹³ a round. But where one
play has few states, a round is a Markov chain on them. Squaring its matrix subtracts nothing, so
it keeps every chance, and a cost that dies away ends as exactly 0.
"""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from hydra_agents.kserver.ratios.algorithm.tracing import Reads
from hydra_agents.kserver.ratios.algorithm.tracked import (
    Cycle,
    NotFiniteError,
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


def price(subject: Subject, reads: Reads | None, attack: Cycle) -> Cycle:
    """Go round until the algorithm's state and the work function repeat. The rounds up to then
    join the prefix. Without `reads` the algorithm has no known state, and is only measured."""
    try:
        found = _go_round(TrackedRun(subject, reads), attack)
    except NotFiniteError:
        found = _go_round(TrackedRun(subject), attack)
    return in_the_limit(subject, found) if found.ratio == math.inf else found


def in_the_limit(subject: Subject, attack: Cycle) -> Cycle:
    """A settled attack as it ends up, since a tiny chance can go unseen for very many rounds."""
    if not attack.settled:
        return attack
    plays = TrackedRun(subject)
    for request in np.array(attack.prefix, np.int64)[:, None]:
        plays.serve(request)
    limit, before = _limiting_cost(plays, attack.cycle), plays.run.mixture(0)
    cost, increase = _one_round(plays, attack.cycle)
    if limit is None:
        after = plays.run.mixture(0).items()
        if not increase and _one_round(plays, attack.cycle)[0] < cost * (1 - _DRIFT):
            return attack._replace(ratio=0.0)  # the last crumbs of mass are still draining
        gaining = plays.run.is_mixture and any(
            chance > before.get(one, 0) * (1 + _DRIFT) for one, chance in after
        )
        return attack._replace(settled=not gaining)
    same = math.isclose(ratio := _ratio(limit, increase), attack.ratio, rel_tol=_DRIFT)
    return attack if same else attack._replace(ratio=ratio)


def _go_round(plays: TrackedRun, attack: Cycle) -> Cycle:
    prefix, cycle = attack.prefix, attack.cycle
    for request in np.array(prefix, np.int64)[:, None]:
        plays.serve(request)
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
            break
        totals.append(totals[-1] + _one_round(plays, cycle))
        changes.append(np.abs(plays.run.distribution - before).max())
    rounds = done
    half, quarter = rounds // 2, rounds // 4
    cost, increase = totals[-1] - totals[half]
    # Free requests are unbounded only if their cost does not die away.
    earlier = (totals[half][0] - totals[quarter][0]) / (half - quarter)
    dying = increase == 0 and cost / (rounds - half) < earlier * (1 - 1e-13)
    return Cycle(prefix + cycle * half, cycle, 0.0 if dying else _ratio(cost, increase))


def _one_round(plays: TrackedRun, cycle: list[int]) -> np.ndarray:
    """Its cost, and its increase of OPT."""
    paid = (np.concatenate(plays.serve(request)) for request in np.array(cycle)[:, None])
    return sum(paid, np.zeros(2))


def _ratio(cost: float, increase: float) -> float:
    return float(cost / increase) if increase else math.inf if cost > 0 else 0.0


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
