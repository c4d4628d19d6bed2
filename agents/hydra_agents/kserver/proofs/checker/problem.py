"""The problem that a certificate names, built from its definition."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations, permutations, product
from operator import itemgetter
from typing import Any

from hydra_agents.kserver.proofs.checker.form import Json, check_form, require

MAX_STATES = 64
Work = tuple[int, ...]
Built = tuple[list[list[int]], list[frozenset[int]]]
"""The distances between states, and for each request the states that serve it."""


class Problem:
    """States and requests are numbered in lexicographic order.

    A symmetry lists, for each state in the labels after a move, its label before.
    """

    def __init__(self, named: Any) -> None:
        name = named.get("name") if isinstance(named, dict) else None
        require(name in list(_KINDS), "its problem is not generalized, paging or metric")
        build, form = _KINDS[name]
        check_form([named], form, "'problem'")
        self.named = {key: named[key] for key in form}
        self.distance, self.serving = build(named)
        self.states, self.requests = range(len(self.distance)), range(len(self.serving))
        self.longest = self.distance
        """The most that one move between two states can cost."""
        if name == "paging" and named["k"] > 1:
            # Servers can trade pages, so that all of them move whatever the two sets are.
            self.longest = [[named["k"]] * len(self.states)] * len(self.states)
        self.symmetries: list[list[int]] = []
        self.inverses: list[list[int]] = []
        self._relabel: list[Callable[[Work], Work]] = []
        self._steps: dict[tuple[Work, int], tuple[Work, int]] = {}

    def admit(self, symmetries: list[list[int]]) -> None:
        """Lets moves use these. A list that keeps the distances is a permutation."""
        for number, turn in enumerate(symmetries):
            distance = [[self.distance[x][y] for y in turn] for x in turn]
            require(distance == self.distance, "symmetry {} does not keep the distances", number)
            serving = {frozenset(turn[x] for x in able) for able in self.serving}
            require(serving == set(self.serving), "symmetry {} does not keep the requests", number)
            self.symmetries.append(turn)
            self.inverses.append(sorted(self.states, key=turn.__getitem__))
            self._relabel.append(itemgetter(*turn))

    def step(self, work: Work, request: int, symmetry: int | None = None) -> tuple[Work, int]:
        """The next work function, less its minimum and in the new labels, and the increase of
        OPT."""
        if (work, request) not in self._steps:
            able = self.serving[request]
            after = [min(work[y] + row[y] for y in able) for row in self.distance]
            increase = min(after)
            self._steps[work, request] = tuple(value - increase for value in after), increase
        found, increase = self._steps[work, request]
        if symmetry is not None:
            found = self._relabel[symmetry](found)
        return found, increase

    def work_function(self, values: Sequence[int]) -> Work:
        """`values`, if their minimum is 0 and no two differ by more than their distance."""
        work = tuple(values)
        smooth = tuple(min(map(sum, zip(work, row, strict=True))) for row in self.distance)
        require(min(work) == 0, "{} is not a work function: its minimum is not 0", work)
        require(smooth == work, "{} is not a work function: it is too steep", work)
        return work


def _generalized(named: Json) -> Built:
    """Server i has n[i] points. A request names one of each, and some server must be on its own."""
    n = named["n"]
    require(min(n, default=0) > 1, "its n needs servers, with two points or more each")
    require(len(n) < 8, "it has too many servers")
    require(math.prod(n) <= MAX_STATES, "it has too many configurations")
    points = list(product(*map(range, n)))
    distance = [[sum(a != b for a, b in zip(x, y, strict=True)) for y in points] for x in points]
    return distance, [frozenset(x for x, d in enumerate(row) if d < len(n)) for row in distance]


def _sets(k: int, size: int) -> tuple[list[tuple[int, ...]], list[frozenset[int]]]:
    """A state is a set of k points, and a request is a point that it must hold."""
    require(k > 0, "it has no server")
    require(k < size, "it has no more points than servers")
    require(size <= MAX_STATES, "it has too many pages")
    require(math.comb(size, k) <= MAX_STATES, "it has too many sets of pages")
    sets = list(combinations(range(size), k))
    return sets, [frozenset(x for x, held in enumerate(sets) if r in held) for r in range(size)]


def _paging(named: Json) -> Built:
    sets, serving = _sets(named["k"], named["pages"])
    return [[len(set(x) - set(y)) for y in sets] for x in sets], serving


def _metric(named: Json) -> Built:
    d, points = named["distances"], range(len(named["distances"]))
    require(len(d) <= 6, "its metric has too many points")
    require(all(len(row) == len(d) for row in d), "its distances do not form a square")
    for a, b, c in product(points, repeat=3):
        require((d[a][b] == 0) == (a == b), "its distances are not 0 just on the diagonal")
        require(d[a][b] == d[b][a], "its distances are not symmetric")
        require(d[a][b] <= d[a][c] + d[c][b], "its distances break the triangle inequality")
    sets, serving = _sets(named["k"], len(d))

    def matching(x: tuple[int, ...], y: tuple[int, ...]) -> int:
        return min(sum(d[a][b] for a, b in zip(x, z, strict=True)) for z in permutations(y))

    return [[matching(x, y) for y in sets] for x in sets], serving


_KINDS: dict[Any, tuple[Any, Json]] = {
    "generalized": (_generalized, {"name": str, "n": [int]}),
    "paging": (_paging, {"name": str, "k": int, "pages": int}),
    "metric": (_metric, {"name": str, "k": int, "distances": [[int]]}),
}
