"""Random requests that no algorithm answers cheaply, by gradient ascent.

The requests are a Markov chain on the graph. Against it some deterministic reply is best, and its
cost for each increase of OPT bounds every randomized algorithm from below (Yao's principle).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.proofs.graph import Edges, Graph
from hydra_env._jit import inline, kernel

_TEMPERATURES, _RATE = (0.2, 0.003), 3.0
"""The reply's first and last softness, and the step in those. Colder is closer, and stalls."""
_NEGLIGIBLE = 12.0
"""In temperatures: a move this much worse than the best is never made."""


class _Game(NamedTuple):
    """`members[node, :width[node]]` are the allowed states; the rest is as in `Graph`."""

    distance: np.ndarray
    relabel: np.ndarray
    order: np.ndarray
    first_edge: np.ndarray
    edges: Edges
    members: np.ndarray
    width: np.ndarray
    state_class: np.ndarray
    class_size: np.ndarray


class _Play(NamedTuple):
    """By node and state, but for `worth`."""

    value: np.ndarray
    """What the reply still pays, less ratio·OPT, from an allowed state."""
    entry: np.ndarray
    """The same from any state, with the move to an allowed one."""
    presence: np.ndarray
    """How often the reply is in an allowed state."""
    worth: np.ndarray
    """By edge: its value against the reply's presence at its source."""


class Reply:
    """The best reply to a slowly changing chain. Each sweep goes on from the values of the last."""

    def __init__(self, graph: Graph) -> None:
        allowed = graph.allowed
        members = np.argsort(~allowed, axis=1, kind="stable")
        # Entry [g, x] is the label that the source's state x has at the target.
        relabel = np.argsort(graph.symmetries.states, axis=1)
        self._game = _Game(
            distance=graph.system.distance.astype(float),
            relabel=relabel,
            order=graph.order,
            first_edge=graph.first_edge,
            edges=graph.edges,
            members=members,
            width=allowed.sum(axis=1),
            state_class=graph.state_class,
            class_size=graph.class_size,
        )
        value, entry = np.zeros(allowed.shape), np.full(allowed.shape, np.inf)
        for member, distances in enumerate(self._game.distance):
            entry[allowed[:, member]] = np.minimum(entry[allowed[:, member]], distances)
        self.play = _Play(
            value, entry, allowed / allowed.sum(), np.zeros(len(graph.edges.increase))
        )
        self.ratio = 0.0

    def sweep(self, chances: np.ndarray, temperature: float) -> tuple[float, float]:
        """Look one increase of OPT further. Gives the least and the greatest change of a value."""
        low, high = _look_ahead(self._game, self.play, chances, self.ratio, temperature)
        self.ratio += (low + high) / 4 / self._game.edges.increase.max()
        return low, high

    def follow(self, chances: np.ndarray, temperature: float) -> None:
        """Move `presence` on by one increase of OPT, and bring `worth` up to date."""
        _move_on(self._game, self.play, chances, self.ratio, temperature)


@inline
def _enter(game: _Game, play: _Play, node: int, temperature: float) -> None:
    """`entry` is the least of distance + value; a soft least, at a positive temperature."""
    members = game.members[node, : game.width[node]]
    for state in range(len(game.distance)):
        least, total = np.inf, 0.0
        for member in members:
            least = min(least, game.distance[state, member] + play.value[node, member])
        for member in members:
            excess = game.distance[state, member] + play.value[node, member] - least
            if excess < _NEGLIGIBLE * temperature:
                total += np.exp(-excess / temperature) if excess else 1.0
        play.entry[node, state] = least - (temperature * np.log(total) if total > 1 else 0)


