"""The free requests in their limit, against an algorithm with no memory.

While the work function stands still, such an algorithm is a Markov chain on configurations, and a
sweep of the free requests is its matrix. The chain's states are eliminated one by one, as
Grassmann, Taksar and Heyman do. That subtracts nothing, so no chance is too small to count.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hydra_agents.kserver.playing.system import System
from hydra_agents.kserver.playing.tracing import untraced
from hydra_env.kserver.run import KServerRun

_MOST_CELLS = 2**23
"""Of all the answers that make up one sweep."""


def can_drain(run: KServerRun, system: System) -> bool:
    """Whether its position is all that the algorithm keeps, and it moves only when it must."""
    forgets = run.is_mixture and run.algorithm.lazy and run.per_row == KServerRun.per_row
    return forgets and system.metric is None and system.size * system.missed.size <= _MOST_CELLS


def drain(run: KServerRun, system: System, rows: np.ndarray, phases: bool) -> np.ndarray:
    """Play the free requests for ever in each of `rows`, and give their total costs.

    A cost is infinite if some mass never comes to rest. That row's mass then stays where it was.
    With `phases` the algorithm reads the phase, which the first few free requests still change.
    """
    games, alike = untraced(run.games), defaultdict[bytes, list[int]](list)
    tables = 2 * games.work_above_minimum(rows) + phases * games.feasible[rows]
    for place, table in enumerate(tables):
        alike[table.tobytes()].append(place)
    costs = np.zeros(len(rows))
    for places in alike.values():
        own = rows[places]
        free = system.sweep(games.work[own[0]])
        for request in changing_the_phase(games.feasible[own[0]], system, free) if phases else ():
            costs[places] += run.serve(own, np.full(len(own), request))
        costs[places] += _drain_alike(run, system, own, free)
    return costs


def changing_the_phase(feasible: np.ndarray, system: System, free: np.ndarray) -> Iterator[int]:
    """Free requests, after which no free request changes the phase. Serve each before the next is
    taken, since `feasible` is the game's own row."""
    while (changes := feasible[system.missed[free]].any(axis=1)).any():
        yield int(free[changes.argmax()])


def _drain_alike(run: KServerRun, system: System, rows: np.ndarray, free: np.ndarray) -> np.ndarray:
    masses = run.distribution[rows]
    places, sources, answers = _answers(run, system, rows[0], free, masses.any(axis=0))
    if not len(places):
        return np.zeros(len(rows))
    reached = np.flatnonzero(masses.any(axis=0) | answers[:, :-1].any(axis=0))
    answers, sources = answers[:, np.append(reached, -1)], np.searchsorted(reached, sources)
    restless = np.unique(sources)
    sweep = np.eye(len(reached), len(reached) + 1)[restless]
    for place in np.unique(places):
        own = places == place
        moving, sweep[:, sources[own]] = sweep[:, sources[own]], 0
        sweep += moving @ answers[own]
    ends = at_rest(sweep, restless, masses[:, reached])
    finite = np.isfinite(ends[:, -1])
    run.distribution[np.ix_(rows[finite], reached)] = ends[finite, :-1]
    return ends[:, -1]


def _answers(
    run: KServerRun, system: System, row: int, free: np.ndarray, held: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Ask how each configuration that mass can reach answers each free request that it misses.

    Gives, for each such pair, the request's place in `free`; the configuration; and a row with the
    chance of each next configuration, and last the cost.
    """
    missed, seen, new = system.missed[free], held.copy(), held
    found = [(free[:0], free[:0], np.zeros((0, system.size + 1)))]
    while (asked := new[missed]).any():
        places, sources = np.nonzero(asked)[0], missed[asked]
        each, rows = run[np.full(len(places), row)], np.arange(len(places))
        each.place(rows, sources.tolist())
        costs = each.serve(rows, free[places])
        found.append((places, sources, np.column_stack([each.distribution, costs])))
        new = each.distribution.any(axis=0) & ~seen
        seen |= new
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def at_rest(chain: np.ndarray, restless: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Where each row of `masses` ends up, and last what that costs in all.

    Row j of `chain` holds the chances of one step from the state `restless[j]`, and last its cost.
    All other states keep their mass.
    """
    table = np.vstack([chain, np.column_stack([masses, np.zeros(len(masses))])])
    with np.errstate(over="ignore"):
        for j, state in enumerate(restless):
            onward = table[j]
            onward[state] = 0
            if leaving := onward[:-1].sum():
                onward /= leaving
            else:
                onward[-1] = math.inf
            later = j + 1 + np.flatnonzero(table[j + 1 :, state])
            arriving, table[later, state] = table[later, state], 0
            table[later] += np.outer(arriving, onward)
    return table[len(restless) :]
