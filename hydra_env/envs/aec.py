"""Both sides learn, in turns, as a PettingZoo AEC environment.

The algorithm states probabilities and no coin is ever tossed, so there is none for the adversary
to see. After the algorithm's turn the adversary gets the exact expected cost, and the algorithm
its negative.
"""

from types import ModuleType
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv

from hydra_env.envs.adapter import warn_of_options
from hydra_env.envs.episodes import checked_actions
from hydra_env.envs.viewer import METADATA, Viewer

ADVERSARY, ALGORITHM = "adversary", "algorithm"


class WeightMask(np.ndarray):
    """Which of the algorithm's weights count. Those along the last axis compete with each other.

    PettingZoo asks `mask[action]` whether an action is legal. Here an action is a whole vector of
    weights, and is legal if each group that counts gets some weight.
    """

    def __getitem__(self, key: Any) -> Any:
        mask = np.asarray(self)
        if isinstance(key, np.ndarray | list) and np.shape(key) == (mask.size,):
            given = (np.reshape(key, mask.shape) > -1) & (mask > 0)
            return bool((given.any(axis=-1) == mask.any(axis=-1)).all())
        return mask[key]


class WeightSpace(spaces.Box):
    """A `Box` whose `sample` accepts a mask, as loops over `info["action_mask"]` expect."""

    def sample(self, mask: Any = None, probability: Any = None) -> np.ndarray:
        return super().sample(None, probability)  # the weights that a mask rules out are not read


class TwoSidedEnv(AECEnv):
    game: ClassVar[str]
    art: ModuleType
    games: Any

    def __init__(
        self,
        observations: tuple[spaces.Box, spaces.Box],
        moves: int,
        weights: int,
        strict: bool,
        render_mode: str | None,
    ) -> None:
        super().__init__()
        self.metadata = {**METADATA, "name": f"{self.game}_v0", "is_parallelizable": False}
        self.possible_agents = [ADVERSARY, ALGORITHM]
        self.observation_spaces = dict(zip(self.possible_agents, observations, strict=True))
        self.action_spaces: dict[str, Any] = {
            ADVERSARY: spaces.Discrete(moves),
            ALGORITHM: WeightSpace(-1, 1, (weights,), np.float32),
        }
        self.strict, self.render_mode, self._viewer = strict, render_mode, Viewer(render_mode)
        self.reset()

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        warn_of_options(options)
        self._start()
        self.agents, self.agent_selection = list(self.possible_agents), ADVERSARY
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, bool(self.games.over[0]))
        self.truncations = dict.fromkeys(self.agents, False)
        self._total = 0.0
        self._inform(None)

    def step(self, action: Any) -> None:
        agent = self.agent_selection
        if self.terminations[agent]:
            self._was_dead_step(action)
            return
        actions = checked_actions(self.action_spaces[agent], [action], 1)
        if agent == ADVERSARY:
            cost, illegal = 0.0, self._attack(actions)
        else:
            cost, illegal = self._answer(actions)
            self.terminations = dict.fromkeys(self.agents, bool(self.games.over[0]))
        self._total += cost
        self._cumulative_rewards[agent] = 0.0
        self.rewards = {ADVERSARY: cost, ALGORITHM: -cost}
        self._accumulate_rewards()
        self.agent_selection = ALGORITHM if agent == ADVERSARY else ADVERSARY
        self._inform(agent if illegal else None)

    def _inform(self, offender: str | None) -> None:
        self.infos: dict[str, dict[str, Any]] = {
            agent: {"illegal_action": agent == offender, "total_cost": self._total}
            for agent in self.agents
        }
        self.infos[ADVERSARY]["action_mask"] = self.action_masks().astype(np.int8)
        self.infos[ALGORITHM]["action_mask"] = self._counted().astype(np.int8).view(WeightMask)
        if self.render_mode == "human":
            self.render()

    def render(self) -> Any:
        return self._viewer.show(self.render_mode, self, 0, self._total)

    def close(self) -> None:
        self._viewer.close()

    def action_masks(self) -> np.ndarray:
        """The adversary's legal moves."""
        raise NotImplementedError

    def _counted(self) -> np.ndarray:
        """Which of the algorithm's weights count."""
        raise NotImplementedError

    def _start(self) -> None:
        raise NotImplementedError

    def _attack(self, actions: np.ndarray) -> bool:
        """Make the adversary's move, and say whether it had to be replaced."""
        raise NotImplementedError

    def _answer(self, actions: np.ndarray) -> tuple[float, bool]:
        """Make the algorithm's move: its cost, and whether it had to be replaced."""
        raise NotImplementedError
