"""The free requests in their limit, against an algorithm with no memory.

While the work function stands still, such an algorithm is a Markov chain on configurations, and a
sweep of the free requests is its matrix. The chain's states are eliminated one by one, as
Grassmann, Taksar and Heyman do. That subtracts nothing, so no chance is too small to count.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hydra_agents.kserver.playing.system import System
from hydra_agents.kserver.playing.tracing import untraced
from hydra_env._jit import kernel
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
    games, count = untraced(run.games), _MOST_CELLS // (system.size * system.missed.size)
    if len(rows) > count:
        batches = np.array_split(rows, -(-len(rows) // count))
        return np.concatenate([drain(run, system, batch, phases) for batch in batches])
    (sweeps, is_free), costs = system.sweeps(games.work[rows]), np.zeros(len(rows))
    while phases and (changes := _missing(games.feasible[rows], system, sweeps, is_free)).any():
        going = np.flatnonzero(changes.any(axis=(1, 2)))
        costs[going] += run.serve(rows[going], sweeps[going, changes[going].any(axis=2).argmax(1)])
    alike = defaultdict[bytes, list[int]](list)
    for place, table in enumerate(
        2 * games.work_above_minimum(rows) + phases * games.feasible[rows]
    ):
        alike[table.tobytes()].append(place)
    ends, firsts = np.column_stack([run.distribution[rows], costs]), [g[0] for g in alike.values()]
    held = np.array([ends[group, :-1].any(axis=0) for group in alike.values()])
    groups, *asked = _answers(run, system, rows[firsts], sweeps[firsts], is_free[firsts], held)
    bounds = np.searchsorted(groups, np.arange(len(alike) + 1))
    for group, (first, end) in zip(alike.values(), pairwise(bounds), strict=True):
        ends[group] = at_rest(*_sweep(*(part[first:end] for part in asked)), ends[group])
    finite = np.isfinite(ends[:, -1])
    run.distribution[rows[finite]] = ends[finite, :-1]
    return ends[:, -1]


def changing_the_phase(feasible: np.ndarray, system: System, free: np.ndarray) -> Iterator[int]:
    """Free requests, after which no free request changes the phase. Serve each before the next is
    taken, since `feasible` is the game's own row."""
    while (changes := feasible[system.missed[free]].any(axis=1)).any():
        yield int(free[changes.argmax()])


def _missing(
    marked: np.ndarray, system: System, sweeps: np.ndarray, is_free: np.ndarray
) -> np.ndarray:
    """By row, place in its sweep and configuration that misses there: whether that is marked."""
    rows = np.arange(len(marked))[:, None, None]
    return marked[rows, system.missed[sweeps]] & is_free[..., None]


def _answers(
    run: KServerRun,
    system: System,
    rows: np.ndarray,
    sweeps: np.ndarray,
    is_free: np.ndarray,
    held: np.ndarray,
) -> list[np.ndarray]:
    """Ask how each configuration that mass can reach answers each free request that it misses.

    Gives, for each such question: its place in `rows`; the configuration; and the chance of each
    next configuration, followed by the cost. Each row's come in the order of its sweep.
    """
    seen, new = held.copy(), held
    found = [(rows[:0], rows[:0], rows[:0], np.zeros((0, system.size + 1)))]
    while (asked := _missing(new, system, sweeps, is_free)).any():
        groups, places, members = np.nonzero(asked)
        requests, each, own = sweeps[groups, places], run[rows[groups]], np.arange(len(groups))
        each.place(own, (sources := system.missed[requests, members]).tolist())
        costs = each.serve(own, requests)
        found.append((groups, places, sources, np.column_stack([each.distribution, costs])))
        (questions, reached), new = np.nonzero(each.distribution), np.zeros_like(seen)
        new[groups[questions], reached] = True
        new, seen = new & ~seen, new | seen
    groups, places, sources, answers = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((places, groups))
    return [groups[order], sources[order], answers[order]]


@kernel
def _sweep(sources: np.ndarray, answers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chain of one whole sweep, as `at_rest` takes it, and its restless states.

    An answer covers its request. So the misses of one request may be moved one after another.
    """
    restless, count = np.full(answers.shape[1], -1), 0
    for source in sources:
        restless[source] = source
    for state in restless:
        restless[count], count = state, count + (state >= 0)
    chain = np.zeros((count, answers.shape[1]))
    for row in range(count):
        chain[row, restless[row]] = 1
        for question in range(len(sources)):
            _pass_on(chain[row], sources[question], answers[question])
    return chain, restless[:count]


@kernel
def at_rest(chain: np.ndarray, restless: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Moves each row of `masses` to where it ends up, and adds what that costs to its last column.

    Row j of `chain` holds the chances of one step from the state `restless[j]`, and last its cost.
    All other states keep their mass. The chain is used up.
    """
    for j, state in enumerate(restless):
        onward, leaving = chain[j], 0.0
        onward[state] = 0
        for other in range(len(onward) - 1):
            leaving += onward[other]
        for other in range(len(onward) if leaving else 0):
            onward[other] /= leaving
        onward[-1] = onward[-1] if leaving else math.inf
        for later in range(j + 1, len(chain)):
            _pass_on(chain[later], state, onward)
        for row in range(len(masses)):
            _pass_on(masses[row], state, onward)
    return masses


@kernel
def _pass_on(mass: np.ndarray, state: int, onward: np.ndarray) -> None:
    moving, mass[state] = mass[state], 0
    for other in range(len(mass) if moving else 0):
        mass[other] += moving * onward[other]
