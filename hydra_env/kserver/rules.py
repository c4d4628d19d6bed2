"""What depends on the requests alone, for a batch of games: the work function, OPT and phases."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.errors import check_cells
from hydra_env.kserver.instance import Budget, Instance, InstanceArrays, Points
from hydra_env.rows import Rows, frozen


class KServerArrays(NamedTuple):
    """What a kernel needs of a batch of games. `KServerGames` says what each array holds."""

    instance: InstanceArrays
    opt_budget: int
    max_requests: int
    work: np.ndarray
    opt: np.ndarray
    optimal_count: np.ndarray
    feasible: np.ndarray
    feasible_count: np.ndarray
    phases: np.ndarray
    phase_ended: np.ndarray
    request: np.ndarray
    steps: np.ndarray
    uncounted: np.ndarray
    over: np.ndarray


class KServerGames(Rows):
    """`work` and `feasible` have an entry for each configuration; the rest, one for each game.

    `work[c]` is the least cost of serving all requests so far and ending in c; `opt` is its
    minimum. The request that leaves no configuration phase-feasible ends the phase and sets
    `phase_ended`; all are then feasible again. Of the `steps`, the `uncounted` were free requests
    played for the adversary, which the budget leaves out.
    """

    per_row = (
        *("work", "opt", "optimal_count"),
        *("feasible", "feasible_count", "phases", "phase_ended"),
        *("request", "steps", "uncounted", "over"),
    )

    def __init__(self, instance: Instance, budget: Budget, size: int = 1) -> None:
        instance.check_small("the work function")
        check_cells(size * instance.size, f"{size:,} games at {instance}")
        self.instance, self.budget = instance, budget
        self._missed_count = instance.missed_count
        self.work = np.empty((size, instance.size), np.int32)
        self.feasible = np.empty((size, instance.size), bool)
        self.opt, self.optimal_count = np.empty(size, np.int64), np.empty(size, np.int64)
        self.phases, self.feasible_count = np.empty(size, np.int64), np.empty(size, np.int64)
        self.request, self.steps = np.empty(size, np.int64), np.empty(size, np.int64)
        self.phase_ended, self.over = np.empty(size, bool), np.empty(size, bool)
        self.uncounted = np.empty(size, np.int64)
        self.reset(np.arange(size))

    def reset(self, rows: np.ndarray) -> None:
        _reset(self.arrays(), self.instance.first_work, rows)

    def serve(self, rows: np.ndarray, requests: np.ndarray) -> np.ndarray:
        """Give each row a request, by index. Returns, for each, the configurations that miss it."""
        missed = np.empty((len(rows), self._missed_count), np.int64)
        _serve_all(self.arrays(), rows, requests, missed)
        return missed

    def serve_until_missed(
        self, rows: np.ndarray, plans: np.ndarray, positions: np.ndarray
    ) -> np.ndarray:
        """Follow each row's plan until its position misses, which gives True, or play ends."""
        missed = np.empty((1, self._missed_count), np.int64)
        _serve_until_missed(
            self.arrays(), rows, plans, positions, missed, stuck := np.empty(len(rows), bool)
        )
        return stuck

    def arrays(self) -> KServerArrays:
        return self._arrays

    @cached_property
    def _arrays(self) -> KServerArrays:
        return KServerArrays(
            self.instance.arrays,
            *self.budget.limits,
            *(self.work, self.opt, self.optimal_count),
            *(self.feasible, self.feasible_count, self.phases, self.phase_ended),
            *(self.request, self.steps, self.uncounted, self.over),
        )

    def work_above_minimum(self, rows: np.ndarray) -> np.ndarray:
        """From 0 to k."""
        return self.work[rows] - self.opt[rows, None].astype(np.int32)

    def support(self, rows: np.ndarray) -> np.ndarray:
        """By row and configuration: whether no other configuration explains its work."""
        return supports(self.instance.arrays, self.work[rows])

    def state(self, row: int = 0) -> "KServerState":
        return KServerState(self.instance, int(self.steps[row]), lambda: self, row)


class KServerState:
    """One game, as a policy sees it during one call.

    For an algorithm, the tables already include the request that it must answer.
    Tables are read-only and have the shape `instance.n`, so a configuration indexes them. All but
    `instance` and `step` need those tables, and raise TooLargeError past the size limit.
    """

    def __init__(
        self, instance: Instance, step: int, games: Callable[[], KServerGames], row: int = 0
    ) -> None:
        self.instance = instance
        self.step = step
        """How many requests there have been."""
        self._games, self.row = games, row

    @property
    def games(self) -> KServerGames:
        """The read-only batch of games, of which this is the one in `row`."""
        return self._games().read_only()

    @property
    def work_function(self) -> np.ndarray:
        return frozen(self._games().work[self.row].reshape(self.instance.n))

    @property
    def support(self) -> np.ndarray:
        """True for each configuration from which no move of one server leads to less work. All of
        these cover the last request. A request changes the work function only if it misses one."""
        return frozen(self._games().support(np.array([self.row]))[0].reshape(self.instance.n))

    @property
    def request(self) -> Points | None:
        """The last request, if there was one."""
        index = self._games().request[self.row]
        return None if index < 0 else self.instance.configuration(index)

    @property
    def feasible(self) -> np.ndarray:
        return frozen(self._games().feasible[self.row].reshape(self.instance.n))

    @property
    def opt(self) -> int:
        return int(self._games().opt[self.row])

    @property
    def phases(self) -> int:
        return int(self._games().phases[self.row])

    @property
    def phase_ended(self) -> bool:
        return bool(self._games().phase_ended[self.row])

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            raise AttributeError(
                f"a state of k-server has no {name!r}: it has work_function, support, request, "
                "opt and more; is this a policy for the Hydra game?"
            )


