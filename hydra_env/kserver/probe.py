"""K-server algorithms that have memory or randomness of their own, and are not players."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Self

import numpy as np

from hydra_env.errors import InputError
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.instance import Budget, Instance, Points
from hydra_env.kserver.protocol import Answer, KServerAlgorithm
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.kserver.run import KServerRun, checked_answer
from hydra_env.numerics import draw
from hydra_env.players import probing
from hydra_env.rows import FIRST

_MOST_CELLS = 2**24
"""Each question keeps its game, so a large instance gets fewer."""


def random_requests(instance: Instance, seed: int) -> Iterator[np.ndarray]:
    """Requests without end. On an even seed they name one point to all, as paging does."""
    rng = np.random.default_rng(seed)
    while True:
        if seed % 2:
            yield rng.integers(instance.n)
        else:
            yield np.full(instance.k, rng.integers(min(*instance.n, 2 * instance.k + 2)))


def is_steady(algorithm: KServerAlgorithm, instance: Instance) -> bool:
    return probing.is_steady(algorithm, partial(_questions, instance))


def _ask(here: Points, request: Points, state: KServerState, policy: Any) -> np.ndarray:
    """An answer as numbers: each server's chance of moving, a checksum, and a likely target."""
    targets, chances = checked_answer(policy, here, request, state)
    likely = min(map(tuple, targets[chances >= chances.max() - 1e-4].tolist()))
    return np.concatenate([chances @ (targets != here), chances @ np.cos(targets), likely])


def _questions(instance: Instance, policy: Any) -> Iterator[tuple[probing.Question, np.ndarray]]:
    """Requests that the policy misses. Past the size of tables they name one page, if they can."""
    new_games = partial(KServerGames, instance, Budget(None, None))
    games = new_games() if instance.is_small else None
    here, rng = instance.start, np.random.default_rng(0)
    for step in range(1, _MOST_CELLS // (instance.size if games else 16 * instance.k)):
        request = np.full(instance.k, rng.integers(min(instance.n)))
        if games or (request == here).any():
            request = (here + rng.integers(1, instance.n)) % instance.n
        if games:
            games = games[FIRST]
            games.serve(FIRST, instance.index(request[None]))
        state = games.state() if games else KServerState(instance, step, new_games)
        question = partial(_ask, here, tuple(request.tolist()), state)
        yield question, (answer := question(policy))
        here = tuple(map(int, answer[-instance.k :]))


class Unsteady(KServerAlgorithm):
    """Such an algorithm can play one game at a time, and its cost is one sample.

    Its memory belongs to one configuration, so where it answers with probabilities, one is drawn.
    """

    def __init__(self, algorithm: KServerAlgorithm, name: str) -> None:
        self.algorithm, self.lazy = algorithm, algorithm.lazy
        self.cause, self.rng = probing.unsteady(name, "KServerPlayer"), np.random.default_rng(0)

    def refusal(self) -> InputError:
        return InputError(f"this plays many games at once, and {self.cause}")

    def answer(self, configuration: Points, request: Points, state: KServerState) -> Answer:
        targets, chances = checked_answer(self.algorithm, configuration, request, state)
        return tuple(targets[draw(chances, 1, self.rng)[0]].tolist())

    def start(self, games: KServerGames) -> KServerRun:
        if len(games.steps) > 1:
            raise self.refusal()
        return _LoneRun(self, games)

    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        if samples > 1:
            raise self.refusal()
        return super().start_coins(instance, samples, rng)


class _LoneRun(KServerRun):
    def __getitem__(self, rows: np.ndarray) -> Self:
        raise self.algorithm.refusal()
