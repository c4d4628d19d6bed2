"""The paper's algorithm G (section 3.4): a Hydra game on the factorial tree in each phase.

Tree nodes are configuration spaces, and G keeps its servers in the space where the Hydra
algorithm is. Within a request, internal nodes die before leaves and the servers move once, to the
final space. The request that ends a phase is served by a uniformly random server.

This file follows the paper node by node. Under HERC, `merged.py` gets the same without the tree.
"""

import math

import numpy as np

from hydra_agents.hydra.herc import Herc, is_herc
from hydra_agents.kserver.merged import MergedCoins, MergedRun
from hydra_agents.kserver.spaces import FREE, children, dies, enter
from hydra_env.errors import TooLargeError
from hydra_env.hydra.coins import HydraCoins
from hydra_env.hydra.policy import HydraAlgorithm, HydraAlgorithmLike, make_algorithm
from hydra_env.hydra.rules import ALIVE
from hydra_env.hydra.specs import make_tree
from hydra_env.hydra.transport import carry
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.optimum import MAX_WORK
from hydra_env.kserver.policy import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import KServerRun

MAX_TREE_SERVERS = 7
MAX_SPACES = 2**21


class Reduction(KServerAlgorithm):
    """G over the Hydra algorithm `hydra`: a name, an object, a run folder or `pretrained`."""

    lazy = False

    def __init__(self, hydra: HydraAlgorithmLike = "herc") -> None:
        self.hydra = hydra
        self.merged = hydra in ("herc", Herc) or is_herc(hydra)

    def exact_cells(self, instance: Instance) -> int:
        return instance.size * (2**instance.k if self.merged else self._tree(instance).size)

    def check_coins(self, instance: Instance, requests: int) -> None:
        if not self.merged:
            self._tree(instance)
            return
        k = min(instance.k, 30)
        spaces = min(math.factorial(k), math.prod(points + 1 for points in instance.n[:k]))
        if spaces > MAX_SPACES or spaces * k * requests > MAX_WORK:
            raise TooLargeError(
                f"the reduction tracks too many spaces for {requests:,} requests at {instance}, "
                "even with coins; harmonic plays at any size"
            )

    def start(self, games: KServerGames) -> KServerRun:
        if self.merged:
            return MergedRun(self, games)
        tree = self._tree(games.instance)
        return TreeRun(self, games, tree, make_algorithm(self.hydra, tree))

    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        if self.merged:
            return MergedCoins(self, instance, samples, rng)
        tree = self._tree(instance)
        hydra = make_algorithm(self.hydra, tree).start_coins(tree, samples, rng)
        return TreeCoins(self, instance, hydra)

    def _tree(self, instance: Instance) -> Tree:
        if instance.k > MAX_TREE_SERVERS:
            raise TooLargeError(
                f"only over herc can the reduction have more than {MAX_TREE_SERVERS} servers; "
                "harmonic plays at any size"
            )
        return make_tree(f"factorial:{instance.k}")


def translate(
    tree: Tree, status: np.ndarray, spaces: np.ndarray, request: np.ndarray
) -> np.ndarray | None:
    """The kills that a request makes, or None if it ends the phase. Fills in newborn `spaces`."""
    alive = np.flatnonzero(status == ALIVE)
    dying = alive[dies(spaces[alive], request)]
    internal, leaves = dying[tree.level[dying] > 0], dying[tree.level[dying] == 0]
    if len(leaves) == len(alive):
        return None
    for node in internal:
        spaces[tree.children(node)] = children(spaces[[node]], request)[0]
    return np.concatenate([internal, leaves])


class TreeRun(KServerRun):
    """Free coordinates remember the past, so the state is `joint[row, node, configuration]`."""

    per_row = (*KServerRun.per_row, "hydra", "spaces", "joint")

    def __init__(
        self, algorithm: Reduction, games: KServerGames, tree: Tree, hydra: HydraAlgorithm
    ) -> None:
        super().__init__(algorithm, games)
        size = len(self.distribution)
        self.tree, self.hydra = tree, hydra.start(tree, size)
        self.spaces = np.full((size, tree.size, self.instance.k), FREE)
        self.joint = np.zeros((size, tree.size, self.instance.size))
        self._begin_phase(np.arange(size))

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self._begin_phase(rows)

    def _begin_phase(self, rows: np.ndarray) -> None:
        self.hydra.reset(rows)
        self.joint[rows] = 0
        self.joint[rows, self.tree.root] = self.distribution[rows]

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        return np.array([self._respond(*move) for move in zip(rows, requests, strict=True)])

    def _respond(self, row: int, request: int) -> float:
        instance, this, joint = self.instance, np.array([row]), self.joint[row]
        status = self.hydra.games.status[row]
        kills = translate(self.tree, status, self.spaces[row], instance.points[request])
        if kills is None:
            mass = joint.sum(axis=0)
            repairs = instance.repairs(np.arange(instance.size), np.array(request)).ravel()
            shares = np.repeat(mass / instance.k, instance.k)
            self.distribution[row] = np.bincount(repairs, shares, instance.size)
            self._begin_phase(this)
            return float(mass.sum())
        for node in kills[:, None]:
            before = self.hydra.mass(this)[0]
            self.hydra.kill(this, node)
            joint = carry(self.tree, before, self.hydra.mass(this)[0], joint)
        nodes, sources = np.nonzero(joint)
        mass, targets = (
            joint[nodes, sources],
            enter(self.spaces[row, nodes], instance.points[sources]),
        )
        self.joint[row] = 0
        np.add.at(self.joint[row], (nodes, instance.index(targets)), mass)
        self.distribution[row] = self.joint[row].sum(axis=0)
        return float(mass @ (targets != instance.points[sources]).sum(axis=1))


class TreeCoins(KServerCoins):
    def __init__(self, algorithm: Reduction, instance: Instance, hydra: HydraCoins) -> None:
        super().__init__(algorithm, instance, len(hydra.positions), hydra.rng)
        self.hydra = hydra
        self.spaces = np.full((hydra.games.tree.size, instance.k), FREE)

    def respond(self, request: np.ndarray, missed: np.ndarray) -> None:
        games = self.hydra.games
        kills = translate(games.tree, games.status[0], self.spaces, request)
        if kills is None:
            self.move_random_server(request, missed)
            self.hydra.reset()
            return
        for node in kills:
            self.hydra.kill(node)
        self.positions = enter(self.spaces[self.hydra.positions], self.positions)
