"""The attack pool of HydraAlgorithmGraph-v0: priority rules, since no order fits a fresh tree."""

from typing import Any

import numpy as np

from hydra_agents.hydra.solvers.attack import play_all
from hydra_agents.hydra.solvers.priorities import mutated_rules, play_rules, random_rules
from hydra_agents.pools import AttackPool
from hydra_env.errors import entry_point
from hydra_env.generators import Generators
from hydra_env.hydra.graph.games import GraphGames
from hydra_env.hydra.graph.trees import DEFAULT_TREES, Trees, TreesLike
from hydra_env.hydra.policy import make_algorithm
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.tree import Tree
from hydra_env.rows import FIRST

_TREES, _MUTANTS, _RANDOM = 2, 12, 4
"""The trees of one attack, and the rules that it adds. More find more, and slow each update."""


class RulePool(AttackPool, HydraAdversary):
    """A rule's order on a tree is the one that it plays against HERC. Its cost is the mean over
    some trees, which each attack draws afresh."""

    most, softness = 16, 0.03

    @entry_point
    def __init__(
        self, env_id: str, trees: TreesLike = DEFAULT_TREES, max_nodes: int | None = None
    ) -> None:
        self.trees, self._rng = Trees(trees, max_nodes), np.random.default_rng(0)
        self.attacks = random_rules((self.most,), self._rng)
        self.costs = np.ones(self.most)
        self.attack("herc")

    def _attack(self, policy: Any) -> float:
        rng, games = self._rng, GraphGames(1, self.trees.width)
        changed = mutated_rules(self.drawn(rng.random(_MUTANTS)), rng)
        rules = np.concatenate([self.attacks, changed, random_rules((_RANDOM,), rng)])
        costs = np.zeros(len(rules))
        for _ in range(_TREES):
            self.trees.plant(games, FIRST, Generators([rng]))
            orders = _orders(tree := games.tree(0), rules)
            costs += play_all(make_algorithm(policy, tree).start(tree, len(rules)), orders).sum(1)
        return self.keep(rules, costs / _TREES)

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        return _orders(tree, self.drawn(rng.random(1)))[0]


def _orders(tree: Tree, rules: np.ndarray) -> np.ndarray:
    return play_rules(tree, make_algorithm("herc", tree), rules)[0]
