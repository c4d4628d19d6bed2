"""The Hydra game, kill by kill. `web/hydra.js` draws it."""

from typing import Any

import numpy as np

from hydra_agents.replay.board import Board, Hint, millionths
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.policy import make_algorithm
from hydra_env.hydra.rules import ALIVE
from hydra_env.hydra.tree import Tree
from hydra_env.rows import FIRST


class HydraBoard(Board):
    game, reference = "hydra", "herc"

    def __init__(self, tree: Tree, algorithm: Any) -> None:
        self.tree, self.where, self.size = tree, f"on {tree.name}", tree.size
        self.algorithm = make_algorithm(algorithm, tree, alone=True)
        self.restart()

    def restart(self) -> None:
        self.run, self.total = self.algorithm.start(self.tree), 0.0
        self._pictured: tuple[int, np.ndarray] | None = None

    def checked(self, move: Any) -> int:
        return self.tree.node(move)

    def play(self, move: int) -> dict[str, Any]:
        self.run.games.check_alive(FIRST, nodes := np.array([move], np.int64))
        cost = float(self.run.kill(FIRST, nodes)[0])
        self.total += cost
        return {"move": self.tree.label(move), "cost": cost}

    def match(self, adversary: Any, **options: Any) -> tuple[list[int], list[str]]:
        result = evaluate_hydra(self.tree, self.algorithm, adversary, **options)
        return list(map(self.tree.node, result.kills)), result.notes

    def mass(self) -> np.ndarray:
        return self.run.mass()[0]

    def layout(self) -> dict[str, Any]:
        tree = self.tree
        shape = {name: getattr(tree, name) for name in ("parent", "depth", "first_leaf")}
        labels = list(map(str, self.names()))
        return shape | {"leaf_count": tree.leaf_count, "labels": labels}

    def picture(self) -> dict[str, Any]:
        """`flow` is the mass that goes up the edge above each node, or down if it is negative."""
        state, mass = self.run.games.state(), self.mass()
        known, before = self._pictured or (len(state.kills), mass)
        self._pictured = len(state.kills), mass
        return {
            "status": state.status,
            "killed": state.kills[known:].tolist(),
            "mass": millionths(mass),
            "flow": millionths(self.tree.sum_below(before - mass) * (self.tree.parent >= 0)),
        }

    def hints(self, attack: list[int]) -> list[Hint]:
        alive = self.run.games.status[0] == ALIVE
        why = "of the nodes that are alive, the strongest attack kills it first"
        found = [(node, why) for node in attack if alive[node]]
        by_mass = np.argsort(-self.mass(), kind="stable").tolist()
        return found + [(node, "it holds the most mass") for node in by_mass if alive[node]]

    def names(self) -> list[Any]:
        return self.tree.label_all(np.arange(self.size))