def miss_probabilities(instance: Instance, distribution: np.ndarray) -> np.ndarray:
    """For each request, by index, the chance that no server is on it. Rows are a batch."""
    if max(instance.n) == 2:
        return distribution[:, ::-1]  # only the antipode misses
    table = distribution.reshape(-1, *instance.n)
    for axis in range(1, instance.k + 1):
        table = table.sum(axis, keepdims=True) - table
    return table.reshape(distribution.shape)


@inline
def repair(instance: InstanceArrays, configuration: int, request: int, server: int) -> int:
    """The index of `configuration` after `server` moves to its point of the request."""
    shift = instance.points[request, server] - instance.points[configuration, server]
    return configuration + shift * instance.strides[server]


@kernel
def supported(instance: InstanceArrays, work: np.ndarray) -> np.ndarray:
    """By configuration: whether no move of one server leads to less work.

    The work function changes by at most 1 in each move. So this is the same as that no other
    configuration y has work[x] = work[y] + distance(x, y).
    """
    least = work.copy()
    for server, stride in enumerate(instance.strides):
        span = stride * instance.n[server]
        for first in range(0, len(work), span):
            for one in range(first, first + span, stride):
                for other in range(first, first + span, stride):
                    for place in range(np.uint64(stride * (one != other))):
                        here = np.uint64(one) + place
                        least[here] = min(least[here], work[np.uint64(other) + place])
    return least == work


@kernel
def supports(instance: InstanceArrays, work: np.ndarray) -> np.ndarray:
    support = np.empty(work.shape, np.bool_)
    for row in range(len(work)):
        support[row] = supported(instance, work[row])
    return support


@kernel
def _reset(games: KServerArrays, first_work: np.ndarray, rows: np.ndarray) -> None:
    for row in rows:
        for index, work in enumerate(first_work):
            games.work[row, index], games.feasible[row, index] = work, True
        games.opt[row], games.optimal_count[row] = 0, 1
        games.phases[row], games.feasible_count[row] = 0, len(first_work)
        games.steps[row], games.uncounted[row], games.request[row] = 0, 0, -1
        games.phase_ended[row] = games.over[row] = False


@inline
def list_missed(instance: InstanceArrays, request: int, out: np.ndarray, move: int) -> None:
    """After each server, `out[move, :count]` holds all ways for it and the later ones to miss."""
    binary = out.shape[1] == 1  # each server has two points, so only the antipode misses
    out[move, 0], count = len(instance.points) - 1 - request if binary else 0, 1
    for server in range(-1 if binary else len(instance.n) - 1, -1, -1):
        for choice in range(instance.n[server] - 2, -1, -1):
            point = choice + (choice >= instance.points[request, server])
            offset = point * instance.strides[server]
            for place in range(count):
                out[move, choice * count + place] = out[move, place] + offset
        count *= instance.n[server] - 1


@inline
def _serve(games: KServerArrays, row: int, request: int, missed: np.ndarray, move: int) -> None:
    """Only what misses the request changes. OPT increases, by 1, when no optimal one is left."""
    instance, work, opt, size = games.instance, games.work, games.opt, games.work.shape[1]
    list_missed(instance, request, missed, move)
    for place in range(missed.shape[1]):
        configuration = missed[move, place]
        least = work[row, repair(instance, configuration, request, 0)]
        for server in range(1, len(instance.n)):
            least = min(least, work[row, repair(instance, configuration, request, server)])
        games.optimal_count[row] -= work[row, configuration] == opt[row]
        work[row, configuration] = least + 1
        games.feasible_count[row] -= games.feasible[row, configuration]
        games.feasible[row, configuration] = False
    if games.optimal_count[row] == 0:
        opt[row] += 1
        for configuration in range(size):
            games.optimal_count[row] += work[row, configuration] == opt[row]
    games.phase_ended[row] = games.feasible_count[row] == 0
    if games.phase_ended[row]:
        games.phases[row] += 1
        for configuration in range(size):
            games.feasible[row, configuration] = True
        games.feasible_count[row] = size
    games.request[row] = request
    games.steps[row] += 1
    counted = games.steps[row] - games.uncounted[row]
    games.over[row] = opt[row] >= games.opt_budget or counted >= games.max_requests


@kernel
def _serve_all(
    games: KServerArrays, rows: np.ndarray, requests: np.ndarray, missed: np.ndarray
) -> None:
    for move in range(len(rows)):
        _serve(games, rows[move], requests[move], missed, move)


@kernel
def _serve_until_missed(
    games: KServerArrays,
    rows: np.ndarray,
    plans: np.ndarray,
    positions: np.ndarray,
    missed: np.ndarray,
    stuck: np.ndarray,
) -> None:
    """A plan holds a request for each step, and then −1."""
    for j in range(len(rows)):
        row, misses = rows[j], False
        while (not misses) & (not games.over[row]) & (plans[row, games.steps[row]] >= 0):
            request, misses = plans[row, games.steps[row]], False
            _serve(games, row, request, missed, 0)
            for place in range(missed.shape[1]):
                misses |= missed[0, place] == positions[row]
        stuck[j] = misses


@kernel
def move_one_server(
    instance: InstanceArrays,
    distribution: np.ndarray,
    rows: np.ndarray,
    configurations: np.ndarray,
    requests: np.ndarray,
    chances: np.ndarray,
) -> None:
    """The mass of each configuration, which misses its request, goes to its repairs by chance."""
    for j in range(len(rows)):
        row, mass = rows[j], distribution[rows[j], configurations[j]]
        distribution[row, configurations[j]] = 0
        for server in range(chances.shape[1]):
            target = repair(instance, configurations[j], requests[j], server)
            distribution[row, target] += mass * chances[j, server]
