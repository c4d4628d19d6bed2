"""An algorithm whose one play has few states, as a matrix for each request and situation.

A situation is a work function, with the phase-feasible set if the algorithm reads it. Situations
are merged by symmetry only after their matrices have been checked to agree.
"""

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.playing.cross_check import challenge
from hydra_agents.kserver.playing.system import MAX_LISTED, Symmetries, System
from hydra_agents.kserver.playing.tracing import PHASE, Reads
from hydra_agents.kserver.playing.tracked import NoModelError, Subject, TrackedRun
from hydra_agents.kserver.proofs.basis import SAME, Basis, Positions, basis_of
from hydra_agents.kserver.proofs.graph import least_images
from hydra_env.kserver.player import PlayerAlgorithm
from hydra_env.progress import progress

_MOST_SITUATIONS, _MOST_ENTRIES, _MOST_SLOW_ANSWERS = 40_000, 2**24, 300_000
"""A larger model would take minutes to read, and its potential would not close."""
_BATCH_CELLS = 2**22
_TOO_MANY = "there are too many work functions at this size; a smaller k or n may get one"


class Markov(NamedTuple):
    """By node and request, from `target` to `cost`. Node 0 is the start."""

    order: np.ndarray
    """The nodes, each after all others that it leads to without an increase of OPT."""
    work: np.ndarray
    target: np.ndarray
    increase: np.ndarray
    turn: np.ndarray
    """The target's state y is the source's state `turn[node, request, y]`."""
    moves: np.ndarray
    """`moves[node, request, x, y]`: the chance to go from the source's x to the target's y."""
    cost: np.ndarray
    """`cost[node, request, x]`."""
    on_states: bool
    """Whether x and y are the system's states. For a player they are copies, with their memory."""


class _Situations(NamedTuple):
    labels: np.ndarray
    """By situation and state: twice the work function, plus 1 where phase-feasible."""
    target: np.ndarray
    increase: np.ndarray
    answer: np.ndarray
    """Each situation's place in `matrices`. Those that look alike to the algorithm share one."""
    matrices: np.ndarray
    """By place, request and state: the chance of each next state, and last the cost."""


def markov_model(subject: Subject, reads: Reads) -> Markov:
    """Raises NoModelError if its state is more than a mixture, or the model is too large."""
    start, system = TrackedRun(subject, reads), subject.system
    if system.size > MAX_LISTED:
        raise NoModelError(_TOO_MANY)
    if isinstance(subject.algorithm, PlayerAlgorithm) and not start.run.is_mixture:
        copies = PlayerAlgorithm(subject.algorithm.player)  # and not a kernel in their place
        return markov_model(subject._replace(algorithm=copies), reads)
    basis = basis_of(start)
    found = _list_situations(start, reads, basis)

    def costs(situations: np.ndarray, requests: np.ndarray, plays: TrackedRun) -> np.ndarray:
        by_member = found.matrices[found.answer[situations], requests, :, -1]
        return (by_member * basis.masses(plays)).sum(axis=1)

    challenge(subject, found.target, costs)
    on_states = isinstance(basis, Positions)
    if on_states and (merged := _merged(system, found, system.symmetries)):
        return merged
    if len(found.answer) * found.matrices[0].size > _MOST_ENTRIES:
        raise NoModelError(_TOO_MANY)
    matrices = found.matrices[found.answer]
    turn = np.tile(np.arange(len(basis)), (*found.target.shape, 1))
    return _model(found.labels, found.target, found.increase, turn, matrices, on_states)


def _list_situations(start: TrackedRun, reads: Reads, basis: Basis) -> _Situations:
    """It starts again when the algorithm first reads something new, or the basis grows."""
    plays, known, size = start, set(reads.parts), len(basis)
    if start.system.metric is not None and known:
        raise NoModelError(
            "in paging a potential is sought only if it reads neither the work function nor the "
            "phase, which tell the servers apart; a player can keep its own marks"
        )
    count = len(start.system.requests)
    answers = count * max(int((plays.state_of >= 0).sum()), size)
    most = _MOST_ENTRIES // (count * size * size)
    most = most if plays.run.batched else min(most, _MOST_SLOW_ANSWERS // answers)
    batch = max(_BATCH_CELLS // (answers * len(plays.state_of)), 1)

    def labelled(plays: TrackedRun) -> np.ndarray:
        return 2 * plays.work + (plays.games.feasible if PHASE in known else 0)

    numbers, places = {labelled(plays)[0].tobytes(): 0}, dict[bytes, int]()
    labels, targets, increases, answer, matrices = [], list[int](), [], list[int](), []
    with progress("reading the algorithm's moves") as advance:
        while len(plays):
            unseen = _number(plays.visible(), places, answer)
            if len(places) > most or len(numbers) > _MOST_SITUATIONS:
                raise NoModelError(_TOO_MANY)
            for first in range(0, len(unseen), batch):
                found = basis.matrices(plays[unseen[first : first + batch]])
                if (reads.parts, len(basis)) != (known, size):
                    return _list_situations(start, reads, basis)
                matrices.append(found)
            plays = plays[np.arange(len(plays))]
            plays.run.place(np.arange(len(plays)), [])
            children, _, increased = plays.branch()
            labels.append(labelled(plays))
            increases.append(increased)
            advance(len(plays))
            plays = children[_number(labelled(children), numbers, targets)]
    target, increase = (
        np.reshape(targets, (-1, count)),
        np.concatenate(increases).reshape(-1, count),
    )
    joined = np.concatenate(labels), target, increase, np.array(answer), np.concatenate(matrices)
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
        if np.abs(turned(found.answer[alike], g) - matrices[node_of[alike]]).max(initial=0) > SAME:
            return None
    asked = leads[:, None], symmetries.requests[own[leads]]
    following, increase = found.target[asked], found.increase[asked]
    back = np.argsort(symmetries.states[own[leads]], axis=1)
    turn = back[np.arange(len(leads))[:, None, None], symmetries.states[own[following]]]
    matrices[..., :-1] = np.take_along_axis(matrices, turn[:, :, None], axis=3)
    return _model(least[leads], node_of[following], increase, turn, matrices, True)


def _model(
    labels: np.ndarray,
    target: np.ndarray,
    increase: np.ndarray,
    turn: np.ndarray,
    matrices: np.ndarray,
    on_states: bool,
) -> Markov:
    ahead = {
        node: set(row[increase[node] == 0].tolist()) - {node} for node, row in enumerate(target)
    }
    order = np.array(list(TopologicalSorter(ahead).static_order()))
    moves, cost = matrices[..., :-1].copy(), matrices[..., -1].copy()
    return Markov(order, labels // 2, target, increase, turn, moves, cost, on_states)
