"""The reduction node by node: its exact play and its coins, over any Hydra algorithm."""

from typing import Any

import numpy as np

from hydra_agents.kserver.algorithms.reduction.spaces import FREE, enter, translate
from hydra_env.hydra.coins import HydraCoins
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.transport import carry
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import KServerRun


class TreeRun(KServerRun):
    """Free coordinates remember the past, so the state is `joint[row, node, configuration]`."""

    per_row = (*KServerRun.per_row, "hydra", "spaces", "joint")

    def __init__(
        self, algorithm: Any, games: KServerGames, tree: Tree, hydra: HydraAlgorithm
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
    def __init__(self, algorithm: Any, instance: Instance, hydra: HydraCoins) -> None:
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
