"""Annealing of cycles of kills, where each metric has two points.

There a request misses one corner of a cube. If that corner is supported, the request *kills* it:
its work grows by 2. A cycle kills every corner equally often. A kill may be moved past any other
but one of the same corner or of a neighbour, and the work function afterwards stays the same.

So a change within a window of the cycle is judged by playing that window alone. The mass that it
leaves on each corner is then priced by what mass there went on to cost in the last round.
"""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from hydra_agents.kserver.attacks import climbing
from hydra_agents.kserver.attacks.attack import Round
from hydra_agents.kserver.playing.tracked import DRAIN, Cycle
from hydra_env._jit import kernel
from hydra_env.kserver.free import Step, play_free_requests
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import KServerRun, start_run
from hydra_env.rows import FIRST

HOT, WARM, _COLD = 0.12, 0.03, 0.004
"""Temperatures, as shares of a kill's cost: to start afresh, to improve a cycle, and to end."""
_TRIALS = 12
"""Orders of a window that are played side by side."""
_TAIL, _WINDOWS = 0.6, 1.2
"""A window is r times the shortest or longer with the chance r^−_TAIL. So many begin in a stretch
as long as the shortest."""
_WORK, _MOST_WORK, _SWEEPING_WORK = 2.4e5, 9e7, 5e6
"""Microseconds at effort 1: for each corner, in all, and where free requests follow each kill."""
_STEP_WORK = 45
"""Of a step of a batch, whatever its size."""
_FRESH_SHARE = 0.7


def attack(given: Round) -> Iterator[Cycle]:
    """Anneals the costliest cycle so far; and, unless free requests cost the algorithm anything,
    fresh cycles first."""
    (algorithm, instance, _), climb = given.subject, climbing.climb_of(given)
    if not climb or max(instance.n) > 2 or (climb.pays_when_free and not climb.suffices):
        return
    rng, work = np.random.default_rng([given.seed, given.number]), given.effort * _SWEEPING_WORK
    count = int(np.clip(128 / instance.size, 1, 4))
    if not climb.pays_when_free:
        work = given.effort * min(_WORK * instance.size, _MOST_WORK)
        fresh = [flat_cycle(instance, 3 - given.number % 2, rng) for _ in range(count)]
        yield from Chains(algorithm, instance, fresh, rng).annealed(_FRESH_SHARE * work, HOT)
        work *= 1 - _FRESH_SHARE
    elif given.effort < 1 or not climb.start.batched:
        return
    best = max(given.found, key=lambda cycle: cycle.ratio)
    best = Cycle([r for r in best.prefix if r != DRAIN], [r for r in best.cycle if r != DRAIN])
    if (kills := kills_of(instance, best)).cycle:
        chains = Chains(algorithm, instance, [kills] * count, rng, climb.pays_when_free)
        yield from chains.annealed(work, WARM)
    if given.number == 0 and algorithm.trusted is not True:
        yield from _with_idle_requests(instance, best)


def _with_idle_requests(instance: Instance, best: Cycle) -> Iterator[Cycle]:
    """An algorithm may move although a request misses none of its mass."""
    yield Cycle(best.prefix, np.repeat(best.cycle, 4).tolist())
    games, supports = _after(instance, best.prefix), []
    for request in np.array(best.cycle)[:, None]:
        games.serve(FIRST, request)
        supports.append(games.support(FIRST)[0])
    widest = int(np.sum(supports, axis=1).argmax())
    idle = np.flatnonzero(~supports[widest][::-1]).tolist()
    yield Cycle(best.prefix + best.cycle[: widest + 1], idle)


def flat_cycle(instance: Instance, times: int, rng: np.random.Generator) -> Cycle:
    """Kills of the even corners and of the odd ones in turn, so many times, in random order."""
    parity = (instance.points != instance.start).sum(axis=1) % 2
    rounds = (np.lexsort((rng.random(instance.size), parity)) for _ in range(times))
    return Cycle(_way_to(instance, parity), np.concatenate(list(rounds)).tolist())


