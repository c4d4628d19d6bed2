"""An algorithm's exact play: its distribution and expected costs over a batch of games."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar, Protocol

import numpy as np

from hydra_env.declarations import overrides
from hydra_env.errors import InputError
from hydra_env.kserver.instance import Points
from hydra_env.kserver.rules import KServerGames, KServerState, move_one_server
from hydra_env.numerics import SUM_TOLERANCE, normalised
from hydra_env.rows import Rows


class Algorithm(Protocol):
    """What play needs of an algorithm."""

    def answer(self, configuration: Points, request: Points, state: KServerState) -> Any: ...


class KServerRun(Rows):
    """Pushes the distribution through the algorithm's answer for each configuration."""

    per_row: ClassVar[tuple[str, ...]] = ("games", "distribution")
    batched = False
    """Whether a game more in the batch costs microseconds, and not a call into Python."""

    def __init__(self, algorithm: Any, games: KServerGames) -> None:
        self.algorithm, self.games, self.instance = algorithm, games, games.instance
        self.first = int(self.instance.index(self.instance.start))
        self.distribution = np.zeros(games.work.shape)
        self.distribution[:, self.first] = 1

    def reset(self, rows: np.ndarray) -> None:
        self.games.reset(rows)
        self.distribution[rows] = 0
        self.distribution[rows, self.first] = 1

    def memory(self, row: int) -> Hashable:
        """All of the algorithm's own state in one game: its distribution, and what that hides."""
        return self.snapshot(row, "games")

    @property
    def is_mixture(self) -> bool:
        """Whether its state is a mixture of plays that `mixture` lists and `place` can go on from.

        A kernel that keeps nothing but its distribution, and acts on it linearly, sets this.
        """
        return not overrides(self, KServerRun, "respond", "serve")

    def mixture(self, row: int) -> dict[Any, float]:
        """The states that one play can be in, with their chances. Here they are configurations."""
        held = np.flatnonzero(self.distribution[row])
        return dict(zip(held.tolist(), self.distribution[row, held].tolist(), strict=True))

    def place(self, rows: np.ndarray, members: Sequence[Any]) -> None:
        """Put all mass of each row on one of those states; with no `members`, take it away."""
        self.distribution[rows] = 0
        self.distribution[rows[: len(members)], np.array(members, np.int64)] = 1

    def chances(self) -> np.ndarray:
        """The probabilities that its state consists of, in any order."""
        return self.distribution

    def serve(self, rows: np.ndarray, requests: np.ndarray) -> np.ndarray:
        """Give each of `rows` a request, by index, and return the expected costs."""
        return self.respond(rows, requests, self.games.serve(rows, requests))

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """Move the distribution. `games` already counts the requests; `missed[j]` miss the j-th."""
        instance, costs = self.instance, np.zeros(len(rows))
        for j, row in enumerate(rows):
            before, state = self.distribution[row].copy(), self.games.state(row)
            asked = missed[j] if self.algorithm.lazy else np.arange(instance.size)
            asked, request = asked[before[asked] > 0], instance.configuration(requests[j])
            self.distribution[row, asked] = 0
            for index in asked:
                here = instance.configuration(index)
                targets, chances = checked_answer(self.algorithm, here, request, state)
                self.distribution[row, instance.index(targets)] += before[index] * chances
                costs[j] += before[index] * (chances @ (targets != here).sum(axis=1))
        return costs


class OneServerRun(KServerRun):
    """For an algorithm that moves one server when it must, and says which for many at once."""

    batched = is_mixture = True

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        mass = self.distribution[rows[:, None], missed]
        moves, places = np.nonzero(mass)
        if len(moves):
            asked = rows[moves], missed[moves, places], requests[moves]
            chances = self.algorithm.server_chances(self.games, *asked)
            move_one_server(self.instance.arrays, self.distribution, *asked, chances)
        return mass.sum(axis=1)


def checked_answer(
    algorithm: Algorithm,
    configuration: Points,
    request: Points,
    state: KServerState,
) -> tuple[np.ndarray, np.ndarray]:
    """The configurations that the algorithm may move to, a row each, and their probabilities."""
    where = f"step {state.step}: the answer of {configuration} to {request}"
    answer = algorithm.answer(configuration, request, state)
    if not isinstance(answer, Mapping):
        answer = {state.instance.checked(answer, where): 1.0}
    try:
        chances = np.array(list(answer.values()), np.float64)
    except (TypeError, ValueError):
        chances = np.empty(0)
    if not (chances >= 0).all() or abs(chances.sum() - 1) > SUM_TOLERANCE:
        raise InputError(f"{where} needs probabilities that sum to 1")
    targets = np.array([state.instance.checked(target, where) for target in answer])[chances > 0]
    for target in targets[(targets != request).all(axis=1)][:1]:
        raise InputError(f"{where} is {tuple(target.tolist())}, which does not serve it")
    return targets, normalised(chances[chances > 0])
