"""A network's recent answers, since an attack asks the same questions again and again."""

from collections.abc import Callable

import numpy as np

from hydra_env.kserver.instance import Instance
from hydra_env.kserver.rules import KServerGames

_SLOTS = 2**16
"""More answers are found more often, and take memory."""

ServerChances = Callable[[KServerGames, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class KeptAnswers:
    """For a network that sees the work function above its minimum and, with `phases`, the phase.

    One hash of a question picks its slot, and another, of 64 bits, tells whether the slot holds its
    answer.
    """

    def __init__(self, instance: Instance, phases: bool) -> None:
        self.phases = phases
        self._salt = np.random.default_rng(0).integers(2**63, size=(instance.size + 2, 2))
        self._keys, self._answers = np.zeros(_SLOTS, np.int64), np.zeros((_SLOTS, instance.k))

    def get(
        self,
        ask: ServerChances,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        """What `ask` gives. It gets only the questions that are new."""
        tables = 2 * games.work_above_minimum(rows) + self.phases * games.feasible[rows]
        slots, keys = ((np.column_stack([tables, configurations, requests]) + 1) @ self._salt).T
        slots = (slots >> 32) % _SLOTS
        chances, new = self._answers[slots], self._keys[slots] != keys
        if new.any():
            chances[new] = ask(games, rows[new], configurations[new], requests[new])
            self._keys[slots[new]], self._answers[slots[new]] = keys[new], chances[new]
        return chances
