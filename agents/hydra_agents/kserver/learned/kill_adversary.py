"""The learned adversary for any k, where each server has two points.

It plays in *parts*, each from one cone to the next: a cone is a work function with one supported
corner, its tip. In a part OPT rises some number of times. Then all corners but one optimum are
killed. The network of `kill_scorer.py` chooses each kill, and the free requests follow it.
"""

from collections.abc import Sequence

import numpy as np

from hydra_agents.kserver.learned.kill_scorer import INPUTS, best_kills, nearness_of
from hydra_agents.kserver.playing.kills import Kills, start_kills
from hydra_agents.kserver.playing.planner import Planner
from hydra_agents.kserver.playing.tracked import Cycle
from hydra_agents.networks.runs import SHIPPED, load_run, part
from hydra_env.declarations import lapses
from hydra_env.errors import InputError
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm

_RISES = 1, 2, 3, 4, 8
"""The lengths of part that a match tries. Which is best depends on k and on the algorithm."""


def check_two_points(instance: Instance, who: str) -> None:
    if max(instance.n) > 2:
        raise InputError(f"{who} needs two points for each server, and this game has {instance}")


def play_part(games: Kills, weights: np.ndarray, rises: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each game goes from its cone to the next, with its own network and its own number of `rises`.
    Gives each game's cost, and its kills, which end in −1 where its part is shorter."""
    tips, goals = games.work.argmin(axis=1), games.work.min(axis=1) + rises
    size = games.work.shape[1]
    nearness = nearness_of(size.bit_length() - 1)
    costs, kills = np.zeros(len(tips)), np.empty((len(tips), rises.max() * size // 2), np.int64)
    for step in range(kills.shape[1]):
        kills[:, step] = best_kills(nearness, weights, games.work, games.mass, tips, goals)
        costs += games.play(kills[:, step, None])[:, 0]
    return costs, kills


class KillAdversary(Planner):
    """Tries a few lengths of part against the algorithm, and then repeats the costliest length."""

    deterministic = lapses(True)

    def __init__(self, weights: dict[str, np.ndarray], instance: Instance) -> None:
        super().__init__("auto")
        check_two_points(instance, "this adversary")
        self.weights = np.array(weights.get("units", ()), np.float64)
        if self.weights.ndim != 2 or self.weights.shape[1] != INPUTS + 2:
            raise InputError("the weights do not fit the network kill-scorer")

    def requests(
        self, instance: Instance, algorithm: KServerAlgorithm, budget: Budget
    ) -> np.ndarray:
        """The match ends with the kill that takes OPT to its budget, so the parts end one below."""
        check_two_points(instance, "this adversary")
        opt, count = budget.limits
        left = min(opt - 1, -(-2 * count // instance.size))
        rises = self._best_part(instance, algorithm, {min(one, max(left, 1)) for one in _RISES})[0]
        games, corners = start_kills(algorithm, instance, 1, free=True), list[int]()
        while left > 0:
            own, left = np.array([min(rises, left)]), left - rises
            corners += play_part(games, self.weights[None], own)[1][0].tolist()
        return instance.size - 1 - np.array([*corners, games.work[0].argmin()])

    def cycle(self, instance: Instance, algorithm: KServerAlgorithm, rises: Sequence[int]) -> Cycle:
        """A cycle of kills: the costliest part among those with so many `rises`, and then its
        mirror image, which leads back to the start."""
        _, kills, tip = self._best_part(instance, algorithm, set(rises))
        return Cycle(
            [], [*kills.tolist(), *(kills ^ tip ^ instance.index(instance.start)).tolist()]
        )

    def _best_part(
        self, instance: Instance, algorithm: KServerAlgorithm, lengths: set[int]
    ) -> tuple[int, np.ndarray, int]:
        """From the start: its rises, its kills, and the tip that it ends on."""
        rises = np.array(sorted(lengths))
        games = start_kills(algorithm, instance, len(rises), free=True)
        costs, kills = play_part(games, np.repeat(self.weights[None], len(rises), axis=0), rises)
        best = int((costs / rises).round(9).argmax())
        return int(rises[best]), kills[best, kills[best] >= 0], int(games.work[best].argmin())


def shipped_cycle(instance: Instance, algorithm: KServerAlgorithm, rises: Sequence[int]) -> Cycle:
    weights = part(load_run(SHIPPED / "kserver-adversary-general").tensors, "policy")
    return KillAdversary(weights, instance).cycle(instance, algorithm, rises)
