"""A network's recent answers, since an attack asks the same questions again and again."""

from typing import Any, NamedTuple

import numpy as np

from hydra_env._jit import kernel
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.rules import KServerArrays, KServerGames, move_one_server, repair
from hydra_env.kserver.run import OneServerRun

_SLOTS = 2**18
"""More answers are found more often, and take memory."""


class KeptAnswers(NamedTuple):
    """For a network that sees the work function above its minimum and, with `phases`, the phase.

    A question's hash has 64 bits. It picks the slot, and `keys` tells whether that holds its
    answer.
    """

    phases: bool
    salt: np.ndarray
    keys: np.ndarray
    answers: np.ndarray


def kept_answers(instance: Instance, phases: bool) -> KeptAnswers:
    salt = np.random.default_rng(0).integers(2**63, size=instance.size + 2)
    return KeptAnswers(phases, salt, np.zeros(_SLOTS, np.int64), np.zeros((_SLOTS, instance.k)))


class KeepingRun(OneServerRun):
    """Asks the algorithm's `server_chances` only the questions that are new."""

    def __init__(self, algorithm: Any, games: KServerGames, kept: KeptAnswers) -> None:
        super().__init__(algorithm, games)
        self.kept = kept

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        costs, new = _follow_kept(self.games.arrays(), self.kept, self.distribution, rows, missed)
        if len(new):
            games, positions, asks, slots, keys = np.ascontiguousarray(new.T)
            asked = games, positions, asks
            chances = self.algorithm.server_chances(self.games, *asked)
            self.kept.keys[slots], self.kept.answers[slots] = keys, chances
            move_one_server(self.instance.arrays, self.distribution, *asked, chances)
        return costs


@kernel
def _follow_kept(
    games: KServerArrays, kept: KeptAnswers, mass: np.ndarray, rows: np.ndarray, missed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Moves the missed mass whose answer is kept. Gives the costs of all, and for each question
    that is new its row, configuration, request, slot and key."""
    costs, new, count = np.zeros(len(rows)), np.empty((missed.size, 5), np.int64), 0
    for move, row in enumerate(rows):
        request = games.request[row]
        seen = (request + 1) * kept.salt[-1]
        for here in range(mass.shape[1]):
            table = 2 * (games.work[row, here] - games.opt[row])
            seen += (table + kept.phases * games.feasible[row, here] + 1) * kept.salt[here]
        for here in missed[move]:
            key, moving = seen + (here + 1) * kept.salt[-2], mass[row, here]
            slot, costs[move] = (key >> 32) % len(kept.keys), costs[move] + moving
            if moving > 0 and kept.keys[slot] == key:
                mass[row, here] = 0
                for server in range(kept.answers.shape[1]):
                    target = repair(games.instance, here, request, server)
                    mass[row, target] += moving * kept.answers[slot, server]
            elif moving > 0:
                new[count, 0], new[count, 1], new[count, 2] = row, here, request
                new[count, 3], new[count, 4], count = slot, key, count + 1
    return costs, new[:count]
