"""A second witness for an order's cost: plain play by an algorithm that has not played yet."""

import math

import numpy as np

from hydra_agents.hydra.solvers.search import default_width
from hydra_env.declarations import overrides
from hydra_env.errors import InputError
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import HydraGames
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree

_MOST_CHALLENGE_WIDTH = 8
"""A wider search would refute a subtler falsehood, and slow every proof."""


def challenge_width(tree: Tree, algorithm: HydraAlgorithm) -> int:
    return min(default_width(tree, algorithm) // 32, _MOST_CHALLENGE_WIDTH, tree.size // 2)


class _OneByOne:
    """An algorithm without its shortcuts."""

    def __init__(self, algorithm: HydraAlgorithm) -> None:
        self.algorithm = algorithm

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> list:
        return HydraAlgorithm.distributions(self.algorithm, games, rows, mass)


def replay(tree: Tree, fresh: HydraAlgorithm, kills: np.ndarray, cost: float) -> None:
    """Raise InputError unless the kills cost it that much."""
    fresh.check_play(tree, kills)
    plain = overrides(fresh, HydraAlgorithm, "distribution")
    run = HydraRun(_OneByOne(fresh), tree, 1) if plain else fresh.start(tree)
    again = float(run.play(kills).sum())
    if not math.isclose(again, cost, rel_tol=1e-5, abs_tol=1e-5):
        raise InputError(
            f"an order cost the algorithm {cost:.6f}, and {again:.6f} in a replay: it has memory "
            "of its own, and should be a hydra_env.HydraPlayer; or its start() or distributions() "
            "does not play as its distribution()"
        )
