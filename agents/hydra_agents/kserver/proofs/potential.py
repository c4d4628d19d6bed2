"""An upper bound for a Markov algorithm, from a convex potential.

The potential of a distribution is its largest product with one of its node's vectors. A ratio
is an upper bound if, for each request and each vector of the node it leads to,

    cost − ratio·increase + moves @ vector

is dominated at the node it leaves. A candidate that is not is added, a little inflated. Without
that the sets would grow for ever; with it they close, once the ratio covers the inflated costs.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.proofs.domination import dominated
from hydra_agents.kserver.proofs.markov import Markov
from hydra_env._jit import inline, kernel
from hydra_env.progress import progress

VECTOR_UNIT = 2**24
"""Vectors are multiples of 1/VECTOR_UNIT. Each computed entry gets one unit for its rounding."""
_SLACKS, _WIDE_SLACKS = (0.4, 0.2, 0.1, 0.045, 0.025, 0.012, 0.004), (1.0, 3.0)
"""How far above the lower bound each try is. A nearer one takes many more vectors."""
_MARKUP, _TOLL = 0.5, 0.03
"""The shares of the slack that inflate each cost, and that are spread over the changes of node."""
_WORK = 2e10
"""At effort 1: the sum over all tests for domination of vectors × states²."""
_MOST_ENTRIES, _MOST_VECTORS, _MOST_PASSES = 2**25, 2000, 60
"""Where a try gives up: by memory, and by the vectors and passes that suggest divergence."""


class Vectors(NamedTuple):
    """By node; the first `used[node]` count."""

    entries: np.ndarray
    used: np.ndarray
    born: np.ndarray
    """When each was added, by the clock `work[0]`."""
    visited: np.ndarray
    """When each node last took in the vectors of the nodes ahead."""
    work: np.ndarray


class Potential(NamedTuple):
    model: Markov
    vectors: Vectors
    ratio: Fraction


class _Terms(NamedTuple):
    ratio: float
    markup: float
    toll: float
    most_work: float


def potential_bound(model: Markov, lower: float, effort: float) -> Potential | None:
    """Tries ratios ever nearer to `lower`, until one does not close within the work left."""
    best, left = None, _WORK * effort
    with progress("bounding the ratio from above", left) as advance:
        for slack in _SLACKS:
            found, work = _close(model, lower, slack, left / (1 if best else 3), advance)
            left -= work
            if found is None:
                break
            best = found
        for slack in _WIDE_SLACKS:
            best = best or _close(model, lower, slack, left / 2, advance)[0]
    return best


def _close(
    model: Markov, lower: float, slack: float, most_work: float, advance: Callable[[float], None]
) -> tuple[Potential | None, int]:
    nodes, _, size = model.cost.shape
    ratio = Fraction(math.ceil(lower * (1 + slack) * 1000), 1000)
    terms = _Terms(float(ratio), _MARKUP * slack, _TOLL * slack * lower / size, most_work)
    room = min(_MOST_ENTRIES // (nodes * size), _MOST_VECTORS)
    entries, born = np.zeros((nodes, room, size)), np.zeros((nodes, room), np.int64)
    clocks = np.full(nodes, -1), np.zeros(1, np.int64)
    vectors, checking = Vectors(entries, np.ones(nodes, np.int64), born, *clocks), False
    for _ in range(_MOST_PASSES):
        before = int(vectors.work[0])
        added = _grow(model, vectors, terms, not checking)
        advance(int(vectors.work[0]) - before)
        if added < 0:
            break
        if added == 0 and checking:
            return Potential(model, vectors, ratio), int(vectors.work[0])
        if added == 0 or checking:
            # The proof is a last look at every candidate that adds none, and drops none.
            vectors.visited[:], checking = -1, True
    return None, int(vectors.work[0])


def mixtures(potential: Potential, node: int, request: int) -> list[list[list[int]]]:
    """For each vector ahead, the node's own that dominate its candidate, as [vector, weight]."""
    model, vectors, ratio = potential
    target, size = model.target[node, request], model.cost.shape[2]
    wanted, mixture, found = np.empty(size), np.empty((2, size), np.int64), []
    for vector in vectors.entries[target, : vectors.used[target]]:
        _candidate(model, node, request, vector, float(ratio), wanted)
        dominated(vectors.entries[node, : vectors.used[node]], wanted, *mixture)
        found.append(mixture.T[mixture[1] > 0].tolist())
    return found


