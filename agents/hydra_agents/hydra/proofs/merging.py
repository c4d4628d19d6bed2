"""The worst case of an algorithm that declares nothing, by merging the histories that it cannot
tell apart.

An algorithm is a function of the alive nodes, the last kill, its own mass and the list of earlier
kills. If it never reads that list, then two histories with the same alive nodes and the same mass
have one future, and only the costlier goes on. Masses must agree in every bit, since a rule may
break a tie by a rounding error.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import ALIVE, HydraGames, HydraState
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree

_CHUNK = 2048
"""Games in one batch. More share the overhead of a call, and take memory."""
_ROUNDING = 1e-13
"""Of two ways whose costs differ by less, the first stays."""
_FREE_TO_READ = "tree", "status", "rank", "steps", "over", "last_kills"
"""What the alive nodes and the last kill fix."""


def costliest_by_merging(
    tree: Tree, algorithm: HydraAlgorithm, most: int, advance: Callable[[float], None]
) -> np.ndarray | None:
    """None if the algorithm reads the list of kills, or has more than `most` states.

    It gives up as soon as a set of alive nodes has, on average, more masses than the tree has
    nodes. Those would go on multiplying. `advance` hears how many sets of alive nodes were met.
    """
    watched = _Watched(algorithm)
    run, costs = HydraRun(watched, tree, 1), np.zeros(1)
    while not run.games.over[0]:
        parents, nodes = np.nonzero(run.games.status == ALIVE)
        best = dict[tuple[bytes, bytes], tuple[float, int]]()
        for first in range(0, len(nodes), _CHUNK):
            moves = np.arange(first, min(first + _CHUNK, len(nodes)))
            branch, rows = run[parents[moves]], moves - first
            totals = costs[parents[moves]] + branch.kill(rows, nodes[moves])
            keys = zip(map(bytes, branch.games.status), map(bytes, branch.mass(rows)), strict=True)
            for key, total, move in zip(keys, totals.tolist(), moves.tolist(), strict=True):
                if key not in best or total > best[key][0] + _ROUNDING:
                    best[key] = total, move
            if watched.has_read or len(best) > most:
                return None
        sets, most = len({status for status, _ in best}), most - len(best)
        if len(best) > tree.size * sets:
            return None
        costs, kept = map(np.array, zip(*best.values(), strict=True))
        run = run[parents[kept]]
        run.adopt(nodes[kept], np.array([np.frombuffer(mass) for _, mass in best]))
        advance(sets)
    return run.games.kills[costs.round(11).argmax(), : tree.size - 1].astype(np.int64)


class _Watched:
    """An algorithm, whose questions show whether it `has_read` the list of kills."""

    def __init__(self, algorithm: HydraAlgorithm) -> None:
        self.algorithm, self.has_read = algorithm, False

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> Any:
        shown: Any = _WatchedGames(games, self)
        return self.algorithm.distributions(shown, rows, mass)


class _WatchedGames:
    def __init__(self, games: HydraGames, watched: _Watched) -> None:
        self._games, self._watched = games, watched

    def __getattr__(self, name: str) -> Any:
        self._watched.has_read |= name not in _FREE_TO_READ
        return getattr(self._games, name)

    def __getitem__(self, rows: np.ndarray) -> HydraGames:
        self._watched.has_read = True
        return self._games[rows]

    def state(self, row: int = 0) -> HydraState:
        return next(self.states(np.array([row])))

    def states(self, rows: np.ndarray) -> Iterator[HydraState]:
        return (_WatchedState(state, self._watched) for state in self._games.states(rows))


class _WatchedState(HydraState):
    def __init__(self, state: HydraState, watched: _Watched) -> None:
        self.tree, self.status, self.rank = state.tree, state.status, state.rank
        self._alive, self._state, self._watched = state.alive, state, watched

    @property
    def kills(self) -> np.ndarray:  # type: ignore[override]
        self._watched.has_read = True
        return self._state.kills

    @property
    def killed(self) -> int:
        return self._state.killed
