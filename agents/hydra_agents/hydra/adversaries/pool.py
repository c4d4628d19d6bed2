"""The attack pool of the Hydra game: kill orders."""

from typing import Any

import numpy as np

from hydra_agents.attacks.pool import AttackPool
from hydra_agents.hydra.adversaries.simple import Random
from hydra_agents.hydra.attacks import leaf_orders, windows
from hydra_agents.hydra.attacks.annealing import mutants
from hydra_agents.hydra.attacks.attack import Round
from hydra_agents.hydra.attacks.beam import beam
from hydra_agents.hydra.playing.batches import opened, play_all
from hydra_agents.hydra.playing.states import States
from hydra_env.errors import InputError, check_cells, entry_point
from hydra_env.generators import Generators
from hydra_env.hydra.graph.games import GraphGames
from hydra_env.hydra.graph.trees import DEFAULT_TREES, Trees, TreesLike
from hydra_env.hydra.policy import make_algorithm
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.hydra.tree import Tree
from hydra_env.rows import FIRST

_WIDTH, _MUTANTS, _RANDOM = 8, 96, 4
"""The beam's width, and the orders added in each attack. More find more, and slow each update."""
_ANNEALING, _OTHERS = 0.03, 2
"""The effort of one attack by annealing, and its chains from drawn and from random orders."""
_STEPS_PER_NODE = 48
_CHAINS, _PASSES, _FIRST_PASSES, _TEMPERATURE = 48, 8, 160, 0.03
"""Of a `LeafOrderPool`. Its first attack is on HERC, which is quick to play."""
_SMALL = 50
"""A tree with fewer nodes is quick to play, and so gets a wider beam and more changes."""
_TREES, _ATTACKED, _RENEWAL = 6, 2, 3
"""The trees of a `TreePool`; those of one attack; and the attacks after which one is renewed.
With more trees, most hold stale attacks, and the worst case rises again as training goes on."""


class OrderPool(AttackPool, HydraAdversary):
    """Each attack improves the orders that it has, and adds some new ones."""

    softness = 0.05

    @entry_point
    def __init__(self, env_id: str, tree: TreeLike = "factorial:4") -> None:
        self.tree, self._rng, self._turn = make_tree(tree), np.random.default_rng(0), 0
        check_cells(_WIDTH * len(self.tree.leaves) * self.tree.size, f"attacks on {self.tree.name}")
        self.attacks = np.zeros((0, self.tree.size - 1), np.int64)
        self.spacing = _STEPS_PER_NODE * self.tree.size
        self.attack("herc")

    def _attack(self, policy: Any) -> float:
        algorithm, self._turn = make_algorithm(policy, self.tree), self._turn + 1
        rounds = 1 + _SMALL // self.tree.size
        if algorithm.depends_on == "position":
            return self._anneal(algorithm, _ANNEALING * rounds)
        return self._breed(algorithm, rounds)

    def _anneal(self, algorithm: HydraAlgorithm, effort: float) -> float:
        """Anneals the costliest orders, some drawn ones and some random ones. Against a network
        that finds far more than `_breed`, and the network learns only what the attack finds."""
        self._add(algorithm, [self.attacks])
        others = self.drawn(self._rng.random(_OTHERS)), self._random(algorithm, _OTHERS)
        starts = np.concatenate([self.attacks[:1], self.attacks[:3], *others])
        given = Round(self.tree, algorithm, "position", False, effort, None, self._rng, [])
        found = windows.anneal(given, starts)
        costs = np.append(self.costs, self._costs(algorithm, found))
        return self.keep(np.concatenate([self.attacks, found]), costs)

    def _breed(self, algorithm: HydraAlgorithm, rounds: int) -> float:
        """Adds the orders of a narrow beam, and small changes to those that it has."""
        tree, rng = self.tree, self._rng
        # The beam's estimate changes from one attack to the next, so that the pool stays varied.
        run = opened(tree, algorithm, leaves_only=self._turn % 3 > 0)
        found = [
            self.attacks,
            beam(run, States(tree, False), _WIDTH * rounds, 2 * rng.random()),
            self._random(algorithm, _RANDOM),
        ]
        if self.attacks.size:
            found.append(mutants(tree, self.drawn(rng.random(_MUTANTS)), rng))
        top = self._add(algorithm, found)
        for _ in range(rounds - 1):
            changed = mutants(tree, self.drawn(rng.random(_MUTANTS)), rng)
            top = self._add(algorithm, [self.attacks, changed])
        return top

    def _random(self, algorithm: HydraAlgorithm, count: int) -> np.ndarray:
        return np.array([Random().opening(self.tree, algorithm, self._rng) for _ in range(count)])

    def _add(self, algorithm: HydraAlgorithm, found: list[np.ndarray]) -> float:
        orders = np.concatenate(found)
        return self.keep(orders, self._costs(algorithm, orders))

    def _costs(self, algorithm: HydraAlgorithm, orders: np.ndarray) -> np.ndarray:
        return play_all(algorithm.start(self.tree, len(orders)), orders).sum(axis=1)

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


