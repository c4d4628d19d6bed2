"""A recurrent model that tosses coins, as an algorithm that can be attacked and sampled.

Its memory depends on its coins, so its exact distribution is out of reach. Attacks meet an
approximation, in which the plays that stand on one position share the mean of their memories.
With `rng`, each game is one true play, and its cost is a sample.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from hydra_agents.hydra.learned.policies import follow, model_agent
from hydra_agents.networks.sb3 import ModelAgent
from hydra_env import registry
from hydra_env.errors import check_cells
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.run import HydraRun, point_mass
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.envs.observations import algorithm_size, algorithm_view
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames, move_one_server
from hydra_env.kserver.run import KServerRun
from hydra_env.numerics import draw


def has_coins_and_memory(policy: Any) -> bool:
    recurrent = registry.is_model(policy) and hasattr(policy.policy, "lstm_actor")
    return recurrent and isinstance(policy.action_space, spaces.Discrete)


def attackable(policy: Any, on_tree: bool) -> Any:
    """The policy itself, or the approximation of one that has coins and memory."""
    if not has_coins_and_memory(policy):
        return policy
    return RecurrentOnTree(policy) if on_tree else RecurrentOnServers(policy)


class _Recurrent:
    trusted = True

    def __init__(self, model: Any, rng: np.random.Generator | None = None) -> None:
        self.model, self.rng = model, rng


class _Memories:
    """For a run: a memory for each game and position."""

    def _remember(self, agent: ModelAgent, rng: Any, shape: tuple[int, ...]) -> None:
        check_cells(int(np.prod(shape)) * agent.memory_size // 2, "a recurrent model's memories")
        self.agent, self.rng = agent, rng
        self.memories = np.zeros((*shape, agent.memory_size), np.float32)

    def _ask(
        self, seen: tuple[Any, Any], rows: np.ndarray, positions: np.ndarray
    ) -> tuple[Any, Any]:
        chances, memory = self.agent.recall_chances(*seen, self.memories[rows, positions])
        if self.rng:
            chances = np.eye(chances.shape[1])[draw(chances, len(rows), self.rng)]
        return chances, memory

    def _merge(self, rows: np.ndarray, memory: Any, before: np.ndarray, after: np.ndarray) -> None:
        """The mass that arrived on a position brings `memory` with it."""
        games, places = np.nonzero(after > before)
        arrived = 1 - before[games, places, None] / after[games, places, None]
        held = self.memories[rows[games], places]
        self.memories[rows[games], places] = held + arrived * (memory[games] - held)


class RecurrentOnTree(_Recurrent, HydraAlgorithm):
    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return _TreeRun(self, tree, size)


class _TreeRun(_Memories, HydraRun):
    per_row = (*HydraRun.per_row, "memories")
    effort = 8.0

    def __init__(self, algorithm: RecurrentOnTree, tree: Tree, size: int) -> None:
        super().__init__(algorithm, tree, size)
        agent, self.view = model_agent("hydra-algorithm", algorithm.model, tree)
        self._remember(agent, algorithm.rng, self._mass.shape)

    def answers(self, rows: np.ndarray) -> np.ndarray:
        games = self.games
        status, killed = games.status[rows], games.last_kills(rows)
        seen = self.view(games.tree, status, point_mass(games.tree, killed))
        chances, memory = self._ask(seen, rows, killed)
        after = follow(status, self._mass[rows], killed, chances)
        self._merge(rows, memory, self._mass[rows], after)
        return after


class RecurrentOnServers(_Recurrent, KServerAlgorithm):
    depends_on = ("work function", "phase")

    def start(self, games: KServerGames) -> KServerRun:
        return _ServerRun(self, games)


class _ServerRun(_Memories, KServerRun):
    per_row = (*KServerRun.per_row, "memories")

    def __init__(self, algorithm: RecurrentOnServers, games: KServerGames) -> None:
        super().__init__(algorithm, games)
        space = spaces.Box(0, 1, (algorithm_size(self.instance),))
        agent = ModelAgent(algorithm.model, space, self.instance.k)
        self._remember(agent, algorithm.rng, self.distribution.shape)

    @property
    def effort(self) -> float:
        return 200.0 * self.instance.missed_count

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        mass = self.distribution[rows[:, None], missed]
        for column, moving in zip(missed.T, mass.T > 0, strict=True):
            if moving.any():
                own, positions, before = (
                    rows[moving],
                    column[moving],
                    self.distribution[rows[moving]],
                )
                masks = np.ones((len(own), self.instance.k), bool)
                seen = algorithm_view(self.games, own, positions), masks
                chances, memory = self._ask(seen, own, positions)
                asked = own, positions, requests[moving]
                move_one_server(self.instance.arrays, self.distribution, *asked, chances)
                self._merge(own, memory, before, self.distribution[own])
        return mass.sum(axis=1)
