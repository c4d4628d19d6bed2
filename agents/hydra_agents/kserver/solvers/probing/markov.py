"""An algorithm that keeps nothing but its position, as a matrix for each request and situation.

A situation is a work function, with the phase-feasible set if the algorithm reads it. Situations
are merged by symmetry only after their matrices have been checked to agree.
"""

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.marking import Marking
from hydra_agents.kserver.solvers.graph import least_images
from hydra_agents.kserver.solvers.probing.plays import Plays, Setting, try_out
from hydra_agents.kserver.solvers.probing.watch import PHASE, Reads
from hydra_agents.kserver.solvers.system import Symmetries, System
from hydra_env.kserver.run import KServerRun, OneServerRun
from hydra_env.progress import progress

_MOST_SITUATIONS, _MOST_ENTRIES, _MOST_SLOW_ANSWERS = 40_000, 2**24, 300_000
_BATCH_CELLS = 2**22
_SAME = 1e-12


class Markov(NamedTuple):
    """By node and request, but for `order` and `work`. Node 0 is the start."""

    order: np.ndarray
    """The nodes, each after all others that it leads to without a rise of OPT."""
    work: np.ndarray
    target: np.ndarray
    rise: np.ndarray
    turn: np.ndarray
    """The target's state y is the source's state `turn[node, request, y]`."""
    moves: np.ndarray
    """`moves[node, request, x, y]`: the chance to go from the source's x to the target's y."""
    cost: np.ndarray
    """`cost[node, request, x]`."""


class _Situations(NamedTuple):
    labels: np.ndarray
    """By situation and state: twice the work function, plus 1 where phase-feasible."""
    target: np.ndarray
    rise: np.ndarray
    answer: np.ndarray
    """Each situation's place in `matrices`. Those that look alike to the algorithm share one."""
    matrices: np.ndarray
    """By place, request and state: the chance of each next state, and last the cost."""


def markov_model(setting: Setting, reads: Reads) -> Markov | None:
    """None if the algorithm has memory of its own, or the model is too large."""
    start = Plays(setting, reads)
    plain = type(start.run) in (KServerRun, OneServerRun) or type(setting.algorithm) is Marking
    found = _list_situations(start, reads) if plain else None
    if found is None:
        return None

    def costs(situations: np.ndarray, requests: np.ndarray, masses: np.ndarray) -> np.ndarray:
        return (found.matrices[found.answer[situations], requests, :, -1] * masses).sum(axis=1)

    try_out(setting, found.target, costs)
    system = setting.system
    return _merged(system, found, system.symmetries) or _merged(system, found, system.identity)


def _list_situations(plays: Plays, reads: Reads) -> _Situations | None:
    start, known, system = plays, set(reads.parts), plays.system
    if system.metric is not None and known:
        return None  # in paging it then sees which server is on which page, and sets do not
    count, size = plays.system.misses.shape
    answers = count * int((plays.state_of >= 0).sum())
    most = _MOST_ENTRIES // (count * size * size)
    most = most if plays.run.batched else min(most, _MOST_SLOW_ANSWERS // answers)

    def labelled(plays: Plays) -> np.ndarray:
        return 2 * plays.work + (plays.games.feasible if PHASE in known else 0)

    numbers, places = {labelled(plays)[0].tobytes(): 0}, dict[bytes, int]()
    labels, targets, rises, answer, matrices = [], list[int](), [], list[int](), []
    with progress("reading the algorithm's moves") as advance:
        while len(plays):
            unseen = _number(plays.visible(), places, answer)
            if len(places) > most or len(numbers) > _MOST_SITUATIONS:
                return None
            batch = max(_BATCH_CELLS // (answers * len(plays.state_of)), 1)
            for first in range(0, len(unseen), batch):
                matrices.append(_matrices(plays[unseen[first : first + batch]]))
                if reads.parts != known:
                    return _list_situations(start, reads)
                if np.isnan(matrices[-1]).any():
                    return None
            plays = plays[np.arange(len(plays))]
            plays.run.distribution[:] = 0
            children, _, risen = plays.branch()
            labels.append(labelled(plays))
            rises.append(risen)
            advance(len(plays))
            plays = children[_number(labelled(children), numbers, targets)]
    target, rise = np.reshape(targets, (-1, count)), np.concatenate(rises).reshape(-1, count)
    joined = np.concatenate(labels), target, rise, np.array(answer), np.concatenate(matrices)
    return _Situations(*joined)


def _number(rows: np.ndarray, numbers: dict[bytes, int], out: list[int]) -> np.ndarray:
    """Appends each row's number to `out`, and gives the rows that got a new one."""
    fresh = []
    for place, row in enumerate(rows):
        if (key := row.tobytes()) not in numbers:
            numbers[key] = len(numbers)
            fresh.append(place)
        out.append(numbers[key])
    return np.array(fresh, np.int64)


def _matrices(plays: Plays) -> np.ndarray:
    """NaN where, in paging, the set of pages does not determine the move."""
    configurations = np.flatnonzero(plays.state_of >= 0)
    asked = plays[np.repeat(np.arange(len(plays)), len(configurations))]
    asked.run.distribution[:] = 0
    asked.run.distribution[np.arange(len(asked)), np.tile(configurations, len(plays))] = 1
    children, costs, _ = asked.branch()
    chances = children.masses()
    rows = np.column_stack([chances, costs])
    rows = rows.reshape(len(plays), len(configurations), len(plays.system.requests), -1)
    states = plays.state_of[configurations]
    by_state = rows[:, np.unique(states, return_index=True)[1]]
    distances = (by_state[..., :-1] * plays.system.distance[:, None]).sum(axis=3)
    faults = rows - by_state[:, states], chances.sum(axis=1) - 1, by_state[..., -1] - distances
    fits = all(np.abs(fault).max() <= _SAME for fault in faults)
    return by_state.transpose(0, 2, 1, 3) + (0 if fits else np.nan)


def _merged(system: System, found: _Situations, symmetries: Symmetries) -> Markov | None:
    """None if two situations that a symmetry exchanges have different matrices."""
    own = least_images(found.labels[:, None], symmetries.states)
    least = np.take_along_axis(found.labels, symmetries.states[own], axis=1)
    numbered: list[int] = []
    leads, node_of = _number(least, {}, numbered), np.array(numbered)

    def turned(places: np.ndarray, g: int) -> np.ndarray:
        states, requests = symmetries.states[g], symmetries.requests[g]
        return found.matrices[np.ix_(places, requests, states, np.append(states, system.size))]

    matrices = np.concatenate([turned(found.answer[[lead]], own[lead]) for lead in leads])
    for g, states in enumerate(symmetries.states):
        alike = np.flatnonzero((found.labels[:, states] == least).all(axis=1))
        if np.abs(turned(found.answer[alike], g) - matrices[node_of[alike]]).max(initial=0) > _SAME:
            return None
    asked = leads[:, None], symmetries.requests[own[leads]]
    following, rise = found.target[asked], found.rise[asked]
    back = np.argsort(symmetries.states[own[leads]], axis=1)
    turn = back[np.arange(len(leads))[:, None, None], symmetries.states[own[following]]]
    moves, target = np.take_along_axis(matrices, turn[:, :, None], axis=3), node_of[following]
    ahead = {node: set(row[rise[node] == 0].tolist()) - {node} for node, row in enumerate(target)}
    order = np.array(list(TopologicalSorter(ahead).static_order()))
    return Markov(order, least[leads] // 2, target, rise, turn, moves, matrices[..., -1].copy())
