"""The dynamics of the two Hydra environments whose agent is the algorithm, for a batch."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from hydra_env.envs.episodes import box_weights, may_relabel
from hydra_env.errors import InputError
from hydra_env.hydra.envs import actors, kernels
from hydra_env.hydra.envs.episodes import HydraEpisodes
from hydra_env.hydra.evaluate import play, reacts
from hydra_env.hydra.policy import checked_opening, make_adversary, make_algorithm
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.rules import HydraGames, check_alive
from hydra_env.hydra.run import observe, point_mass
from hydra_env.hydra.symmetry import Symmetry
from hydra_env.hydra.tree import Tree


def planned_kills(
    tree: Tree, reference: HydraAlgorithm, adversary: HydraAdversary, rng: np.random.Generator
) -> np.ndarray:
    """All that the adversary kills in a match against the reference."""
    if not reacts(adversary):
        return checked_opening(adversary, tree, reference, rng)
    return play(tree, reference, adversary, rng)[0]


class _PlannedEpisodes(HydraEpisodes):
    """The agent is the algorithm. `plans[row, step]` is the kill fixed for that step, or −1."""

    sign = -1

    def __init__(
        self, size: int, tree: Any, adversary: Any, reference: Any, symmetry: bool, strict: bool
    ) -> None:
        super().__init__(size, tree, strict)
        self.games = HydraGames(self.tree, size)
        self.set_adversary(adversary)
        self.reference = make_algorithm(reference, self.tree)
        self.symmetry = Symmetry(self.tree) if symmetry else None
        self.plans = np.full_like(self.games.kills, -1)

    def set_adversary(self, adversary: Any) -> None:
        self.adaptive = isinstance(adversary, str) and adversary == "adaptive"
        self.adversary = make_adversary([] if self.adaptive else adversary, self.tree)
        self._fixed: np.ndarray | None = None

    def _new_plan(self, rng: np.random.Generator) -> np.ndarray:
        raise NotImplementedError

    def _new_plans(self, rows: np.ndarray) -> np.ndarray:
        """A row of kills for each, padded with −1; for a deterministic adversary, one for all."""
        if self._fixed is not None:
            return self._fixed
        plans = self.adversary.openings(self.tree, rows, self.rngs)
        if plans is None:
            rows = rows[:1] if self.adversary.deterministic else rows
            plans = np.full((len(rows), self.tree.size - 1), -1)
            for plan, row in zip(plans, rows, strict=True):
                kills = self._new_plan(self.rngs[row])
                plan[: len(kills)] = kills
            self._fixed = plans if self.adversary.deterministic else None
        return plans

    def start(self, rows: np.ndarray) -> None:
        self.games.reset(rows)
        if self.symmetry and may_relabel(self.adversary):
            self.symmetry.relabel(self._new_plans(rows), rows, self.rngs, self.plans)
        else:
            self.plans[rows, :-1] = self._new_plans(rows)


class HydraAlgorithmEpisodes(_PlannedEpisodes):
    """The agent stands on one node. The kills are fixed before it moves, unless `adaptive`."""

    name = "HydraAlgorithm"

    def __init__(
        self, size: int, tree: Any, adversary: Any, reference: Any, symmetry: bool, strict: bool
    ) -> None:
        super().__init__(size, tree, adversary, reference, symmetry, strict)
        self.positions = np.full(size, self.tree.root)

    def _new_plan(self, rng: np.random.Generator) -> np.ndarray:
        return planned_kills(self.tree, self.reference, self.adversary, rng)

    def start(self, rows: np.ndarray) -> None:
        super().start(rows)
        self.positions[rows] = self.tree.root
        self._advance(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if self.strict:
            check_alive(self.games, rows, actions)
        games, depth = self.games.arrays(), self.tree.depth
        kernels.move(
            games, depth, self.positions, rows, actions, self.illegal, costs := np.empty(len(rows))
        )
        self._advance(rows)
        return costs

    def _advance(self, rows: np.ndarray) -> None:
        if self.adaptive:
            going = rows[~self.games.over[rows]]
            self.plans[going, self.games.steps[going]] = self.positions[going]
        kernels.kill_until_hit(self.games.arrays(), self.plans, self.positions, rows, self.over)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        status = self.games.status
        shown = np.empty((self.size, 2 * self.tree.size), np.float32)
        kernels.show_positions(status, self.positions, shown, masks := np.empty_like(status))
        return shown, masks

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return point_mass(self.tree, self.positions[rows])

    def actor(self, policy: Any) -> Any:
        return partial(
            actors.positions, self.games, make_algorithm(policy, self.tree, self.size == 1)
        )

    def details(self) -> dict[str, np.ndarray]:
        return {"adaptive": np.full(self.size, self.adaptive)}


class HydraDistributionEpisodes(_PlannedEpisodes):
    """The agent states its whole distribution. It has no coins, so the adversary may see it."""

    name = "HydraDistribution"

    def __init__(
        self, size: int, tree: Any, adversary: Any, reference: Any, symmetry: bool, strict: bool
    ) -> None:
        super().__init__(size, tree, adversary, reference, symmetry, strict)
        if self.adaptive:
            raise InputError("a distribution has no position for adaptive to see: use likeliest")
        self.action_space = spaces.Box(-1, 1, (self.tree.size,), np.float32)
        self._mass = point_mass(self.tree, np.full(size, self.tree.root))

    def _new_plan(self, rng: np.random.Generator) -> np.ndarray:
        return checked_opening(self.adversary, self.tree, self.reference, rng)

    def start(self, rows: np.ndarray) -> None:
        super().start(rows)
        self._mass[rows] = point_mass(self.tree, np.array([self.tree.root]))
        self._advance(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if self.strict:
            box_weights(actions, self.masks()[rows], strict=True)
        games, order = self.games.arrays(), self.tree.order
        change, costs = np.empty(len(order)), np.empty(len(rows))
        kernels.restate(games, order, self._mass, change, rows, actions, self.illegal, costs)
        self._advance(rows)
        return costs

    def _advance(self, rows: np.ndarray) -> None:
        games = self.games
        free = kernels.kill_as_planned(games.arrays(), self.plans, rows, self.over)
        if len(free):
            nodes = self.adversary.choices(games, free, self._mass[free], self.rngs)
            self.over[free] = nodes < 0
            free, nodes = free[nodes >= 0], nodes[nodes >= 0]
            check_alive(games, free, nodes)
            games.kill(free, nodes)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return observe(self.games.status, self._mass)

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return self._mass[rows]

    def actor(self, policy: Any) -> Any:
        return partial(
            actors.weights, self.games, make_algorithm(policy, self.tree, self.size == 1)
        )
