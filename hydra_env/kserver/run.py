"""An algorithm's exact play: its distribution and expected costs over a batch of games."""

from collections.abc import Hashable, Mapping, Sequence
from operator import eq, mul, ne
from typing import Any, ClassVar, Protocol

import numpy as np

from hydra_env.declarations import overrides
from hydra_env.errors import MAX_CELLS, InputError, TooLargeError
from hydra_env.kserver.instance import Budget, Instance, Points
from hydra_env.kserver.rules import KServerGames, KServerState, move_one_server
from hydra_env.numerics import SUM_TOLERANCE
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

    @property
    def effort(self) -> float:
        """Roughly the microseconds that a request takes in one game. Searches size work by it."""
        if self.batched:
            return 0.1 * self.instance.missed_count + 0.003 * self.algorithm.exact_cells(
                self.instance
            )
        held = np.count_nonzero(self.chances()) / len(self.distribution)
        return 40.0 * (self.instance.missed_count if self.algorithm.lazy else held)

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
        instance, costs, strides = (
            self.instance,
            np.zeros(len(rows)),
            self.instance.strides.tolist(),
        )
        for j, row in enumerate(rows):
            mass, state = self.distribution[row], self.games.state(row)
            asked = missed[j] if self.algorithm.lazy else np.arange(instance.size)
            asked, request = asked[mass[asked] > 0], instance.configuration(requests[j])
            moving, mass[asked] = mass[asked].tolist(), 0
            for index, share in zip(asked, moving, strict=True):
                here = instance.configuration(index)
                for target, chance in answers(self.algorithm, here, request, state):
                    mass[sum(map(mul, target, strides))] += share * chance
                    costs[j] += share * chance * sum(map(ne, target, here))
        return costs


class OneServerRun(KServerRun):
    """For an algorithm that moves one server when it must, and says which for many at once."""

    batched = is_mixture = True

    @property
    def effort(self) -> float:
        return (1 + 0.005 * self.instance.size * self.instance.k) * self.instance.missed_count

    def respond(self, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray) -> np.ndarray:
        mass = self.distribution[rows[:, None], missed]
        moves, places = np.nonzero(mass)
        if len(moves):
            asked = rows[moves], missed[moves, places], requests[moves]
            chances = self.algorithm.server_chances(self.games, *asked)
            move_one_server(self.instance.arrays, self.distribution, *asked, chances)
        return mass.sum(axis=1)


def start_run(algorithm: Any, instance: Instance, budget: Budget, size: int = 1) -> KServerRun:
    """A batch of exact games, if it fits."""
    instance.check_small("the exact distribution")
    if size * algorithm.exact_cells(instance) > MAX_CELLS:
        copies = f" in {size:,} copies" if size > 1 else ""
        raise TooLargeError(
            f"this algorithm's exact state at {instance}{copies} has more than {MAX_CELLS:,} "
            "numbers; harmonic, marking and repair need only one for each configuration"
        )
    return algorithm.start(KServerGames(instance, budget, size))


def answers(
    algorithm: Algorithm, configuration: Points, request: Points, state: KServerState
) -> list[tuple[Points, float]]:
    """The configurations that the algorithm may move to, with their probabilities."""
    answer = algorithm.answer(configuration, request, state)
    try:
        pairs = answer.items() if isinstance(answer, Mapping) else [(answer, 1.0)]
        try:
            chances = [float(chance) for _, chance in pairs]
        except (TypeError, ValueError):
            chances = []
        if not abs((total := sum(chances)) - 1) <= SUM_TOLERANCE or min(chances) < 0:
            raise InputError(" needs probabilities that sum to 1")
        targets = [state.instance.checked(target, "") for target, _ in pairs]
        found = [(one, p / total) for one, p in zip(targets, chances, strict=True) if p > 0]
        for target, _ in found:
            if not any(map(eq, target, request)):
                raise InputError(f" is {target}, which does not serve it")
    except InputError as error:
        where = f"step {state.step}: the answer of {configuration} to {request}"
        raise InputError(f"{where}{error}") from None
    return found


def checked_answer(
    algorithm: Algorithm, configuration: Points, request: Points, state: KServerState
) -> tuple[np.ndarray, np.ndarray]:
    """The same as two arrays."""
    targets, chances = zip(*answers(algorithm, configuration, request, state), strict=True)
    return np.array(targets), np.array(chances)
