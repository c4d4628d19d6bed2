"""Dynamic programming over the states of a game, for an algorithm that forgets how it came there.

The algorithm is asked once for each state. A kernel then prices every move into that state.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hydra_agents.hydra.playing.states import Moves, Shape, States, rekey
from hydra_env._jit import kernel
from hydra_env.hydra.run import HydraRun
from hydra_env.rows import FIRST

_CHUNK = 4096
"""States in one call to the algorithm. More share its overhead, and take memory."""


class Solution(NamedTuple):
    kills: np.ndarray
    cost: float
    """What the order costs if the algorithm is as forgetful as assumed."""
    states: int
    """How many were met."""


class _Layer(NamedTuple):
    """The states after some number of kills, a row each."""

    keys: np.ndarray
    below: np.ndarray
    """The mass in each subtree."""
    value: np.ndarray
    """The cost of the costliest way there."""


def costliest_path(
    run: HydraRun,
    states: States,
    advance: Callable[[float], None],
    keep: Callable[[HydraRun, np.ndarray], np.ndarray] | None = None,
) -> Solution:
    """The costliest way to finish the one game of `run`.

    `advance` hears how many states the algorithm was asked about. `keep` picks the states that go
    on, given their costs so far. Without it all do, and the answer is exact.
    """
    tree, games, met = states.tree, run.games[FIRST], 1
    layer, trail = _layer(run, states, np.zeros(1)), []
    while not run.games.over[0]:
        moves = states.moves(run.games, layer.keys)
        keys, first, targets = np.unique(moves.keys, return_index=True, return_inverse=True)
        run, rows = run[moves.rows[first]], np.arange(len(keys))
        for chunk in np.split(rows, rows[_CHUNK::_CHUNK]):
            run.kill(chunk, moves.nodes[first[chunk]])
            advance(len(chunk))
        before, layer = layer, _layer(run, states, np.full(len(keys), -np.inf))
        sources, met = _relax(states.shape, before, layer, moves, targets), met + len(keys)
        if keep:
            rows = keep(run, layer.value)
            run, layer = run[rows], _Layer(*(table[rows] for table in layer))
        trail.append((keys[rows], sources[rows]))

    # Each state was met under labels of its own, so the way back is told in keys.
    row, path = layer.value.argmax(), []
    for keys, sources in reversed(trail):
        path.append(keys[row])
        row = sources[row]
    for key in reversed(path):
        moves = states.moves(games)
        games.kill(FIRST, moves.nodes[moves.keys == key][:1])
    kills = games.kills[0, : tree.size - 1].astype(np.int64)
    return Solution(kills, float(layer.value.max()), met)


def _layer(run: HydraRun, states: States, value: np.ndarray) -> _Layer:
    return _Layer(
        states.keys(run.games), states.tree.sum_below(run.mass(np.arange(len(value)))), value
    )


@kernel
def _relax(
    shape: Shape, before: _Layer, after: _Layer, moves: Moves, targets: np.ndarray
) -> np.ndarray:
    """Raise `after.value` by every move, and give the row from which each is best reached.

    A move's result mirrors its target. A walk from the root pairs each node with a `twin` of the
    same key there, and sums the changes of mass under the edges, as far down as there is any mass.
    """
    size, root = len(shape.parent), shape.order[0]
    sources, keys = np.zeros(len(after.value), np.int64), np.empty(size, np.uint64)
    queue, twins = np.full(size, root), np.full(size, root)
    for move, row in enumerate(moves.rows):
        target, cost, done, queued = targets[move], 0.0, 0, 1
        for node in range(size):
            keys[node] = before.keys[row, node]
        rekey(shape.parent, before.keys[row], moves.nodes[move], keys)
        while done < queued:
            first, end = shape.child_start[queue[done]], shape.child_start[queue[done] + 1]
            other, done = shape.child_start[twins[done]], done + 1
            for place in range(end - first):
                child, twin = shape.child_list[first + place], shape.child_list[other + place]
                for slot in range(other, other + end - first):
                    if after.keys[target, twin] == keys[child]:
                        break
                    twin = shape.child_list[slot]
                was, now = before.below[row, child], after.below[target, twin]
                cost += abs(now - was)
                if was > 0 or now > 0:
                    queue[queued], twins[queued], queued = child, twin, queued + 1
        if before.value[row] + cost > after.value[target]:
            after.value[target], sources[target] = before.value[row] + cost, row
    return sources
