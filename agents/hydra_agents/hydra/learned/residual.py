"""An agent of HydraResidual-v0 as a Hydra algorithm."""

import numpy as np

from hydra_agents.networks.users import FunctionAgent, UserAgent
from hydra_env.declarations import lapses
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.residual import ResidualGames
from hydra_env.hydra.rules import HydraGames
from hydra_env.hydra.run import HydraRun, observe
from hydra_env.hydra.tree import Tree
from hydra_env.rows import FIRST


class ResidualAlgorithm(HydraAlgorithm):
    """It takes the agent's mean action. It tosses no coins, so a recurrent agent is exact too."""

    depends_on = lapses("leaf order")

    def __init__(self, agent: UserAgent) -> None:
        self.agent, self.trusted = agent, not isinstance(agent, FunctionAgent)

    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return ResidualRun(self.agent, tree, size)


class ResidualRun(HydraRun):
    per_row = ("held", "memory")

    def __init__(self, agent: UserAgent, tree: Tree, size: int) -> None:
        self.agent, self.held = agent, ResidualGames(HydraGames(tree, size))
        self.memory = np.zeros((size, agent.memory_size), np.float32)
        self.effort = 0.2 * max(len(tree.leaves) / 32, 1) * (1 + agent.memory_size / 64)

    @property
    def games(self) -> HydraGames:  # type: ignore[override]
        return self.held.games

    def reset(self, rows: np.ndarray) -> None:
        self.held.reset(rows)
        self.memory[rows] = 0

    def mass(self, rows: np.ndarray = FIRST) -> np.ndarray:
        return self.held.node_mass(rows)

    def kill(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        tree = self.games.tree
        self._ask(rows[nodes == tree.root])
        costs, leaf = self.held.kill(rows, nodes), tree.level[nodes] == 0
        costs[leaf] = self._ask(rows[leaf])
        return costs

    def _ask(self, rows: np.ndarray) -> np.ndarray:
        if not len(rows):
            return np.zeros(0)
        asked = self.held.observe(rows), self.held.left[rows] > 0, self.memory[rows]
        actions, self.memory[rows] = self.agent.recall(*asked)
        return self.held.share(rows, actions)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return observe(self.games.status, self.mass(np.arange(len(self.memory))))
