"""Random small automata, each written as a player in many styles of keeping memory.

An automaton has a few modes. By its mode and by what it sees, it draws a next mode and a move. The
brute force here follows those tables alone, and uses nothing of the package's copies.
"""

import collections
import functools
import itertools
from fractions import Fraction

import numpy as np

from hydra_env import HydraPlayer, KServerPlayer

MODES, SIGHTS = 3, 4


def automaton(seed, randomized):
    """By mode and sight: its outcomes, as (chance, next mode, move)."""
    rng, splits = np.random.default_rng(seed), [[1], [1], [1 / 2, 1 / 2], [1 / 4, 3 / 4]]
    return {
        key: [
            (chance, int(rng.integers(MODES)), int(rng.integers(6)))
            for chance in splits[rng.integers(4) * randomized]
        ]
        for key in itertools.product(range(MODES), range(SIGHTS))
    }


class Plain:
    """Each style has `begin`, and `get` and `put` for the mode."""

    def begin(self):
        self.mode = 0

    def get(self):
        return self.mode

    def put(self, mode):
        self.mode = mode


class Slots(Plain):
    __slots__ = ("__mode",)

    def begin(self):
        self.__mode = 0

    def get(self):
        return self.__mode

    def put(self, mode):
        self.__mode = mode


class Closure:
    def begin(self):
        mode = 0

        def put(new):
            nonlocal mode
            mode = new

        self.get, self.put = lambda: mode, put


class LambdaOverSelf(Plain):
    def begin(self):
        self.mode, self.put = 0, lambda mode: setattr(self, "mode", mode)


class BoundMethods:
    def begin(self):
        queue = collections.deque([0], maxlen=1)
        self.put, self.at = queue.append, queue.__getitem__

    def get(self):
        return self.at(0)


class Partials:
    def begin(self):
        table = {"mode": 0}
        self.get = functools.partial(table.get, "mode")
        self.put = functools.partial(table.__setitem__, "mode")


class Defaults:
    def begin(self):
        box = [0]
        self.get = lambda box=box: box[0]
        self.put = lambda mode, *, box=box: box.__setitem__(0, mode)


class View:
    def begin(self):
        self.cells = np.zeros((2, 2), int)
        self.column = self.cells[:, 1]

    def get(self):
        return int(self.cells[1, 1])

    def put(self, mode):
        self.column[1] = mode


class Timestamps:
    def begin(self):
        self.clock, self.stamps = 0, [0] + [-1] * (MODES - 1)

    def get(self):
        return self.stamps.index(self.clock)

    def put(self, mode):
        self.clock += 1
        self.stamps[mode] = self.clock

    def memory(self):
        return self.get()


STYLES = [Plain, Slots, Closure, LambdaOverSelf, BoundMethods, Partials, Defaults, View, Timestamps]


def _step(player, sight, coins):
    outcomes = player.table[player.get(), sight % SIGHTS]
    _, mode, move = coins.choice(outcomes, [chance for chance, _, _ in outcomes])
    player.put(mode)
    return move


def _served(here, request, move):
    if any(a == b for a, b in zip(here, request, strict=True)):
        return here
    server = move % len(here)
    return (*here[:server], request[server], *here[server + 1 :])


def kserver_player(style, table):
    class Player(style, KServerPlayer):
        shared = ("table",)

        def reset(self, instance):
            self.table = table
            self.begin()

        def move(self, configuration, request, state, coins):
            sight = 2 * request[0] + configuration[-1]
            return _served(configuration, request, _step(self, sight, coins))

    return Player


def hydra_player(style, table):
    class Player(style, HydraPlayer):
        shared = ("table",)

        def reset(self, tree):
            self.table = table
            self.begin()

        def move(self, position, state, coins):
            alive, move = np.flatnonzero(state.alive), _step(self, state.killed + position, coins)
            return position if state.alive[position] else alive[move % len(alive)]

    return Player


def kserver_cost(table, here, requests, mode=0):
    """The expected cost, down every outcome, with nothing merged."""
    if not requests:
        return 0
    total = 0
    for chance, after, move in table[mode, (2 * requests[0][0] + here[-1]) % SIGHTS]:
        there = _served(here, requests[0], move)
        total += chance * ((there != here) + kserver_cost(table, there, requests[1:], after))
    return total


def hydra_cost(table, parent, kills, done=0, position=0, mode=0):
    if done == len(kills):
        return 0

    def path(node):
        return {node} | path(parent[node]) if node else set()

    dead, total = kills[: done + 1], 0
    alive = [v for v in range(len(parent)) if v not in dead and parent[v] in dead]
    for chance, after, move in table[mode, (kills[done] + position) % SIGHTS]:
        there = position if position in alive else alive[move % len(alive)]
        rest = hydra_cost(table, parent, kills, done + 1, there, after)
        total += chance * (len(path(position) ^ path(there)) + rest)
    return total


def deterministic_ratio(table, k):
    """For n = 2: the least fraction at which no cycle gains, by Bellman and Ford."""
    corners = list(itertools.product((0, 1), repeat=k))

    def apart(one, other):
        return sum(a != b for a, b in zip(one, other, strict=True))

    states, arcs = [(0, corners[0], tuple(map(sum, corners)))], []
    for source, (mode, here, work) in enumerate(states):
        for request in corners:
            ((_, after, move),) = table[mode, (2 * request[0] + here[-1]) % SIGHTS]
            able = [(w, c) for w, c in zip(work, corners, strict=True) if apart(c, request) < k]
            new = [min(w + apart(c, end) for w, c in able) for end in corners]
            state = after, _served(here, request, move), tuple(w - min(new) for w in new)
            states += [state] * (state not in states)
            arcs.append((source, states.index(state), int(state[1] != here), min(new)))
    source, target, cost, rise = np.array(arcs).T

    def gains(ratio):
        best = np.zeros(len(states), int)
        for _ in range(len(states) + 1):
            before = best.copy()
            worth = cost * ratio.denominator - rise * ratio.numerator
            np.maximum.at(best, source, worth + before[target])
        return (best != before).any()

    ratios = sorted({Fraction(a, b) for a in range(1, 60) for b in range(1, 13)})
    return next((r for r in ratios if not gains(r)), None) if not gains(ratios[-1]) else np.inf
