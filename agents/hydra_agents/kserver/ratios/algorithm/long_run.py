"""What a round of a cycle costs in the limit, however small the chances that lead there.

A replay cannot tell a state that has settled from one that drifts by 10⁻¹³ a round. But where one
play has few states, a round is a Markov chain on them. Squaring its matrix subtracts nothing, so
it keeps every chance, and a cost that dies away ends as exactly 0.
"""

from typing import Any

import numpy as np

from hydra_agents.kserver.ratios.algorithm.tracked import TrackedRun
from hydra_env.numerics import normalised

_MOST_MEMBERS, _MOST_MOVES, _MOST_SLOW_MOVES = 128, 1_000_000, 40_000
"""States of one play, and moves from them with a kernel and in Python. More take seconds."""
_SQUARINGS = 1100
"""2¹¹⁰⁰ rounds outlast the smallest chance that a float can hold."""


def limiting_cost(plays: TrackedRun, cycle: list[int]) -> float | None:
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
