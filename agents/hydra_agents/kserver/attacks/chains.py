"""Annealing of cycles of kills, which `playing/kills.py` defines.

A cycle kills every corner equally often. A kill may be moved past any other but one of the same
corner or of a neighbour, and the work function afterwards stays the same.

So a change within a window of the cycle is judged by playing that window alone. The mass that it
leaves on each corner is then priced by what mass there went on to cost in the last round.
"""

from itertools import zip_longest

import numpy as np

from hydra_agents.kserver.attacks.kill_cycles import way_to
from hydra_agents.kserver.playing.kills import start_kills
from hydra_agents.kserver.playing.tracked import Cycle
from hydra_env._jit import kernel
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.protocol import KServerAlgorithm

HOT, WARM, COLD = 0.08, 0.04, 0.003
"""Temperatures, as shares of a kill's cost: to start afresh, to improve a cycle, and to end."""
_TRIALS = 12
"""Orders of a window that are played side by side. Each needs the present order to compare with."""
_SHORTEST_SHARE, _SHORTEST = 1 / 8, 3
"""The shortest window has this share of the corners, and at least so many kills. In a shorter one,
most kills cannot pass each other, or do not feel each other."""
_TAIL = 0.6
"""A window is r times the shortest or longer with the chance r^−_TAIL. The long ones can put off a
whole region of the cube."""
_WINDOWS = 1.2
"""So many windows begin in a stretch as long as the shortest. With more, the prices go stale."""
_EVENNESS = 0.3
"""Windows begin where kills cost most, but this share of the mean cost is added to each kill's."""
_MIXING_ROUNDS = 3
"""After so many rounds, what mass will cost no longer depends on where the reckoning ended."""
_UNKNOWN_COST = 2.0
"""The guess for a unit of mass on a corner that has held none: about two servers move."""
_NOTING_WORK, _TRYING_WORK = 0.002, 100
"""Microseconds of a typical core: for each corner of each kill noted, and for each window."""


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
        corners = np.array([cycle.cycle for cycle in cycles])
        count, length = corners.shape
        self.order = np.empty_like(corners)
        numbers = np.arange(length).reshape(-1, instance.size).T.ravel()
        np.put_along_axis(self.order, corners.argsort(axis=1, kind="stable"), numbers[None], axis=1)
        self.paid, self.unit_cost, self.worth = np.zeros((3, count, length))
        self.shares = np.zeros((count, length, instance.size), np.float32)
        self.games = start_kills(algorithm, instance, count, free_requests)
        prefixes = list(zip_longest(*(cycle.prefix for cycle in cycles), fillvalue=-1))
        self.games.play(np.array(prefixes, np.int64).reshape(-1, count).T)
        self._advance(0, length)

    def annealed(self, work: float, hot: float, cold: float = COLD, group: int = 1) -> list[Cycle]:
        """The cycles of kills after cooling from one temperature to the other, for so many
        microseconds of a typical core. Each has the ratio of one more round. The costliest is
        first.

        If the cycles were lifted, the `group` kills that came from one kill move together.
        """
        first, size = self.games.spent, self.instance.size
        while (done := (self.games.spent - first) / work) < 1:
            self._anneal(hot * (cold / hot) ** done, group)
        self._advance(0, self.order.shape[1])
        prefixes = (way_to(self.instance, work) for work in self.games.work)
        ratios = self.paid.mean(axis=1) * size / 2
        cycles = map(Cycle, prefixes, (self.order % size).tolist(), ratios.tolist())
        return sorted(cycles, key=lambda cycle: -cycle.ratio)

    def _advance(self, first: int, end: int) -> None:
        """Play these places of the order, and note what each kill costs and where its mass goes."""
        kills, before = self.order[:, first:end].copy(), self.games.mass.astype(np.float32)
        trail = np.empty((*kills.shape, self.instance.size), np.float32)
        costs = self.games.play(kills % self.instance.size, trail)
        _note(kills, costs, before, trail, self.paid, self.unit_cost, self.shares)
        self.games.spent += _NOTING_WORK * trail.size

    def _anneal(self, temperature: float, group: int) -> None:
        """Play part of a round, and on the way try other orders for the next kills. Places count
        groups."""
        rng, length = self.rng, self.order.shape[1] // group
        shortest = max(_SHORTEST_SHARE * self.instance.size / group, _SHORTEST)
        end, played = int(rng.integers(length // 2, length)), 0
        later = _price(self.order, self.unit_cost, self.shares, self.worth)
        usual = np.take_along_axis(self.paid, self.order, axis=1).mean(axis=0)
        usual = usual.reshape(length, group).sum(axis=1) + 1e-12
        usual = (usual + _EVENNESS * usual.mean()) / (1 + _EVENNESS)
        tries = rng.poisson(_WINDOWS / shortest * usual / usual.mean())
        for first in np.repeat(np.arange(end), tries[:end]).tolist():
            if (last := first + shortest * (1 + rng.pareto(_TAIL))) <= end:
                if played < first:
                    self._advance(played * group, (played := first) * group)
                self._try(
                    first * group, int(last) * group, group, later, temperature * usual[first]
                )
        self._advance(played * group, end * group)
        self.order = np.roll(self.order, -end * group, axis=1)

    def _try(self, first: int, end: int, group: int, later: np.ndarray, temperature: float) -> None:
        """The first trial of each chain is its order as it is."""
        size, self.games.spent = self.instance.size, self.games.spent + _TRYING_WORK
        trials = np.repeat(self.order[:, None, first:end], _TRIALS, axis=1)
        coins = self.rng.random((*trials.shape[:2], 3))
        chains, places = np.nonzero(_change(trials, size, group, coins))
        if not len(chains):
            return
        games = self.games[chains]
        costs = games.play(trials[chains, places] % size).sum(axis=1)
        worth, self.games.spent = _worth_at(self.order, end, self.worth, later), games.spent
        values = np.full(trials.shape[:2], -np.inf)
        values[chains, places] = costs + (games.mass * worth[chains]).sum(axis=1)
        chosen = (values + temperature * self.rng.gumbel(size=values.shape)).argmax(axis=1)
        self.order[:, first:end] = trials[self.rows, chosen]


@kernel
def _note(
    kills: np.ndarray,
    costs: np.ndarray,
    before: np.ndarray,
    trail: np.ndarray,
    paid: np.ndarray,
    unit_cost: np.ndarray,
    shares: np.ndarray,
) -> None:
    """A kill that moves nothing keeps what was noted when it last did."""
    size = before.shape[1]
    for chain in range(len(kills)):
        for step in range(kills.shape[1]):
            kill, after = kills[chain, step], trail[chain, step]
            earlier = trail[chain, step - 1] if step else before[chain]
            paid[chain, kill], moved, own = (
                costs[chain, step],
                earlier[kill % size],
                shares[chain, kill],
            )
            if moved > 1e-6:  # less would drown in the rounding of `trail`
                unit_cost[chain, kill], scale = costs[chain, step] / moved, 1 / moved
                for corner in range(size):
                    own[corner] = max(after[corner] - earlier[corner], np.float32(0)) * scale
            elif not unit_cost[chain, kill]:
                unit_cost[chain, kill] = _UNKNOWN_COST
                for corner in range(size):
                    own[corner] = after[corner]


@kernel
def _price(
    order: np.ndarray, unit_cost: np.ndarray, shares: np.ndarray, worth: np.ndarray
) -> np.ndarray:
    """Fill in what a unit of mass costs from each kill of this round on, up to a constant, if it
    moves as was noted. Gives the same for each corner's first kill of the next round."""
    size = shares.shape[2]
    later, ahead = np.zeros((len(order), size), np.float32), np.zeros(size, np.float32)
    for chain in range(len(order)):
        for _ in range(_MIXING_ROUNDS):
            level = ahead[0]
            for corner in range(size):
                later[chain, corner] = ahead[corner] = ahead[corner] - level
            for kill in order[chain, ::-1]:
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
def _change(trials: np.ndarray, size: int, group: int, coins: np.ndarray) -> np.ndarray:
    """Change each trial but a chain's first. A third each puts off a kill, brings one forward, or
    does both. Says which are worth playing: each that differs from all before it, and the first of
    a chain that has such a one."""
    new, width = np.zeros(trials.shape[:2], np.bool_), trials.shape[2] // group
    blocked, waiting = np.empty(size // group, np.bool_), np.empty(width, np.int64)
    groups = np.empty((trials.shape[1], width), np.int64)
    for chain in range(len(trials)):
        for place in range(trials.shape[1]):
            own = groups[place]
            for step in range(width):
                own[step] = trials[chain, place, step * group] // group
            kind, start, stop = (
                coins[chain, place, 0],
                coins[chain, place, 1],
                coins[chain, place, 2],
            )
            first, last = int(start**2 * width / 2), width - 1 - int(stop * width / 2)
            if place and kind < 2 / 3:
                _put_off(own, first, last + 1, 1, blocked, waiting)
            if place and kind > 1 / 3:
                _put_off(own, last - (kind < 2 / 3), first - 1, -1, blocked, waiting)
            new[chain, place] = place > 0
            for other in range(place):
                step = 0
                while step < width and own[step] == groups[other, step]:
                    step += 1
                new[chain, place] &= step < width
            new[chain, 0] |= new[chain, place]
            for step in range(width):
                for member in range(group):
                    kill = own[step] * group + trials[chain, 0, member] % group
                    trials[chain, place, step * group + member] = kill
    return new


@kernel
def _put_off(
    kills: np.ndarray, first: int, end: int, way: int, blocked: np.ndarray, waiting: np.ndarray
) -> None:
    """Among the places `range(first, end, way)`, move the first kill to the end, and with it each
    kill that must follow it. The last two arguments are room to work in."""
    blocked[:], size, count, free = False, len(blocked), 0, first
    for place in range(first, end, way):
        corner, bit = kills[place] & (size - 1), 1
        if place == first or blocked[corner]:
            waiting[count], count, blocked[corner] = kills[place], count + 1, True
            while bit < size:
                blocked[corner ^ bit], bit = True, 2 * bit
        else:
            kills[free], free = kills[place], free + way
    for place in range(count):
        kills[free + way * place] = waiting[place]
