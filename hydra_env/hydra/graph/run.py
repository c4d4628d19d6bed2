"""An algorithm's exact play in a batch of games, each on a tree of its own."""

from collections.abc import Callable

import numpy as np

from hydra_env.hydra.graph.games import GraphGames
from hydra_env.hydra.rules import next_alive
from hydra_env.hydra.run import HydraRun
from hydra_env.rows import FIRST


class GraphRun:
    """Gives each row a run of its own, from `start(row)`. A kernel plays all in one call."""

    def __init__(self, games: GraphGames, start: Callable[[int], HydraRun]) -> None:
        self.games, self._start = games, start
        self._runs: dict[int, HydraRun] = {}
        self._shown = np.zeros(games.status.shape, np.float32)

    def reset(self, rows: np.ndarray) -> None:
        """These rows have their new trees."""
        self._runs |= {row: self._start(row) for row in rows.tolist()}
        self._shown[rows] = 0
        self._shown[rows, self.games.arrays.roots[rows]] = 1

    def act(self, rows: np.ndarray, actions: np.ndarray, replaced: np.ndarray) -> np.ndarray:
        """Kill a node in each of `rows`, for a masked action the next alive; give the costs."""
        nodes, costs = next_alive(self.games.status, rows, actions, replaced), np.empty(len(rows))
        self.games.kill(rows, nodes)
        for move, row in enumerate(rows.tolist()):
            costs[move] = self._runs[row].kill(FIRST, nodes[move : move + 1])[0]
            mass = self.mass(row)
            self._shown[row, : len(mass)] = mass
        return costs

    def mass(self, row: int) -> np.ndarray:
        return self._runs[row].mass()[0]

    def masses(self) -> np.ndarray:
        """A fresh float32 table of all rows, padded with zeros."""
        return self._shown.copy()