@kernel
def _look_ahead(
    game: _Game, play: _Play, chances: np.ndarray, ratio: float, temperature: float
) -> tuple[float, float]:
    """Value iteration, in which an edge that raises OPT reads the values of the last sweep.

    Those values go only half way, or a periodic chain would swing for ever.
    """
    edges, sums = game.edges, np.empty(len(game.distance))
    old_value, old_entry = play.value.copy(), play.entry.copy()
    for node in game.order[::-1]:
        members = game.members[node, : game.width[node]]
        sums[:] = 0
        for edge in range(game.first_edge[node], game.first_edge[node + 1]):
            entry = (old_entry if edges.increase[edge] else play.entry)[edges.target[edge]]
            for state in members:
                ahead = (
                    entry[game.relabel[edges.symmetry[edge], state]] - ratio * edges.increase[edge]
                )
                sums[game.state_class[node, state]] += chances[edge] * ahead
        for state in members:
            play.value[node, state] = sums[game.state_class[node, state]]
            play.value[node, state] /= game.class_size[node, state]
        _enter(game, play, node, temperature)
    low, high = np.inf, -np.inf
    for node in game.order:
        for state in game.members[node, : game.width[node]]:
            change = play.value[node, state] - old_value[node, state]
            low, high = min(low, change), max(high, change)
    play.entry[:] = (play.entry + old_entry) / 2
    play.value[:] = (play.value + old_value) / 2
    return low, high


@kernel
def _move_on(
    game: _Game, play: _Play, chances: np.ndarray, ratio: float, temperature: float
) -> None:
    """Presence flows along the edges, and the reply moves it. It stays positive everywhere."""
    edges, size = game.edges, len(game.distance)
    arriving, sums = np.zeros(play.presence.shape), np.empty(size)
    for node in game.order:
        _leave(game, play, node, chances, True, arriving)
    for node in game.order:
        members = game.members[node, : game.width[node]]
        sums[:] = 0
        for state in range(size):
            for member in members if arriving[node, state] else members[:0]:
                excess = game.distance[state, member] + play.value[node, member]
                excess -= play.entry[node, state]
                if excess < _NEGLIGIBLE * temperature:
                    share = np.exp(-max(excess, 0) / temperature)
                    sums[game.state_class[node, member]] += arriving[node, state] * share
        for state in members:
            fresh = sums[game.state_class[node, state]] / game.class_size[node, state]
            play.presence[node, state] = (play.presence[node, state] + fresh) / 2 + 1e-30
        _leave(game, play, node, chances, False, arriving)
        here = play.presence[node] / play.presence[node].sum()
        for edge in range(game.first_edge[node], game.first_edge[node + 1]):
            play.worth[edge] = -ratio * edges.increase[edge]
            for state in members:
                there = game.relabel[edges.symmetry[edge], state]
                play.worth[edge] += here[state] * play.entry[edges.target[edge], there]
    play.presence[:] /= play.presence.sum()


@inline
def _leave(
    game: _Game, play: _Play, node: int, chances: np.ndarray, rising: bool, arriving: np.ndarray
) -> None:
    edges = game.edges
    for edge in range(game.first_edge[node], game.first_edge[node + 1]):
        if (edges.increase[edge] > 0) == rising:
            for state in game.members[node, : game.width[node]]:
                there = game.relabel[edges.symmetry[edge], state]
                arriving[edges.target[edge], there] += chances[edge] * play.presence[node, state]


def by_source(graph: Graph, weights: np.ndarray) -> np.ndarray:
    """Weights by edge, scaled to sum to 1 at each node."""
    return weights / np.add.reduceat(weights, graph.first_edge[:-1])[graph.edges.source]


def ascend(graph: Graph, steps: int, advance: Callable[[float], None]) -> np.ndarray:
    """Each edge's chance, by mirror ascent from even chances, against a soft reply that hardens."""
    reply, chances = Reply(graph), by_source(graph, np.ones(len(graph.edges.source)))
    for temperature in np.geomspace(*_TEMPERATURES, steps):
        reply.sweep(chances, temperature)
        reply.follow(chances, temperature)
        # A longer step than the temperature would outrun the reply, and the two would circle.
        worth = _RATE * temperature * reply.play.worth
        worth -= np.maximum.reduceat(worth, graph.first_edge[:-1])[graph.edges.source]
        chances = by_source(graph, chances * np.exp(worth) + 1e-6 * temperature)
        advance(1)
    return chances
