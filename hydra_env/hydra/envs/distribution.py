"""The dynamics of HydraDistribution-v0, for a batch."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from hydra_env._jit import kernel
from hydra_env.envs.episodes import box_weights
from hydra_env.hydra.envs import actors
from hydra_env.hydra.envs.planned import OneTreeEpisodes
from hydra_env.hydra.policy import (
    HydraAdversaryLike,
    HydraAlgorithmLike,
    checked_opening,
    make_algorithm,
)
from hydra_env.hydra.protocol import HydraAdversary
from hydra_env.hydra.rules import ALIVE, HydraArrays, kill_node
from hydra_env.hydra.run import observe, point_mass
from hydra_env.hydra.specs import TreeLike
from hydra_env.hydra.transport import flow_cost


class HydraDistributionEpisodes(OneTreeEpisodes):
    """The agent states a distribution over the alive nodes after each kill, and pays exactly.

    Args:
        tree: the tree, as `make_tree` takes it.
        adversary: the opponent.
        reference: the algorithm that the adversary plans against.
        symmetry: relabel the planned moves at random in each episode.
        strict: raise if no alive node gets any weight.
    """

    name = "HydraDistribution"
    has_position = False

    def __init__(
        self,
        size: int,
        tree: TreeLike = "factorial:4",
        adversary: HydraAdversaryLike = "likeliest",
        *,
        reference: HydraAlgorithmLike = "herc",
        symmetry: bool = False,
        strict: bool = False,
    ) -> None:
        self._earlier: dict[int, HydraAdversary] = {}
        """The opponents of the episodes that began before the last change of opponent."""
        super().__init__(size, tree, adversary, reference, symmetry, strict)
        self.action_space = spaces.Box(-1, 1, (self.tree.size,), np.float32)
        self._mass = point_mass(self.tree, np.full(size, self.tree.root))

    def use_adversary(self, adversary: HydraAdversary, adaptive: bool) -> None:
        for row in np.flatnonzero(self.episode).tolist():
            self._earlier.setdefault(row, self.adversary)
        super().use_adversary(adversary, adaptive)

    def _new_plan(self, row: int) -> np.ndarray:
        return checked_opening(self.adversary, self.tree, self.reference, self.rngs[row])

    def start(self, rows: np.ndarray) -> None:
        super().start(rows)
        self.plan(rows)
        for row in rows.tolist() if self._earlier else ():
            self._earlier.pop(row, None)
        self._mass[rows] = point_mass(self.tree, np.array([self.tree.root]))
        self._advance(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if self.strict:
            box_weights(actions, self.masks()[rows], strict=True)
        games, order = self.games.arrays(), self.tree.order
        change, costs = np.empty(len(order)), np.empty(len(rows))
        _restate(games, order, self._mass, change, rows, actions, self.illegal, costs)
        self._advance(rows)
        return costs

    def _advance(self, rows: np.ndarray) -> None:
        games = self.games
        free = _kill_as_planned(games.arrays(), self.plans, rows, self.over)
        if len(free):
            nodes = self._choices(free)
            self.over[free] = nodes < 0
            free, nodes = free[nodes >= 0], nodes[nodes >= 0]
            games.check_alive(free, nodes)
            games.kill(free, nodes)

    def _choices(self, rows: np.ndarray) -> np.ndarray:
        """The next kill in each row, by the opponent that its episode began with."""
        if not self._earlier:
            return self.adversary.choices(self.games, rows, self._mass[rows], self.rngs)
        nodes = np.empty(len(rows), np.int64)
        for j, own in enumerate(rows[:, None]):
            adversary = self._earlier.get(own[0], self.adversary)
            nodes[j] = adversary.choices(self.games, own, self._mass[own], self.rngs)[0]
        return nodes

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return observe(self.games.status, self._mass)

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return self._mass[rows]

    def actor(self, policy: Any) -> Any:
        algorithm = make_algorithm(policy, self.tree, self.size == 1)
        return partial(actors.weights, self.games, algorithm)


@kernel
def _restate(
    games: HydraArrays,
    order: np.ndarray,
    mass: np.ndarray,
    change: np.ndarray,
    rows: np.ndarray,
    actions: np.ndarray,
    replaced: np.ndarray,
    costs: np.ndarray,
) -> None:
    """`box_weights` of each action becomes its row's mass, at the earth mover's cost.

    `change` is room for one distribution: a kernel that allocates nothing runs faster.
    """
    count = np.uint64(len(order))
    for j in range(len(rows)):
        row, total = np.uint64(rows[j]), 0.0
        for node in range(count):
            weight = 1 + min(max(np.float64(actions[j, node]), -1.0), 1.0)
            change[node] = weight if games.status[row, node] == ALIVE else 0.0
        for node in range(count):
            total += change[node]
        replaced[row] = total == 0
        if total == 0:
            for node in range(count):
                change[node] = games.status[row, node] == ALIVE
                total += change[node]
        for node in range(count):
            after = change[node] / total
            change[node], mass[row, node] = mass[row, node] - after, after
        costs[j] = flow_cost(games.parent, order, change)


@kernel
def _kill_as_planned(
    games: HydraArrays, plans: np.ndarray, rows: np.ndarray, over: np.ndarray
) -> np.ndarray:
    """Make each row's next planned kill. Gives the rows that go on but have none left."""
    free, count = np.empty(len(rows), np.int64), 0
    for row in rows:
        node, over[row] = np.int64(plans[row, games.steps[row]]), games.over[row]
        if node >= 0:
            kill_node(games, row, node)
        elif not over[row]:
            free[count], count = row, count + 1
    return free[:count]
