"""An algorithm's exact play: its distribution and expected costs over a batch of games."""

from typing import Any, ClassVar, Protocol

import numpy as np

from hydra_env.errors import InputError, TooLargeError
from hydra_env.hydra.rules import ALIVE, HydraGames, next_alive
from hydra_env.hydra.transport import earth_movers_distance
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import SUM_TOLERANCE, normalised
from hydra_env.rows import FIRST, Rows

MAX_STEPWISE_NODES = 120_000


def check_stepwise(tree: Tree) -> None:
    """Refuse a game that would look at every node after every kill, and never finish."""
    if tree.size > MAX_STEPWISE_NODES:
        raise TooLargeError(
            f"{tree.name} has {tree.size:,} nodes; past {MAX_STEPWISE_NODES:,} only exact herc "
            "can play, against balanced, random, likeliest, confine or a list"
        )


def observation(status: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """What every Hydra environment shows: each node's status, then each node's mass."""
    return np.concatenate([status, mass], axis=-1, dtype=np.float32)


def point_mass(tree: Tree, nodes: np.ndarray) -> np.ndarray:
    return (np.arange(tree.size) == nodes[:, None]).astype(np.float64)


class Algorithm(Protocol):
    """What exact play needs of an algorithm."""

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> Any: ...


class HydraRun(Rows):
    """Asks the algorithm for each distribution, checks it, and charges the earth mover's cost."""

    per_row: ClassVar[tuple[str, ...]] = ("games", "_mass")

    def __init__(self, algorithm: Algorithm, tree: Tree, size: int) -> None:
        check_stepwise(tree)
        self.algorithm, self.games = algorithm, HydraGames(tree, size)
        self._mass = point_mass(tree, np.full(size, tree.root))

    def reset(self, rows: np.ndarray) -> None:
        self.games.reset(rows)
        self._mass[rows] = 0
        self._mass[rows, self.games.tree.root] = 1

    def mass(self, rows: np.ndarray = FIRST) -> np.ndarray:
        return self._mass[rows]

    def kill(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Kill one alive node in each of `rows`, and give the expected costs."""
        self.games.kill(rows, nodes)
        answers = self.algorithm.distributions(self.games, rows, self._mass[rows])
        after = self._checked(rows, answers)
        costs = earth_movers_distance(self.games.tree, self._mass[rows], after)
        self._mass[rows] = after
        return costs

    def act(self, rows: np.ndarray, actions: np.ndarray, replaced: np.ndarray) -> np.ndarray:
        """`kill` for an agent's actions, which may be masked."""
        return self.kill(rows, next_alive(self.games.status, rows, actions, replaced))

    def play(self, kills: np.ndarray) -> np.ndarray:
        """The costs of a legal run of kills in the first game."""
        return np.array([self.kill(FIRST, node)[0] for node in kills[:, None]], np.float64)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        """The adversary's observations and masks."""
        status = self.games.status
        return observation(status, self._mass), (status == ALIVE).view(np.int8)

    def _checked(self, rows: np.ndarray, answers: Any) -> np.ndarray:
        tree = self.games.tree

        def fault(index: int, cause: str) -> InputError:
            step = self.games.steps[rows[index]]
            return InputError(f"step {step}: the algorithm's distribution {cause}")

        try:
            mass = np.array(answers, np.float64)
        except (TypeError, ValueError):
            mass = np.empty(0)
        if mass.shape != (len(rows), tree.size):
            raise fault(0, f"must be {tree.size} numbers, one for each node")
        alive = self.games.status[rows] == ALIVE
        kept = np.where(alive, np.maximum(mass, 0), 0)
        sound = np.abs(kept - mass) <= 1e-12  # the crumbs that a subtraction leaves
        if not sound.all():
            index, node = np.argwhere(~sound)[0]
            where = "" if alive[index, node] else ", which is not alive"
            raise fault(
                index, f"has mass {mass[index, node]:g} on node {tree.label(node)!r}{where}"
            )
        for index in np.flatnonzero(np.abs(kept.sum(axis=1) - 1) > SUM_TOLERANCE)[:1]:
            raise fault(index, f"sums to {kept[index].sum():.9g}, not 1")
        return normalised(kept)
