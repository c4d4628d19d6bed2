"""The problem that a certificate names, built from its definition."""

import math
from collections.abc import Sequence
from itertools import combinations, permutations, product
from typing import Any

MAX_STATES = 64
Work = tuple[int, ...]


class CertificateError(ValueError):
    """The certificate does not prove its claim. The message says where it fails."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise CertificateError(otherwise)


class Problem:
    """States and requests are numbered in lexicographic order.

    A symmetry lists, for each state in the labels after a move, its label before.
    """

    def __init__(self, named: dict[str, Any], symmetries: list[list[int]]) -> None:
        self.distance, self.serving = _BUILDERS[named["name"]](named)
        self.states, self.requests = range(len(self.distance)), range(len(self.serving))
        self.symmetries = symmetries
        for number, turn in enumerate(symmetries):
            require(
                sorted(turn) == list(self.states)
                and [[self.distance[x][y] for y in turn] for x in turn] == self.distance
                and {frozenset(turn[x] for x in able) for able in self.serving}
                == set(self.serving),
                f"symmetry {number} does not keep the distances and requests",
            )
        self._steps: dict[tuple[Work, int], tuple[Work, int]] = {}

    def step(self, work: Work, request: int, symmetry: int | None = None) -> tuple[Work, int]:
        """The next work function, less its minimum and in the new labels, and the rise of OPT."""
        if (work, request) not in self._steps:
            able = self.serving[request]
            after = [min(work[y] + row[y] for y in able) for row in self.distance]
            rise = min(after)
            self._steps[work, request] = tuple(value - rise for value in after), rise
        found, rise = self._steps[work, request]
        if symmetry is not None:
            found = tuple(found[x] for x in self.symmetries[symmetry])
        return found, rise

    def work_function(self, values: Sequence[int]) -> Work:
        """`values`, if their minimum is 0 and no two differ by more than their distance."""
        work = tuple(values)
        smooth = tuple(min(map(sum, zip(work, row, strict=True))) for row in self.distance)
        require(min(work) == 0 and smooth == work, f"{work} is not a work function")
        return work


def _generalized(named: dict[str, Any]) -> tuple[list[list[int]], list[frozenset[int]]]:
    """Server i has n[i] points. A request names one of each, and some server must be on its own."""
    n = named["n"]
    require(0 < len(n) < 8 and min(n) > 1 and math.prod(n) <= MAX_STATES, "its n is out of range")
    points = list(product(*map(range, n)))
    distance = [[sum(a != b for a, b in zip(x, y, strict=True)) for y in points] for x in points]
    return distance, [frozenset(x for x, d in enumerate(row) if d < len(n)) for row in distance]


def _sets(k: int, size: int) -> tuple[list[tuple[int, ...]], list[frozenset[int]]]:
    """A state is a set of k points, and a request is a point that it must hold."""
    require(0 < k < size <= MAX_STATES and math.comb(size, k) <= MAX_STATES, "it is too large")
    sets = list(combinations(range(size), k))
    return sets, [frozenset(x for x, held in enumerate(sets) if r in held) for r in range(size)]


def _paging(named: dict[str, Any]) -> tuple[list[list[int]], list[frozenset[int]]]:
    sets, serving = _sets(named["k"], named["pages"])
    return [[len(set(x) - set(y)) for y in sets] for x in sets], serving


def _metric(named: dict[str, Any]) -> tuple[list[list[int]], list[frozenset[int]]]:
    d, points = named["distances"], range(len(named["distances"]))
    require(len(d) <= 6, "it is too large")
    for a, b, c in product(points, repeat=3):
        fits = d[a][b] == d[b][a] <= d[a][c] + d[c][b] and (d[a][b] == 0) == (a == b)
        require(fits, "its distances are not a metric")
    sets, serving = _sets(named["k"], len(d))

    def matching(x: tuple[int, ...], y: tuple[int, ...]) -> int:
        return min(sum(d[a][b] for a, b in zip(x, z, strict=True)) for z in permutations(y))

    return [[matching(x, y) for y in sets] for x in sets], serving


_BUILDERS = {"generalized": _generalized, "paging": _paging, "metric": _metric}
