"""Hydra episodes whose kills are planned before the agent moves, and HydraAlgorithm-v0.

The kernels allocate nothing, which lets Numba drop its reference counting from their loops.
"""

from functools import partial
from typing import Any

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.envs.episodes import AlgorithmEpisodes
from hydra_env.hydra.envs import actors
from hydra_env.hydra.envs.episodes import HydraEpisodes
from hydra_env.hydra.evaluate import play, reacts
from hydra_env.hydra.graph.games import on_tree
from hydra_env.hydra.policy import (
    HydraAdversaryLike,
    HydraAlgorithmLike,
    checked_opening,
    make_adversary,
    make_algorithm,
)
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.rules import (
    HydraArrays,
    HydraGames,
    fill_masks,
    first_alive,
    kill_node,
)
from hydra_env.hydra.run import point_mass
from hydra_env.hydra.specs import TreeLike
from hydra_env.hydra.symmetry import Symmetry
from hydra_env.hydra.tree import Tree, steps_between


def planned_kills(
    tree: Tree, reference: HydraAlgorithm, adversary: HydraAdversary, rng: np.random.Generator
) -> np.ndarray:
    """All that the adversary kills in a match against the reference."""
    opening = checked_opening(adversary, tree, reference, rng)
    if len(opening) == tree.size - 1 or not reacts(adversary):
        return opening
    return play(tree, reference, adversary, rng, opening)[0]


class PlannedEpisodes(AlgorithmEpisodes):
    """`plans[row, step]` is the kill fixed for that step, or −1."""

    games: Any
    plans: np.ndarray

    def plan(self, rows: np.ndarray) -> None:
        kills = self._new_plans(rows)
        if self.relabels:
            self._relabel(kills, rows)
        else:
            self.plans[rows, : kills.shape[1]] = kills

    def _new_plans(self, rows: np.ndarray) -> np.ndarray:
        """A row of kills for each, or one for all, padded with −1. By default, planned in turn."""
        plans = np.full((len(rows), self.plans.shape[1]), -1)
        for plan, row in zip(plans, rows, strict=True):
            kills = self._new_plan(row)
            plan[: len(kills)] = kills
        return plans

    def _new_plan(self, row: int) -> np.ndarray:
        raise NotImplementedError

    def _relabel(self, kills: np.ndarray, rows: np.ndarray) -> None:
        """Make these kills the plans of `rows`, each under a drawn symmetry."""
        raise NotImplementedError


