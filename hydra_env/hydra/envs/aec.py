"""The Hydra game for PettingZoo: HydraAdversary-v0 and HydraDistribution-v0, facing each other."""

import numpy as np

from hydra_env.envs.aec import TwoSidedEnv
from hydra_env.envs.episodes import box_weights
from hydra_env.errors import entry_point
from hydra_env.hydra.envs import render
from hydra_env.hydra.envs.episodes import observation_space
from hydra_env.hydra.rules import ALIVE, HydraGames, next_alive
from hydra_env.hydra.run import observation, point_mass
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.hydra.transport import earth_movers_distance
from hydra_env.rows import FIRST


class HydraAEC(TwoSidedEnv):
    """Both sides of the Hydra game on `tree`, in turns: "adversary" kills, "algorithm" answers.

    With `strict`, an illegal action raises and is not replaced.
    """

    game, art = "hydra", render

    @entry_point
    def __init__(
        self,
        tree: TreeLike = "factorial:4",
        *,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.tree = tree = make_tree(tree)
        self.games = HydraGames(tree)
        spaces = observation_space(tree), observation_space(tree)
        super().__init__(spaces, tree.size, tree.size, strict, render_mode)

    def observe(self, agent: str) -> np.ndarray:
        return observation(self.games.status, self._mass)[0]

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return self._mass[rows]

    def action_masks(self) -> np.ndarray:
        return self.games.status[0] == ALIVE

    def _counted(self) -> np.ndarray:
        return self.action_masks()

    def _start(self) -> None:
        self.games.reset(FIRST)
        self._mass = point_mass(self.tree, np.array([self.tree.root]))

    def _attack(self, actions: np.ndarray) -> bool:
        if self.strict:
            self.games.check_alive(FIRST, actions)
        replaced = np.zeros(1, bool)
        self.games.kill(FIRST, next_alive(self.games.status, FIRST, actions, replaced))
        return bool(replaced[0])

    def _answer(self, actions: np.ndarray) -> tuple[float, bool]:
        before = self._mass
        self._mass, replaced = box_weights(actions, self.action_masks(), self.strict)
        return float(earth_movers_distance(self.tree, before, self._mass)[0]), bool(replaced[0])
