"""The attack pool of the Hydra game: kill orders."""

from typing import Any

import numpy as np

from hydra_agents.hydra.adversaries.simple import Random
from hydra_agents.hydra.solvers.annealing import mutants
from hydra_agents.hydra.solvers.attack import opened, play_all
from hydra_agents.hydra.solvers.beam import beam
from hydra_agents.hydra.solvers.states import States
from hydra_agents.pools import AttackPool
from hydra_env.errors import InputError, check_cells, entry_point
from hydra_env.generators import Generators
from hydra_env.hydra.policy import make_algorithm
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.hydra.tree import Tree

_WIDTH, _MUTANTS, _RANDOM = 8, 96, 4
"""The beam's width, and the orders added in each attack. More find more, and slow each update."""


class OrderPool(AttackPool, HydraAdversary):
    """Each attack adds the orders of a narrow beam, and small changes to those that it has."""

    softness = 0.02

    @entry_point
    def __init__(self, env_id: str, tree: TreeLike = "factorial:4") -> None:
        self.tree, self._rng, self._turn = make_tree(tree), np.random.default_rng(0), 0
        check_cells(_WIDTH * len(self.tree.leaves) * self.tree.size, f"attacks on {self.tree.name}")
        self.attacks = np.zeros((0, self.tree.size - 1), np.int64)
        self.attack("herc")

    def _attack(self, policy: Any) -> float:
        tree, rng = self.tree, self._rng
        algorithm, self._turn = make_algorithm(policy, tree), self._turn + 1
        # The beam's estimate changes from one attack to the next, so that the pool stays varied.
        run = opened(tree, algorithm, leaves_only=self._turn % 3 > 0)
        found = [
            self.attacks,
            beam(run, States(tree, False), _WIDTH, 2 * rng.random()),
        ]
        found.append(np.array([Random().opening(tree, algorithm, rng) for _ in range(_RANDOM)]))
        if self.attacks.size:
            found.append(mutants(tree, self.drawn(rng.random(_MUTANTS)), rng))
        orders = np.concatenate(found)
        return self.keep(orders, play_all(algorithm.start(tree, len(orders)), orders).sum(axis=1))

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        self._check(tree)
        return self.drawn(rng.random())

    def openings(self, tree: Tree, rows: np.ndarray, rngs: Generators) -> np.ndarray:
        self._check(tree)
        return self.drawn(rngs.uniforms(rows))

    def _check(self, tree: Tree) -> None:
        if not np.array_equal(tree.parent, self.tree.parent):
            raise InputError(f"this pool was made for {self.tree.name}, not for {tree.name}")
