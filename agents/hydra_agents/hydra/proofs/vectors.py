"""The worst case of an algorithm with `depends_on = "position"`, such as a lifted network.

Such an algorithm moves only the mass of the killed node, and where that goes depends only on which
nodes are alive. So what the rest of a fixed order costs is linear in the mass: one vector, with an
entry for each node that the algorithm may stand on. We go backwards over the sets of alive nodes,
and keep each vector that may be the best one for some distribution.

The vectors multiply towards the start of the game, where the orders are still few. So a proof
lists all openings, and goes backwards only until it meets them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hydra_agents.hydra.playing.states import Moves, States
from hydra_env._jit import kernel
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import ALIVE
from hydra_env.hydra.tree import Tree

MOST_STATES, _MOST_CELLS = 30_000, 10**6
"""Sets of alive nodes, and those × nodes. More would take over ten seconds."""
OPENINGS, _PAIRS = 100_000, 2**22
"""The most openings that a proof lists, and the most pairs of one and a vector priced at once."""
_STORING = 4000
"""To keep a vector counts as so many comparisons, which bounds the memory."""
_SLACK = 1e-12
"""A vector that is better by no more is dropped. Otherwise rounding would tell equal ones apart."""


class Layer(NamedTuple):
    """The states after some number of kills, a row each, and all moves from them."""

    alive: np.ndarray
    moves: Moves
    """Sorted by the state that they leave."""
    targets: np.ndarray
    """By move: the state of the next layer that it leads to."""
    chances: np.ndarray
    """By move and node: where the killed node's mass goes."""
    costs: np.ndarray
    """By move: how far that mass goes."""


class _Openings(NamedTuple):
    """All ways to make the first few kills, a row each."""

    kills: np.ndarray
    states: np.ndarray
    mass: np.ndarray
    costs: np.ndarray


Keep = Callable[[int, int, np.ndarray], np.ndarray]
"""Given a layer's number, a state, and vectors over its alive nodes: the rows to keep."""


class TooManyVectorsError(Exception):
    """The proof has used up its work."""


def fits(tree: Tree, most_states: int) -> bool:
    count = States(tree, symmetric=False).count(leaves_only=False)
    return count <= most_states and count * tree.size <= _MOST_CELLS


def layers_of(tree: Tree, algorithm: HydraAlgorithm) -> list[Layer]:
    """Asks the algorithm once about each move of the game."""
    run, states, layers = algorithm.start(tree), States(tree, symmetric=False), []
    while not run.games.over[0]:
        alive, moves = run.games.status == ALIVE, states.moves(run.games)
        _, first, targets = np.unique(moves.keys, return_index=True, return_inverse=True)
        run, rows = run[moves.rows], np.arange(len(targets))
        costs = run.kill_under(rows, moves.nodes)
        layers.append(Layer(alive, moves, targets, run.mass(rows), costs))
        run = run[first]
    if sum(len(layer.alive) for layer in layers) + len(first) != states.count(leaves_only=False):
        raise RuntimeError("two states shared a key")
    return layers


def costliest_by_vectors(
    layers: list[Layer], keep: Keep, most_openings: int = 1
) -> tuple[np.ndarray, float]:
    """The costliest order whose vectors `keep` has kept all the way, and its cost."""
    openings = _openings(layers, most_openings)
    first = openings.kills.shape[1]
    later = [np.zeros((1, layers[0].alive.shape[1]))] * (layers[-1].targets.max() + 1)
    trail = []
    for number, layer in reversed(list(enumerate(layers))[first:]):
        ends, vectors, origins = _ends(layer), [], []
        for state, alive in enumerate(layer.alive):
            found, origin = _before_moves(layer, range(ends[state], ends[state + 1]), later)
            kept = keep(number, state, np.ascontiguousarray(found[:, alive]))
            vectors.append(found[kept])
            origins.append(origin[kept])
        later = vectors
        trail.append(origins)
    cost, opening, row = _best_pair(openings, later)
    state, kills = openings.states[opening], list(openings.kills[opening])
    for layer, origins in zip(layers[first:], reversed(trail), strict=True):
        move, row = origins[state][row]
        state = layer.targets[move]
        kills.append(layer.moves.nodes[move])
    return np.array(kills, np.int64), cost


