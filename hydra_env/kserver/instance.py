"""The offline part of the input, the metrics and the start, and an adversary's budget."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import lt
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hydra_env.declarations import ReadOnly
from hydra_env.errors import InputError, TooLargeError, whole
from hydra_env.rows import frozen

MAX_CONFIGURATIONS = 2**20
MAX_SERVERS = 100_000
MAX_POINTS = 2**62
DEFAULT_OPT_BUDGET, DEFAULT_MAX_REQUESTS = 8, 128

Points: TypeAlias = tuple[int, ...]
"""A request or a configuration: a point for each server."""

PointsLike: TypeAlias = Sequence[int] | np.ndarray

PointCounts: TypeAlias = int | Sequence[int] | np.ndarray
"""How many points each metric has: one number for all, or one for each server."""


class InstanceArrays(NamedTuple):
    """What a kernel needs of an instance."""

    n: np.ndarray
    strides: np.ndarray
    points: np.ndarray


class Instance(ReadOnly):
    """`k` servers; server i has the points 0 .. n[i] − 1 and begins on start[i].

    A request or configuration is a k-tuple. Its index is row-major, and below `size`.
    """

    def __init__(
        self, k: int | None = None, n: PointCounts = 2, start: PointsLike | None = None
    ) -> None:
        listed = (
            list(n) if isinstance(n, Sequence | np.ndarray) and not isinstance(n, str) else None
        )
        self.k = whole("k", (3 if listed is None else len(listed)) if k is None else k, 1)
        if self.k > MAX_SERVERS:
            raise TooLargeError(f"k = {k:,} is past the limit of {MAX_SERVERS:,} servers")
        if listed is not None and len(listed) != self.k:
            raise InputError(f"n lists {len(listed)} metrics, but k is {self.k}")
        self.n = tuple(whole("n", points, 2) for points in listed or [n])
        self.n *= self.k // len(self.n)  # one number stands for all, and is checked once
        if max(self.n) > MAX_POINTS:
            raise TooLargeError("a metric may have at most 2^62 points")
        self.start = (0,) * self.k if start is None else self.checked(start, "start")
        self.seal()

    def __repr__(self) -> str:
        n = self.n[0] if len(set(self.n)) == 1 else ",".join(map(str, self.n))
        return f"k = {self.k}, n = {n}"

    def checked(self, points: Any, what: str) -> tuple[int, ...]:
        """`points` as a k-tuple, if it is one; `what` opens the message if it is not."""
        if isinstance(points, str) or not hasattr(points, "__len__"):
            raise InputError(f"{what}: expected {self.k} points, not {points!r}")
        if len(points) != self.k:
            raise InputError(f"{what}: expected {self.k} points, found {len(points)}")
        if set(map(type, points)) == {int} and min(points) >= 0 and all(map(lt, points, self.n)):
            return tuple(points)  # the usual case, at a tenth of the time
        for server, (point, count) in enumerate(zip(points, self.n, strict=True)):
            if not isinstance(point, int | np.integer) or not 0 <= point < count:
                shown = repr(point) if isinstance(point, str) else point
                raise InputError(
                    f"{what}: point {shown} is out of range: server {server} has 0 to {count - 1}"
                    f", since its n is {count}"
                )
        return tuple(map(int, points))

    @cached_property
    def size(self) -> int:
        """How many configurations there are."""
        return math.prod(points**count for points, count in Counter(self.n).items())

    @property
    def is_small(self) -> bool:
        """Whether a table with an entry for each configuration is affordable."""
        return self.k < MAX_CONFIGURATIONS.bit_length() and self.size <= MAX_CONFIGURATIONS

    def check_small(self, what: str) -> None:
        if not self.is_small:
            raise TooLargeError(
                f"{what} needs a table of all configurations, and {self} has more than "
                f"{MAX_CONFIGURATIONS:,}; harmonic, with coins, plays at any size"
            )

    @property
    def missed_count(self) -> int:
        """How many configurations miss any one request."""
        return math.prod(points - 1 for points in self.n)

    @cached_property
    def points(self) -> np.ndarray:
        """`points[index]` is the configuration with that index."""
        self.check_small("this")
        return frozen(np.ascontiguousarray(np.indices(self.n, np.int32).reshape(self.k, -1).T))

    @cached_property
    def first_work(self) -> np.ndarray:
        """By index: the work function before any request, which is the distance from `start`."""
        return frozen((self.points != self.start).sum(axis=1))

    @cached_property
    def strides(self) -> np.ndarray:
        self.check_small("this")
        return frozen(self.size // np.cumprod(self.n))

    @cached_property
    def arrays(self) -> InstanceArrays:
        return InstanceArrays(frozen(np.array(self.n, np.int64)), self.strides, self.points)

    def index(self, points: Any) -> Any:
        """The index of a k-tuple, or of each one along the last axis."""
        return np.asarray(points) @ self.strides

    def configuration(self, index: int) -> tuple[int, ...]:
        return tuple(self.points[index].tolist())

    def repairs(self, configurations: np.ndarray, requests: np.ndarray) -> np.ndarray:
        """By index, along a new last axis: the configuration after server i goes to the request."""
        shift = self.points[requests] - self.points[configurations]
        return configurations[..., None] + shift * self.strides


@dataclass(frozen=True)
class Budget:
    """Play ends with the request that brings OPT to `opt`, or after `requests`. None: no limit."""

    opt: int | None = DEFAULT_OPT_BUDGET
    requests: int | None = DEFAULT_MAX_REQUESTS

    def __post_init__(self) -> None:
        for name, limit in ("opt_budget", self.opt), ("max_requests", self.requests):
            if limit is not None and whole(name, limit, 1) >= 2**31:
                raise TooLargeError(f"{name} must be below 2^31")

    @cached_property
    def limits(self) -> tuple[int, int]:
        """The two limits as numbers, for kernels."""
        return int(self.opt or 2**62), int(self.requests or 2**62)


def make_budget(
    opt_budget: int | None, max_requests: int | None, has_end: bool = False, per_increase: int = 0
) -> Budget:
    """An adversary with an end of its own gets only the limits given; any other, the defaults.

    The default allows at least `per_increase` requests for each increase of OPT.
    """
    if has_end:
        return Budget(opt_budget, max_requests)
    opt = DEFAULT_OPT_BUDGET if opt_budget is None else whole("opt_budget", opt_budget, 1)
    enough = min(max(DEFAULT_MAX_REQUESTS, opt * per_increase), 2**31 - 1)
    return Budget(opt, enough if max_requests is None else max_requests)
