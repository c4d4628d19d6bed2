"""The dynamics of the three Hydra environments, each for a batch of copies."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from hydra_env._jit import kernel
from hydra_env.envs.episodes import Episodes, Setting, box_weights
from hydra_env.errors import InputError
from hydra_env.hydra.envs import actors, render
from hydra_env.hydra.evaluate import play
from hydra_env.hydra.policy import checked_opening, make_adversary, make_algorithm
from hydra_env.hydra.probe import Unsteady
from hydra_env.hydra.rules import ALIVE, HydraArrays, HydraGames, check_alive, kill_node, next_alive
from hydra_env.hydra.run import observation, point_mass
from hydra_env.hydra.specs import make_tree
from hydra_env.hydra.symmetry import Symmetry
from hydra_env.hydra.transport import earth_movers_distance
from hydra_env.hydra.tree import Tree


def observation_space(tree: Tree) -> spaces.Box:
    low = np.repeat(np.array([-1, 0], np.float32), tree.size)
    return spaces.Box(low, np.ones_like(low))


class HydraEpisodes(Episodes):
    art = render
    games: HydraGames

    def __init__(self, size: int, tree: Any, strict: bool) -> None:
        self.tree = make_tree(tree)
        super().__init__(size, strict, cells=2 * self.tree.size)
        self.observation_space = observation_space(self.tree)
        self.action_space = spaces.Discrete(self.tree.size)

    def setting(self) -> Setting:
        return Setting(self.name, self.observation_space, self.tree)

    def masks(self) -> np.ndarray:
        return self.games.status == ALIVE

    def mass(self, rows: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return observation(self.games.status, self.mass(self.all)), self.masks().view(np.int8)


class HydraAdversaryEpisodes(HydraEpisodes):
    """The agent kills, and is paid the algorithm's exact expected cost."""

    name = "HydraAdversary"
    sign = 1

    def __init__(self, size: int, tree: Any, algorithm: Any, strict: bool) -> None:
        super().__init__(size, tree, strict)
        self.algorithm = make_algorithm(algorithm, self.tree, alone=size == 1)
        if isinstance(self.algorithm, Unsteady):
            warnings.warn(f"rewards are samples: {self.algorithm.cause}", stacklevel=2)
        self.run = self.algorithm.start(self.tree, size)
        self.games = self.run.games
        self.over = self.games.over

    def start(self, rows: np.ndarray) -> None:
        self.run.reset(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if self.strict:
            check_alive(self.games, rows, actions)
        return self.run.act(rows, actions, self.illegal)

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return self.run.mass(rows)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return self.run.observe()

    def actor(self, policy: Any) -> Any:
        return partial(actors.kills, self.run, self.algorithm, make_adversary(policy, self.tree))


class _PlannedEpisodes(HydraEpisodes):
    """The agent is the algorithm. `plans[row, step]` is the kill fixed for that step, or −1."""

    sign = -1

    def __init__(
        self, size: int, tree: Any, adversary: Any, reference: Any, symmetry: bool, strict: bool
    ) -> None:
        super().__init__(size, tree, strict)
        self.games = HydraGames(self.tree, size)
        self.adaptive = isinstance(adversary, str) and adversary == "adaptive"
        self.adversary = make_adversary([] if self.adaptive else adversary, self.tree)
        self.reference = make_algorithm(reference, self.tree)
        self.symmetry = Symmetry(self.tree) if symmetry else None
        self.plans = np.full((size, self.tree.size), -1)
        self._plan: np.ndarray | None = None

    def _new_plan(self, rng: np.random.Generator) -> np.ndarray:
        raise NotImplementedError

    def start(self, rows: np.ndarray) -> None:
        self.games.reset(rows)
        self.plans[rows] = -1
        for row in rows:
            rng = self.rngs[row]
            if self._plan is None or not self.adversary.deterministic:
                self._plan = self._new_plan(rng)
            kills = self.symmetry.draw(rng)[self._plan] if self.symmetry else self._plan
            self.plans[row, : len(kills)] = kills


class HydraAlgorithmEpisodes(_PlannedEpisodes):
    """The agent stands on one node. The kills are fixed before it moves, unless `adaptive`."""

    name = "HydraAlgorithm"

    def __init__(
        self, size: int, tree: Any, adversary: Any, reference: Any, symmetry: bool, strict: bool
    ) -> None:
        super().__init__(size, tree, adversary, reference, symmetry, strict)
        self.positions = np.full(size, self.tree.root)

    def _new_plan(self, rng: np.random.Generator) -> np.ndarray:
        return play(self.tree, self.reference, self.adversary, rng)[0]

    def start(self, rows: np.ndarray) -> None:
        super().start(rows)
        self.positions[rows] = self.tree.root
        self._advance(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if self.strict:
            check_alive(self.games, rows, actions)
        nodes = next_alive(self.games.status, rows, actions, self.illegal)
        costs = self.tree.distance(self.positions[rows], nodes)
        self.positions[rows] = nodes
        self._advance(rows)
        return costs

    def _advance(self, rows: np.ndarray) -> None:
        if self.adaptive:
            going = rows[~self.games.over[rows]]
            self.plans[going, self.games.steps[going]] = self.positions[going]
        self.over[rows] = ~_kill_until_hit(self.games.arrays(), self.plans, rows, self.positions)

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
        after, self.illegal[rows] = box_weights(actions, self.masks()[rows], self.strict)
        costs = earth_movers_distance(self.tree, self._mass[rows], after)
        self._mass[rows] = after
        self._advance(rows)
        return costs

    def _advance(self, rows: np.ndarray) -> None:
        games = self.games
        nodes = self.plans[rows, games.steps[rows]]
        free = (nodes < 0) & ~games.over[rows]
        nodes[free] = self.adversary.choices(games, rows[free], self._mass[rows[free]], self.rngs)
        self.over[rows] = nodes < 0
        rows, nodes = rows[nodes >= 0], nodes[nodes >= 0]
        check_alive(games, rows, nodes)
        games.kill(rows, nodes)

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return self._mass[rows]

    def actor(self, policy: Any) -> Any:
        return partial(
            actors.weights, self.games, make_algorithm(policy, self.tree, self.size == 1)
        )


@kernel
def _kill_until_hit(
    games: HydraArrays, plans: np.ndarray, rows: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    """Follow each plan until it kills the position, which gives True, or runs out."""
    hit = np.zeros(len(rows), np.bool_)
    for j, row in enumerate(rows):
        while not hit[j] and plans[row, games.steps[row]] >= 0:
            node = plans[row, games.steps[row]]
            kill_node(games, row, node)
            hit[j] = node == positions[row]
    return hit