class PositionEpisodes(PlannedEpisodes):
    """The agent stands on one node and moves when that dies, on one tree or on one for each row."""

    def _place_agents(self, games: Any, depth: np.ndarray, roots: np.ndarray) -> None:
        """Take the games' arrays for kernels, the depths of their nodes, and each row's root."""
        self._arrays, self._depth, self._roots = games, depth, roots
        self.positions = roots.copy()
        self.adaptive = np.zeros(self.size, bool)
        """Whether the opponent of each copy's present episode sees the agent."""

    def start(self, rows: np.ndarray, *args: Any, **options: Any) -> None:
        super().start(rows, *args, **options)
        self.plan(rows)
        self.positions[rows], self.adaptive[rows] = self._roots[rows], self.next_adaptive
        self._advance(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if self.strict:
            self.games.check_alive(rows, actions)
        games, costs = self._arrays, np.empty(len(rows))
        tree = games.parent, self._depth
        _move(games.status, *tree, self.positions, rows, actions, self.illegal, costs)
        self._advance(rows)
        return costs

    def _advance(self, rows: np.ndarray) -> None:
        games = self._arrays
        _kill_until_hit(
            games, games.parent, self.plans, self.positions, self.adaptive, rows, self.over
        )

    def details(self) -> dict[str, np.ndarray]:
        return {"adaptive": self.adaptive.copy()}


class OneTreeEpisodes(PlannedEpisodes, HydraEpisodes):
    """Plans for a batch whose games are all on one tree."""

    def __init__(
        self, size: int, tree: Any, adversary: Any, reference: Any, symmetry: bool, strict: bool
    ) -> None:
        super().__init__(size, tree, strict)
        self.games, self.symmetry = HydraGames(self.tree, size), symmetry
        self.set_adversary(adversary)
        self.reference = make_algorithm(reference, self.tree)
        self._symmetries: Any = Symmetry(self.tree) if symmetry else None
        self.plans = np.full_like(self.games.kills, -1)

    def make_adversary(self, spec: Any) -> HydraAdversary:
        return make_adversary(spec, self.tree)

    def start(self, rows: np.ndarray) -> None:
        self.games.reset(rows)

    def _new_plans(self, rows: np.ndarray) -> np.ndarray:
        if self.fixed_plan is None:
            if (plans := self.adversary.openings(self.tree, rows, self.rngs)) is not None:
                return plans
            if not self.adversary.deterministic:
                return super()._new_plans(rows)
            self.fixed_plan = super()._new_plans(rows[:1])
        return self.fixed_plan

    def _new_plan(self, row: int) -> np.ndarray:
        return planned_kills(self.tree, self.reference, self.adversary, self.rngs[row])

    def _relabel(self, kills: np.ndarray, rows: np.ndarray) -> None:
        self._symmetries.relabel(kills, rows, self.rngs, self.plans)


class HydraAlgorithmEpisodes(PositionEpisodes, OneTreeEpisodes):
    """The agent stands on a node. When that dies it picks an alive one, and pays the distance.

    Args:
        tree: the tree, as `make_tree` takes it.
        adversary: the opponent; "adaptive" sees the agent and always hits it.
        reference: the algorithm that the adversary plans against.
        symmetry: relabel the planned moves at random in each episode.
        strict: raise on a masked action, and do not replace it.
    """

    name = "HydraAlgorithm"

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
        self._place_agents(self.games.arrays(), self.tree.depth, np.full(size, self.tree.root))

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        status = self.games.status
        shown = np.empty((self.size, 2 * self.tree.size), np.float32)
        _show_positions(status, self.positions, shown, masks := np.empty_like(status))
        return shown, masks

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return point_mass(self.tree, self.positions[rows])

    def actor(self, policy: Any) -> Any:
        algorithm = make_algorithm(policy, self.tree, self.size == 1)
        return partial(actors.positions, self.games, algorithm)


@kernel
def _move(
    status: np.ndarray,
    parent: np.ndarray,
    depth: np.ndarray,
    positions: np.ndarray,
    rows: np.ndarray,
    actions: np.ndarray,
    replaced: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Take each position to its action, or to the next alive node, at the cost of the distance.

    `parent` and `depth` hold one tree, or one for each row. Numba compiles only that branch.
    """
    for j in range(len(rows)):
        row = rows[j]
        node = first_alive(status, row, actions[j])
        if parent.ndim == 1:
            costs[j] = steps_between(parent, depth, positions[row], node)
        else:
            costs[j] = steps_between(parent[row], depth[row], positions[row], node)
        positions[row], replaced[row] = node, node != actions[j]


@kernel
def _kill_until_hit(
    games: Any,
    parent: np.ndarray,
    plans: np.ndarray,
    positions: np.ndarray,
    adaptive: np.ndarray,
    rows: np.ndarray,
    over: np.ndarray,
) -> None:
    """Follow each plan until it kills the position. If it runs out first, the episode is over.

    An adaptive opponent's next kill is the position itself. `parent` is as in `_move`.
    """
    for row in rows:
        if adaptive[row] and not games.over[row]:
            plans[row, games.steps[row]] = positions[row]
        if parent.ndim == 1:
            over[row] = _runs_out(games, np.uint64(row), plans, positions)
        else:
            over[row] = _runs_out(on_tree(games, row), np.uint64(row), plans, positions)


@inline
def _runs_out(games: HydraArrays, row: np.uint64, plans: np.ndarray, positions: np.ndarray) -> bool:
    node = np.int64(-1)
    while node != positions[row]:
        node = np.int64(plans[row, np.uint64(games.steps[row])])
        if node < 0:
            break
        kill_node(games, row, np.uint64(node))
    return bool(node < 0)


@kernel
def _show_positions(
    status: np.ndarray, positions: np.ndarray, shown: np.ndarray, masks: np.ndarray
) -> None:
    """Each node's status, and then the position, one-hot."""
    count = np.uint64(status.shape[1])
    for row in range(len(status)):
        for node in range(count):
            shown[row, node], shown[row, count + node] = status[row, node], 0
        shown[row, count + np.uint64(positions[row])] = 1
    fill_masks(status, masks)