class LeafOrderPool(OrderPool):
    """For HydraResidual-v0, where only the order of the leaves matters. Its attacks are chains of
    annealing, which go on from where the last attack left them."""

    softness = 0.02

    def _attack(self, policy: Any) -> float:
        tree, rng = self.tree, self._rng
        run = opened(tree, make_algorithm(policy, tree), leaves_only=True)
        if not self._turn:
            self._orders = rng.permuted(np.tile(tree.leaves, (_CHAINS, 1)), axis=1)
        temperatures = [_TEMPERATURE] * (_PASSES if self._turn else _FIRST_PASSES)
        self._turn += 1
        self._orders, best, costs = leaf_orders.anneal(run, self._orders, temperatures, rng)
        descent = run.mass()[0] @ tree.depth
        return self.keep(leaf_orders.whole(tree, best), costs + descent)


class TreePool(AttackPool, HydraAdversary):
    """For HydraAlgorithmGraph-v0. An order suits one tree, so it holds an `OrderPool` for each of
    some trees, and renews those one by one. The environment plays on these trees."""

    spacing, softness = 4096, OrderPool.softness

    @entry_point
    def __init__(
        self, env_id: str, trees: TreesLike = DEFAULT_TREES, max_nodes: int | None = None
    ) -> None:
        self.trees, self._rng = Trees(trees, max_nodes), np.random.default_rng(0)
        self.pools, self._turn = [self._new() for _ in range(_TREES)], 0
        self._list_costliest()

    def _new(self) -> OrderPool:
        self.trees.plant(games := GraphGames(1, self.trees.width), FIRST, Generators([self._rng]))
        return OrderPool("", games.tree(0))

    def _attack(self, policy: Any) -> float:
        self._turn += 1
        if self._turn % _RENEWAL == 0:
            self.pools[self._turn // _RENEWAL % _TREES] = self._new()
        places = (self._turn * _ATTACKED + np.arange(_ATTACKED)) % _TREES
        cost = max(self.pools[place].attack(policy) for place in places)
        self._list_costliest()
        return cost

    def _list_costliest(self) -> None:
        self.costs = np.array([pool.costs[0] for pool in self.pools])
        self.attacks = np.full((_TREES, self.trees.width - 1), -1)
        for row, pool in zip(self.attacks, self.pools, strict=True):
            row[: pool.tree.size - 1] = pool.attacks[0]

    def held_trees(self, asked: Trees) -> Trees:
        """What an environment draws from in the place of `asked`."""
        own, other = ([kind.name for kind in trees.kinds] for trees in (self.trees, asked))
        if own != other:
            made, given = (", ".join(names) or "a function's trees" for names in (own, other))
            raise InputError(f"this pool was made for {made:.200}, not for {given:.200}")
        return Trees(self._draw, asked.width)

    def _draw(self, rng: np.random.Generator) -> Tree:
        return self.pools[rng.integers(_TREES)].tree

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        self.count(1)
        own = (pool for pool in self.pools if pool.tree is tree)
        return (next(own, None) or OrderPool("", tree)).drawn(rng.random())
