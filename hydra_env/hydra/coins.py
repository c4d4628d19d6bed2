"""A Hydra algorithm played with coins."""

import numpy as np

from hydra_env.hydra.run import HydraRun, check_stepwise
from hydra_env.hydra.transport import follow
from hydra_env.rows import FIRST


class HydraCoins:
    """Independent plays on the same kills. Each position is distributed as the exact mass."""

    def __init__(self, run: HydraRun, samples: int, rng: np.random.Generator) -> None:
        self.run, self.games, self.rng = run, run.games, rng
        check_stepwise(run.games.tree)
        self.positions = np.full(samples, run.games.tree.root)

    def reset(self) -> None:
        self.run.reset(FIRST)
        self.positions = np.full_like(self.positions, self.games.tree.root)

    def kill(self, node: int) -> np.ndarray:
        """The distance that each position moves."""
        tree, before, start = self.games.tree, self.run.mass()[0], self.positions
        self.run.kill(FIRST, np.array([node], np.int64))
        self.positions = follow(tree, before, self.run.mass()[0], start, self.rng)
        return tree.distance(start, self.positions)
