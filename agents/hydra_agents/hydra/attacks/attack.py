"""What an attack on a Hydra algorithm is given. `search.py` lists the attacks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.tree import Tree

RESTARTS = 4
"""Independent searches. More tell better whether an attack has converged, with less work each."""
NODES_PER_CALL = 600
"""A kill on a tree of this many nodes takes twice as long as on a small one."""
_GAMES, _MOST_CALLS = 8000, 5_500_000
"""At effort 1 an attack may play so many games, up to about a minute of calls into Python."""


class Order(NamedTuple):
    cost: float
    kills: np.ndarray
    """Those of a whole game, as node numbers."""
    attack: str
    """The name of what found it."""


@dataclass(frozen=True)
class Round:
    """One round of attacks on one algorithm."""

    tree: Tree
    algorithm: HydraAlgorithm
    depends_on: str
    """What its moves seem to depend on, as `HydraAlgorithm.depends_on` would say; or "claims"."""
    symmetric: bool
    effort: float
    """The size of this round. An attack's work should be in proportion."""
    width: int | None
    """The beam width that the user asked for, if any."""
    rng: np.random.Generator
    found: list[Order]
    """All that the attacks have found so far, the latest last."""

    def costliest(self, count: int) -> list[np.ndarray]:
        """The kills of the costliest orders so far, one for each cost."""
        by_cost = {round(order.cost, 9): order.kills for order in self.found}
        return [by_cost[cost] for cost in sorted(by_cost, reverse=True)[:count]]

    @property
    def kills(self) -> float:
        """How many kills an attack may play."""
        return self.effort * affordable_kills(self.tree, self.algorithm, self.width)


class Attack(NamedTuple):
    name: str
    search: Callable[[Round], Iterable[np.ndarray]]
    """Gives whole kill orders, as node numbers. It need not price them, and may give none."""
    against: tuple[str, ...] = ("history", "position", "state", "leaf order", "leaves")
    """The values of `Round.depends_on` that it suits."""


def affordable_kills(tree: Tree, algorithm: HydraAlgorithm, width: int | None = None) -> float:
    """The work of an attack at effort 1. It is counted and never timed, so that a seed repeats."""
    if width is not None:
        return 1.5 * width * tree.size * len(tree.leaves)
    slowness = algorithm.start(tree).effort
    games = _GAMES * min(tree.size / 64, 1) / slowness
    return min(games * tree.size, _MOST_CALLS / (slowness + tree.size / NODES_PER_CALL))