@kernel
def _candidate(
    model: Markov, node: int, request: int, vector: np.ndarray, ratio: float, out: np.ndarray
) -> None:
    """Rounded upwards. Where the algorithm stays put and OPT too, the entry is an exact copy."""
    increase = model.increase[node, request]
    for state in range(len(vector)):
        cost, ahead = model.cost[node, request, state], 0.0
        for there in range(len(vector)):
            ahead += model.moves[node, request, state, there] * vector[there]
        out[state] = cost + ahead - ratio * increase + (cost > 0 or increase > 0) / VECTOR_UNIT


@kernel
def _grow(model: Markov, vectors: Vectors, terms: _Terms, pruning: bool) -> int:
    """Each node takes in the vectors that are new ahead of it, its own last.

    Gives how many were added, or −1 when room or work has run out.
    """
    count, size = model.cost.shape[1:]
    wanted, parts, weights = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    added = 0
    for node in model.order:
        since = vectors.visited[node]
        while True:
            vectors.visited[node], fresh = vectors.work[0], 0
            for request in range(count):
                target = model.target[node, request]
                new = np.flatnonzero(vectors.born[target, : vectors.used[target]] > since)
                toll = terms.toll * (target != node or model.increase[node, request] > 0)
                for vector in vectors.entries[target][new[::-1]]:
                    _candidate(model, node, request, vector, terms.ratio, wanted)
                    vectors.work[0] += (vectors.used[node] + 10) * size * size
                    own = vectors.entries[node, : vectors.used[node]]
                    if not dominated(own, wanted, parts, weights):
                        wanted += terms.markup * model.cost[node, request] + toll
                        if vectors.work[0] > terms.most_work or not _add(
                            vectors, node, wanted, pruning
                        ):
                            return -1
                        fresh += 1
            added, since = added + fresh, vectors.visited[node]
            if fresh == 0:
                break
            if pruning:
                _prune(vectors, node, parts, weights)
    return added


@inline
def _add(vectors: Vectors, node: int, vector: np.ndarray, pruning: bool) -> bool:
    for row in range(vectors.used[node] - 1 if pruning else -1, -1, -1):
        below = True
        for state in range(len(vector)):
            below &= vectors.entries[node, row, state] <= vector[state]
        if below:
            _swap_with_last(vectors, node, row)
            vectors.used[node] -= 1
    row = vectors.used[node]
    if row == vectors.born.shape[1]:
        return False
    vectors.entries[node, row] = np.ceil(vector * VECTOR_UNIT) / VECTOR_UNIT
    vectors.born[node, row], vectors.used[node] = vectors.work[0], row + 1
    return True


@inline
def _prune(vectors: Vectors, node: int, parts: np.ndarray, weights: np.ndarray) -> None:
    """Drops what the others dominate, which leaves the potential as it is."""
    for row in range(vectors.used[node] - 1, -1, -1):
        _swap_with_last(vectors, node, row)
        last = vectors.used[node] - 1
        vectors.work[0] += last * len(parts) ** 2
        vectors.used[node] -= dominated(
            vectors.entries[node, :last], vectors.entries[node, last], parts, weights
        )


@inline
def _swap_with_last(vectors: Vectors, node: int, row: int) -> None:
    entries, born, last = vectors.entries[node], vectors.born[node], vectors.used[node] - 1
    born[row], born[last] = born[last], born[row]
    for state in range(entries.shape[1]):
        entries[row, state], entries[last, state] = entries[last, state], entries[row, state]