class Chains:
    """Cycles of one length, each played round after round in a game of its own.

    A row of `order` lists a cycle's kills from the present one on. Kill i is of the corner
    i mod size, and the other tables are by chain and kill.
    """

    def __init__(
        self,
        algorithm: KServerAlgorithm,
        instance: Instance,
        cycles: list[Cycle],
        rng: np.random.Generator,
        free_requests: bool = False,
    ) -> None:
        """`cycles` have corners, and not requests."""
        self.instance, self.rng, self.rows = instance, rng, np.arange(len(cycles))
        self.free_requests, self.spent = free_requests, 0.0
        corners = np.array([cycle.cycle for cycle in cycles])
        count, length = corners.shape
        self.order = np.empty_like(corners)
        numbers = np.arange(length).reshape(-1, instance.size).T.ravel()
        np.put_along_axis(self.order, corners.argsort(axis=1, kind="stable"), numbers[None], axis=1)
        self.paid, self.unit_cost, self.worth = np.zeros((3, count, length))
        self.shares = np.zeros((count, length, instance.size), np.float32)
        self.run = start_run(algorithm, instance, Budget(None, None), count)
        self.move_work = self.run.effort
        for kills in map(np.array, zip_longest(*(cycle.prefix for cycle in cycles), fillvalue=-1)):
            self._kill(self.run, self.rows[kills >= 0], kills[kills >= 0])
        for step in range(length):
            self._advance(step)

    def annealed(self, work: float, temperature: float) -> list[Cycle]:
        """The cycles, as requests, after cooling from that temperature for so many microseconds of
        a typical core."""
        first = self.spent
        while (done := (self.spent - first) / work) < 1:
            self._anneal(temperature * (_COLD / temperature) ** done)
        size, requests = self.instance.size, [list[int]() for _ in self.rows]
        for kills in self.order.T:
            for step in self._steps(self.run, self.rows, kills, free_requests=True):
                for row, request in zip(step.rows, step.requests.tolist(), strict=True):
                    requests[row].append(request)
        prefixes = (
            size - 1 - np.array(_way_to(self.instance, w), int) for w in self.run.games.work
        )
        return [Cycle(way.tolist(), own) for way, own in zip(prefixes, requests, strict=True)]

    def _steps(
        self, run: KServerRun, rows: np.ndarray, kills: np.ndarray, free_requests: bool
    ) -> Iterator[Step]:
        requests = ~kills % self.instance.size  # each misses the opposite corner
        yield Step(rows, requests, run.serve(rows, requests))
        yield from play_free_requests(run, rows) if free_requests else ()

    def _kill(self, run: KServerRun, rows: np.ndarray, kills: np.ndarray) -> np.ndarray:
        costs = np.zeros(len(run.distribution))
        for step in self._steps(run, rows, kills, self.free_requests):
            costs[step.rows] += step.costs
            self.spent += _STEP_WORK + len(step.rows) * self.move_work
        return costs

    def _advance(self, step: int) -> None:
        """Play the kill at this place of the order, and note what it costs and where mass goes."""
        kills, before = self.order[:, step], self.run.distribution.copy()
        costs = self._kill(self.run, self.rows, kills)
        _note(kills, costs, before, self.run.distribution, self.paid, self.unit_cost, self.shares)

    def _anneal(self, temperature: float) -> None:
        """Play part of a round, and on the way try other orders for the next kills, most often
        where kills cost most."""
        length, shortest = self.order.shape[1], max(self.instance.size / 8, 3)
        end = int(self.rng.integers(length // 2, length))
        later = _price(self.order, self.unit_cost, self.shares, self.worth)
        usual = np.take_along_axis(self.paid, self.order, axis=1).mean(axis=0)
        usual = (usual + 0.3 * usual.mean()) / 1.3 + 1e-12
        for step, tries in enumerate(
            self.rng.poisson(_WINDOWS / shortest * usual / usual.mean())[:end]
        ):
            for _ in range(tries):
                if step + (width := shortest * (1 + self.rng.pareto(_TAIL))) <= end:
                    self._try(step, step + int(width), later, temperature * usual[step])
            self._advance(step)
        self.order = np.roll(self.order, -end, axis=1)

    def _try(self, first: int, end: int, later: np.ndarray, temperature: float) -> None:
        """The first trial of each chain is its order as it is."""
        size = self.instance.size
        trials = np.repeat(self.order[:, None, first:end], _TRIALS, axis=1)
        chains, places = _change(trials, size, self.rng.random((*trials.shape[:2], 3)))
        if not len(chains):
            return
        run, rows = self.run[chains], np.arange(len(chains))
        costs = sum(self._kill(run, rows, kills) for kills in trials[chains, places].T)
        worth = _worth_at(self.order, end, self.worth, later)
        values = np.full(trials.shape[:2], -np.inf)
        values[chains, places] = costs + (run.distribution * worth[chains]).sum(axis=1)
        chosen = (values + temperature * self.rng.gumbel(size=values.shape)).argmax(axis=1)
        self.order[:, first:end] = trials[self.rows, chosen]


def _way_to(instance: Instance, work: np.ndarray) -> list[int]:
    """Kills that lead from the start to this work function, up to a constant."""
    first = (instance.points != instance.start).sum(axis=1)
    kills = (work - first - (work - first).min()) // 2
    corners = np.repeat(np.arange(instance.size), kills)
    heights = first[corners] + 2 * (np.arange(len(corners)) - np.searchsorted(corners, corners))
    return corners[heights.argsort(kind="stable")].tolist()


def _after(instance: Instance, requests: list[int]) -> KServerGames:
    games = KServerGames(instance, Budget(None, None))
    for request in np.array(requests, np.int64)[:, None]:
        games.serve(FIRST, request)
    return games


def kills_of(instance: Instance, cycle: Cycle) -> Cycle:
    """The corners that a cycle of requests kills, or none if its work function does not repeat."""
    games, kills = _after(instance, cycle.prefix + cycle.cycle), []
    prefix = _way_to(instance, games.work[0])
    for request in np.array(cycle.cycle)[:, None]:
        work = games.work[0, corner := instance.size - 1 - int(request[0])]
        games.serve(FIRST, request)
        kills += [corner] * int(games.work[0, corner] > work)
    is_even = len(set(np.bincount(np.array(kills, int), minlength=instance.size))) == 1
    return Cycle(prefix, kills * is_even)


@kernel
def _note(
    kills: np.ndarray,
    costs: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    paid: np.ndarray,
    unit_cost: np.ndarray,
    shares: np.ndarray,
) -> None:
    """A kill that moves nothing keeps what was noted when it last did."""
    for chain, kill in enumerate(kills):
        arrived, paid[chain, kill] = np.maximum(after[chain] - before[chain], 0), costs[chain]
        moved = arrived.sum()
        if moved > 1e-12:
            unit_cost[chain, kill], shares[chain, kill] = costs[chain] / moved, arrived / moved
        elif not unit_cost[chain, kill]:
            unit_cost[chain, kill], shares[chain, kill] = 2.0, after[chain]


@kernel
def _price(
    order: np.ndarray, unit_cost: np.ndarray, shares: np.ndarray, worth: np.ndarray
) -> np.ndarray:
    """Fill in what a unit of mass costs from each kill of this round on, up to a constant, if it
    moves as was noted. Gives the same for each corner's first kill of the next round."""
    size = shares.shape[2]
    later = np.zeros((len(order), size), np.float32)
    for chain, kills in enumerate(order):
        ahead = np.zeros(size, np.float32)
        for _ in range(3):  # three rounds of mixing forget where they ended
            ahead -= ahead.mean()
            later[chain] = ahead
            for kill in kills[::-1]:
                worth[chain, kill] = unit_cost[chain, kill] + shares[chain, kill] @ ahead
                ahead[kill % size] = worth[chain, kill]
    return later


@kernel
def _worth_at(order: np.ndarray, step: int, worth: np.ndarray, later: np.ndarray) -> np.ndarray:
    """By chain and corner: what a unit of mass costs from this place of the order on."""
    ahead, mask = later.copy(), later.shape[1] - 1
    for chain, kills in enumerate(order):
        for kill in kills[: step - 1 : -1]:
            ahead[chain, kill & mask] = worth[chain, kill]
    return ahead


@kernel
def _change(trials: np.ndarray, size: int, coins: np.ndarray) -> tuple[np.ndarray, ...]:
    """Change each trial but a chain's first. Gives those worth playing: each that differs from all
    before it, and the first of a chain that has such a one."""
    new = np.zeros(trials.shape[:2], np.bool_)
    for chain, windows in enumerate(trials):
        for place in range(1, len(windows)):
            kind, start, stop = coins[chain, place]
            width = windows.shape[1]
            part = windows[place, int(start**2 * width / 2) : width - int(stop * width / 2)]
            if kind < 2 / 3:
                _put_off(part, size)
            if kind > 1 / 3:
                _put_off(part[: len(part) - (kind < 2 / 3)][::-1], size)
            new[chain, place] = True
            for other in range(place):
                new[chain, place] &= (windows[place] != windows[other]).any()
        new[chain, 0] = new[chain].any()
    return np.nonzero(new)


@kernel
def _put_off(kills: np.ndarray, size: int) -> None:
    """Move the first kill to the end, and with it each kill that must follow it."""
    blocked, moved = np.zeros(size, np.bool_), np.zeros(len(kills), np.bool_)
    for place, kill in enumerate(kills):
        corner, bit = kill & (size - 1), 1
        moved[place] = place == 0 or blocked[corner]
        blocked[corner] |= moved[place]
        while moved[place] and bit < size:
            blocked[corner ^ bit], bit = True, 2 * bit
    kills[:] = np.concatenate((kills[~moved], kills[moved]))