def _ends(layer: Layer) -> np.ndarray:
    """The moves of the state s are those from `ends[s]` up to `ends[s + 1]`."""
    return np.searchsorted(layer.moves.rows, np.arange(len(layer.alive) + 1))


def _openings(layers: list[Layer], most: int) -> _Openings:
    """They are as long as they can be, while there are at most `most`."""
    kills, states = np.zeros((1, 0), np.int64), np.zeros(1, np.int64)
    mass, costs = 1.0 * layers[0].alive, np.zeros(1)
    for layer in layers:
        ends = _ends(layer)
        counts = np.diff(ends)[states]
        if counts.sum() > most:
            break
        rows = np.repeat(np.arange(len(states)), counts)
        moves = ends[states[rows]] + np.arange(len(rows)) - np.searchsorted(rows, rows)
        nodes = layer.moves.nodes[moves]
        costs = costs[rows] + mass[rows, nodes] * layer.costs[moves]
        mass = moved(layer, moves, mass[rows])
        kills, states = np.column_stack([kills[rows], nodes]), layer.targets[moves]
    return _Openings(kills, states, mass, costs)


def _best_pair(openings: _Openings, vectors: list[np.ndarray]) -> tuple[float, int, int]:
    """The highest cost of an opening followed by a vector of its state, and the rows of both."""
    best = -np.inf, 0, 0
    for state, own in enumerate(vectors):
        rows, step = np.flatnonzero(openings.states == state), max(_PAIRS // len(own), 1)
        for part in np.split(rows, range(step, len(rows), step)):
            costs = openings.costs[part, None] + openings.mass[part] @ own.T
            place, row = np.unravel_index(costs.argmax(), costs.shape)
            best = max(best, (float(costs[place, row]), int(part[place]), int(row)))
    return best


def _before_moves(
    layer: Layer, moves: range, later: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The vectors of the orders that begin with these moves; and for each, its move and its row
    among the `later` ones."""
    found, origins = [], []
    for move in moves:
        vectors = later[layer.targets[move]].copy()
        vectors[:, layer.moves.nodes[move]] = layer.costs[move] + vectors @ layer.chances[move]
        found.append(vectors)
        origins.append(np.column_stack([np.full(len(vectors), move), np.arange(len(vectors))]))
    return np.concatenate(found), np.concatenate(origins)


def keep_unbeaten(comparisons: float) -> Keep:
    """For a proof: drops a vector only if another costs as much at every node. Raises
    TooManyVectorsError after so many comparisons."""

    def keep(number: int, state: int, vectors: np.ndarray) -> np.ndarray:
        nonlocal comparisons
        order = np.argsort(-vectors.sum(axis=1), kind="stable")
        kept, compared = _unbeaten(vectors[order], comparisons)
        if (comparisons := comparisons - compared - _STORING * len(kept)) < 0:
            raise TooManyVectorsError
        return order[kept]

    return keep


def moved(layer: Layer, moves: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Each row of `mass` after its move. It works in place."""
    killed = np.arange(len(moves)), layer.moves.nodes[moves]
    mass += mass[killed][:, None] * layer.chances[moves]
    mass[killed] = 0
    return mass


@kernel
def _unbeaten(vectors: np.ndarray, comparisons: float) -> tuple[np.ndarray, int]:
    """The rows that no earlier one beats, and the comparisons made. It stops after so many."""
    kept, count, compared = np.empty(len(vectors), np.int64), 0, 0
    rivals = np.empty_like(vectors)
    for row, vector in enumerate(vectors):
        beaten, place = False, 0
        while place < count and not beaten:
            beaten = True
            for node in range(len(vector)):
                beaten &= rivals[place, node] >= vector[node] - _SLACK
            place += 1
        compared += place
        if compared > comparisons:
            break
        if not beaten:
            kept[count], rivals[count], count = row, vector, count + 1
    return kept[:count], compared
