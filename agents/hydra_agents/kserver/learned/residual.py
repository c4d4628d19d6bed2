"""An agent of KServerResidual-v0 as a k-server algorithm."""

import numpy as np

from hydra_agents.networks.users import FunctionAgent, UserAgent
from hydra_env.envs.residual import weights_of
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.distribution import DistributionCoins
from hydra_env.kserver.envs import kills
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import KServerRun


class ResidualAlgorithm(KServerAlgorithm):
    """It takes the agent's mean action. It tosses no coins, so a recurrent agent is exact too."""

    needs_tables, depends_on = True, ("work function",)

    def __init__(self, agent: UserAgent) -> None:
        self.agent, self.trusted = agent, not isinstance(agent, FunctionAgent)

    def start(self, games: KServerGames) -> KServerRun:
        return ResidualRun(self, games)

    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        return DistributionCoins(self, instance, samples, rng)


class ResidualRun(KServerRun):
    per_row, batched = (*KServerRun.per_row, "memories"), True

    def __init__(self, algorithm: ResidualAlgorithm, games: KServerGames) -> None:
        super().__init__(algorithm, games)
        self.agent, self.cube = algorithm.agent, kills.cube_of(games.instance)
        self.memories = np.zeros((len(games.over), self.agent.memory_size), np.float32)

    @property
    def effort(self) -> float:
        return 2 + 0.06 * self.instance.size + 0.1 * self.agent.memory_size

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self.memories[rows] = 0

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        costs, hit = np.zeros(len(rows)), self.distribution[rows, missed[:, 0]] > 0
        if hit.any():
            rows, killed = rows[hit], missed[hit, 0]
            shown, masks = kills.observe(self.games, rows, self.distribution)
            actions, self.memories[rows] = self.agent.recall(shown, masks > 0, self.memories[rows])
            game, weights = (self.games.work, self.distribution), weights_of(actions, kills.SCALE)
            costs[hit] = kills.share(self.cube, *game, rows, killed, weights)
        return costs
