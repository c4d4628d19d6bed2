"""Generalized k-server for PettingZoo. The algorithm weighs the servers for every configuration."""

import numpy as np
from gymnasium import spaces

from hydra_env.envs.aec import ADVERSARY, TwoSidedEnv
from hydra_env.envs.episodes import box_weights
from hydra_env.errors import entry_point
from hydra_env.kserver.envs import render
from hydra_env.kserver.envs.observations import adversary_size, adversary_view
from hydra_env.kserver.instance import Instance, PointCounts, PointsLike, make_budget
from hydra_env.kserver.rules import KServerGames, move_one_server
from hydra_env.rows import FIRST


class KServerAEC(TwoSidedEnv):
    """Both sides of k-server, in turns: "adversary" requests, "algorithm" answers.

    The arguments are those of KServerAdversary-v0. With `strict`, an illegal action raises.
    """

    game, art = "kserver", render

    @entry_point
    def __init__(
        self,
        k: int | None = None,
        n: PointCounts = 2,
        opt_budget: int | None = None,
        max_requests: int | None = None,
        *,
        start: PointsLike | None = None,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.instance = instance = Instance(k, n, start)
        self.games = KServerGames(instance, make_budget(opt_budget, max_requests))
        size, shown = instance.size, adversary_size(instance)
        views = (
            spaces.Box(0, 1, (shown,), np.float32),
            spaces.Box(0, 1, (shown + size,), np.float32),
        )
        super().__init__(views, size, size * instance.k, strict, render_mode)

    def observe(self, agent: str) -> np.ndarray:
        """The algorithm sees what the adversary sees, and then the request, one-hot."""
        shown = adversary_view(self.games, FIRST, self._mass)[0]
        request = np.arange(self.instance.size) == self.games.request[0]
        return shown if agent == ADVERSARY else np.concatenate([shown, request], dtype=np.float32)

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return self._mass[rows]

    def action_masks(self) -> np.ndarray:
        return np.ones(self.instance.size, bool)

    def _counted(self) -> np.ndarray:
        counted = np.zeros((self.instance.size, self.instance.k), bool)
        counted[self._missed] = self._mass[0, self._missed, None] > 0
        return counted

    def _start(self) -> None:
        self._missed = np.zeros(0, np.int64)
        self.games.reset(FIRST)
        self._mass = np.zeros((1, self.instance.size))
        self._mass[0, self.instance.index(self.instance.start)] = 1

    def _attack(self, actions: np.ndarray) -> bool:
        self._missed = self.games.serve(FIRST, actions)[0]
        return False

    def _answer(self, actions: np.ndarray) -> tuple[float, bool]:
        missed, k = self._missed[self._mass[0, self._missed] > 0], self.instance.k
        weights = actions.reshape(-1, k)[missed]
        chances, replaced = box_weights(weights, np.ones(k, bool), self.strict)
        cost, rows = float(self._mass[0, missed].sum()), np.zeros_like(missed)
        requests = self.games.request[rows]
        move_one_server(self.instance.arrays, self._mass, rows, missed, requests, chances)
        return cost, bool(replaced.any())
