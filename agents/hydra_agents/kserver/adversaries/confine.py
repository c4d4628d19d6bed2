"""The paper's lower bound (section 4): confine the algorithm to a code, then shrink the code.

Words are configurations on the points 0 and 1, written as numbers with server 0 as the top bit.
To penalize a word is to request its antipode, which no other word misses.
"""

from typing import Any

import numpy as np

from hydra_env._jit import kernel
from hydra_env.declarations import lapses
from hydra_env.errors import InputError, TooLargeError, whole
from hydra_env.kserver.instance import Instance, Points
from hydra_env.kserver.protocol import KServerAdversary
from hydra_env.kserver.rules import KServerState
from hydra_env.numerics import likeliest

MAX_CODE_LENGTH = 24


def paper_distance(k: int) -> int:
    return k // 16 + 1


def greedy_code(k: int, distance: int) -> np.ndarray:
    """In lexicographic order, each word of k bits that is `distance` from all taken before."""
    if whole("k", k, 1) > MAX_CODE_LENGTH:
        raise TooLargeError(f"the greedy code is limited to k = {MAX_CODE_LENGTH}")
    weight = np.zeros(1, np.int8)
    for _ in range(k):
        weight = np.concatenate([weight, weight + 1])
    ball = np.flatnonzero(weight < min(whole("distance", distance, 1), k + 1))
    return np.flatnonzero(_take_greedily(ball, 2**k))


@kernel
def _take_greedily(ball: np.ndarray, words: int) -> np.ndarray:
    """A word stays free until one that is taken rules out the `ball` around it."""
    free = np.ones(words, np.bool_)
    for word in range(words):
        if free[word]:
            for offset in ball[1:]:
                free[word ^ offset] = False
    return free


def lower_bound(k: int, distance: int) -> float:
    """What any algorithm pays in a phase: distance · Σ_{s=2..m} ((1 − δ)/s − δ) for m words."""
    delta, sizes = 2.0 ** -(k + 2), np.arange(2, len(greedy_code(k, distance)) + 1)
    return float(distance * ((1 - delta) / sizes - delta).sum())


class Confine(KServerAdversary):
    """`distance` is the code's; after `phases` it stops; `patience` bounds one CONFINE routine."""

    deterministic = lapses(True)

    def __init__(
        self, distance: int | None = None, phases: int | None = None, patience: int | None = None
    ) -> None:
        self.distance = None if distance is None else whole("distance", distance, 1)
        self.phases = None if phases is None else whole("phases", phases, 1)
        self.patience = None if patience is None else whole("patience", patience, 1)
        self.has_end = phases is not None

    def reset(self, instance: Instance) -> None:
        instance.check_small("confine")
        k = self._k = instance.k
        distance = self.distance or paper_distance(k)
        if distance > k:
            raise InputError(f"confine: no two words of {k} bits are at distance {distance}")
        self._code = greedy_code(k, distance)
        self._epsilon = 2.0 ** -(2 * k + 2)
        self._patience = self.patience or 20_000 + 4 * 2**k
        self._spared: list[Points] = []
        self._gave_up = False
        self._begin_phase()

    def _begin_phase(self) -> None:
        self._outside = np.ones(2**self._k)
        """0 on the set Q that the algorithm is being confined to, and 1 elsewhere."""
        self._outside[self._code] = 0
        self._left, self._waited = len(self._code), 0

    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator
    ) -> Points | None:
        mu = self._on_words(state, distribution)
        while (stray := mu * self._outside).max() <= self._epsilon:
            if self._left > 1:
                self._outside[likeliest(mu - stray)] = 1
                self._left, self._waited = self._left - 1, 0
                continue
            self._spared.append(self._word(int(self._outside.argmin())))
            if len(self._spared) == self.phases:
                return None
            self._begin_phase()
        self._gave_up = self._waited == self._patience
        self._waited += 1
        return None if self._gave_up else self._word(~int(likeliest(stray)))

    def _on_words(self, state: KServerState, distribution: np.ndarray) -> np.ndarray:
        mu = distribution[(slice(2),) * self._k].ravel()
        if mu.size < distribution.size and mu.sum() < 1 - 1e-9:
            when = f"after request {state.step}" if state.step else "at the start"
            raise InputError(f"confine uses points 0 and 1, and the algorithm is elsewhere {when}")
        return mu

    def _word(self, number: int) -> Points:
        return tuple(number >> bit & 1 for bit in reversed(range(self._k)))

    def report(self) -> dict[str, Any]:
        facts = {
            "code_size": len(self._code),
            "spared": self._spared,
            "confined": not self._gave_up,
        }
        if self._gave_up:
            facts["note"] = (
                f"the algorithm was never confined: confine gave up after {self._patience:,} "
                f"requests with {self._left} code words left (its option patience sets that limit)"
            )
        return facts
