"""The dynamics of HydraResidual-v0, for a batch."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from hydra_env._jit import kernel
from hydra_env.envs.residual import Forecast, begin, new_forecast, revise
from hydra_env.errors import check_cells
from hydra_env.hydra.envs import actors
from hydra_env.hydra.envs.planned import OneTreeEpisodes
from hydra_env.hydra.policy import HydraAdversaryLike, HydraAlgorithmLike, make_algorithm
from hydra_env.hydra.residual import LeafArrays, Leaves, ResidualGames, kill
from hydra_env.hydra.rules import HydraArrays
from hydra_env.hydra.specs import TreeLike
from hydra_env.hydra.tree import Tree


def residual_space(tree: Tree) -> spaces.Box:
    count = len(tree.leaves)
    high = np.repeat(np.array([1, count, 1], np.float32), count)
    return spaces.Box(np.zeros_like(high), high)


class HydraResidualEpisodes(OneTreeEpisodes):
    """The agent says where a killed leaf's mass goes, and pays exactly. Action 0 is HERC.

    Args:
        tree: the tree, as `make_tree` takes it.
        adversary: the opponent.
        reference: the algorithm that the adversary plans against.
        symmetry: relabel the planned moves at random in each episode.
        strict: has no effect, since every action is legal.
    """

    name = "HydraResidual"
    has_position = False

    def __init__(
        self,
        size: int,
        tree: TreeLike = "factorial:4",
        adversary: HydraAdversaryLike = "balanced",
        *,
        reference: HydraAlgorithmLike = "herc",
        symmetry: bool = True,
        strict: bool = False,
    ) -> None:
        super().__init__(size, tree, adversary, reference, symmetry, strict)
        count = len(self.tree.leaves)
        check_cells(size * 3 * count, f"the observations of {size:,} copies")
        self.held = ResidualGames(self.games)
        self.observation_space = residual_space(self.tree)
        self.action_space = spaces.Box(-1, 1, (count,), np.float32)
        self.forecast = new_forecast(size, count + 1)
        """Its places are the leaves, and then the root."""

    def start(self, rows: np.ndarray) -> None:
        self.held.reset(rows)
        self.plan(rows)
        self.over[rows] = self.games.over[rows]
        _foresee(self.held.leaves, self.plans, rows, self.forecast)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        held, costs = self.held, self.held.share(rows, actions)
        _kill_until_leaf(self.games.arrays(), held.leaves, held.arrays(), self.plans, rows, costs)
        _revise(held.arrays(), self.forecast, rows, self.over)
        return costs

    def masks(self) -> np.ndarray:
        return self.held.left > 0

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return self.held.observe(self.all), self.held.left.copy()

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return self.held.node_mass(rows)

    def actor(self, policy: Any) -> Any:
        algorithm = make_algorithm(policy, self.tree, self.size == 1)
        return partial(actors.shares, self.held, algorithm)


@kernel
def _foresee(leaves: Leaves, plans: np.ndarray, rows: np.ndarray, forecast: Forecast) -> None:
    """Goes backwards over each plan. `after` is 1 for the leaves that outlive the kill at hand."""
    count, later = np.uint64(len(leaves.walk)), forecast.later
    after, order = np.empty(count), np.empty(len(leaves.walk) + 1, np.uint64)
    for row in rows:
        order[0], steps = count, 1
        for leaf in range(count):
            after[leaf], later[row, leaf] = 1, 0
        for step in range(plans.shape[1]):
            killed = leaves.number[plans[row, step]]
            if (plans[row, step] >= 0) & (killed >= 0):
                after[killed], order[steps], steps = 0, killed, steps + 1
        for step in range(steps - 1, -1, -1):
            source, total = order[step], 0.0
            for leaf in range(count):
                total += after[leaf] * (leaves.distances[source, leaf] + later[row, leaf])
            later[row, source] = total / (len(after) - step)
            after[min(source, count - np.uint64(1))] = 1
        begin(forecast, row, later[row, count], steps)


@kernel
def _kill_until_leaf(
    games: HydraArrays,
    leaves: Leaves,
    held: LeafArrays,
    plans: np.ndarray,
    rows: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Follow each plan until a leaf dies or the plan ends, and add to the costs."""
    for j in range(len(rows)):
        row, leaf = np.uint64(rows[j]), -1
        while leaf < 0:
            node = np.int64(plans[row, np.uint64(games.steps[row])])
            if node < 0:
                break
            costs[j] += kill(games, leaves, held, row, np.uint64(node))
            leaf = leaves.number[node]


@kernel
def _revise(held: LeafArrays, forecast: Forecast, rows: np.ndarray, over: np.ndarray) -> None:
    """Mass has yet to go down to its leaf, and on from there. With no source, the episode ends."""
    count = held.mass.shape[1]
    for row in rows:
        rest, over[row] = 0.0, held.source[row] == count
        for leaf in range(np.uint64(count)):
            rest += held.mass[row, leaf] * (held.asleep[row, leaf] + forecast.later[row, leaf])
        revise(forecast, row, rest, over[row])
