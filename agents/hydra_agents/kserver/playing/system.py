"""A problem as the ratio solvers see it: states, distances, and what each request rules out."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, permutations, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hydra_env._jit import kernel
from hydra_env.errors import InputError, TooLargeError, whole
from hydra_env.kserver.instance import Instance, PointCounts

MAX_STATES, MAX_LISTED = 1024, 64
"""For any ratio; and for paging, exact ratios and potentials, which list the work functions."""
MAX_SYMMETRIES = 50_000
"""A larger group is not listed. The solvers then work without symmetry."""


class Symmetries(NamedTuple):
    """Row g relabels states and requests, and keeps distances and misses. Row 0 is the identity."""

    states: np.ndarray
    requests: np.ndarray


@dataclass(frozen=True, eq=False)
class System:
    """A metrical service system. Play begins in state 0."""

    name: str
    problem: dict[str, Any]
    """What a certificate says, so that its checker can build the same system."""
    states: np.ndarray
    """A row of k points for each state."""
    requests: np.ndarray
    """A row of k points for each request."""
    distance: np.ndarray
    misses: np.ndarray
    """`misses[request, state]`: the state does not serve the request."""
    metric: np.ndarray | None = None
    """The one metric of all servers, where states are sets. None for generalized k-server."""

    @property
    def size(self) -> int:
        return len(self.states)

    def serve(self, work: np.ndarray, requests: np.ndarray) -> np.ndarray:
        """Each row's work function after its request."""
        after = work.copy()
        self._serve(after, np.arange(len(requests)), requests, False)
        return after

    def follow(self, work: np.ndarray, requests: np.ndarray) -> np.ndarray:
        """Serves them in turn, in place, and keeps the work function's minimum at 0. Gives each
        one's increase of OPT."""
        return self._serve(work[None], np.zeros_like(requests), requests, True)

    def _serve(
        self, work: np.ndarray, rows: np.ndarray, requests: np.ndarray, lowering: bool
    ) -> np.ndarray:
        tables = self.misses, self.missed, self._neighbours, self.distance
        return _serve(*tables, work, rows, requests, lowering)

    def supported(self, work: np.ndarray) -> np.ndarray:
        """By state, on uniform metrics: whether no neighbour has less work. Rows are a batch."""
        return np.asarray((work[..., self._neighbours] >= work[..., None]).all(axis=-1))

    def sweep(self, work: np.ndarray) -> np.ndarray:
        """The free requests under one work function, from those that miss the most work down."""
        requests, is_free = self.sweeps(work[None])
        return requests[is_free]

    def sweeps(self, work: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of `work`: all requests in that order, and whether each is free."""
        is_free = ~self.supported(work)[:, self.missed].any(axis=2)
        order = np.argsort(-work[:, self.missed].max(axis=2), axis=1, kind="stable")
        return order, np.take_along_axis(is_free, order, axis=1)

    @cached_property
    def missed(self) -> np.ndarray:
        """A row for each request: the states that miss it."""
        return np.nonzero(self.misses)[1].reshape(len(self.requests), -1)

    @cached_property
    def _neighbours(self) -> np.ndarray:
        """The states one server's move away. A cheapest way to serve a request is through one."""
        if self.metric is None:
            shared = (self.states[:, None] == self.states).sum(axis=2)
        else:
            shared = (self.states[:, None, :, None] == self.states[:, None]).sum(axis=(2, 3))
        return np.nonzero(shared == self.states.shape[1] - 1)[1].reshape(self.size, -1)

    @cached_property
    def identity(self) -> Symmetries:
        return Symmetries(np.arange(self.size)[None], np.arange(len(self.requests))[None])

    @cached_property
    def symmetries(self) -> Symmetries:
        found = _of_product(self.states) if self.metric is None else _of_sets(self, self.metric)
        return found or self.identity


@kernel
def _serve(
    misses: np.ndarray,
    missed: np.ndarray,
    neighbours: np.ndarray,
    distance: np.ndarray,
    work: np.ndarray,
    rows: np.ndarray,
    requests: np.ndarray,
    lowering: bool,
) -> np.ndarray:
    """A state that misses is reached from the cheapest neighbour that does not. With `lowering`,
    the row's minimum is then taken off it, and returned."""
    lowered = np.zeros(len(rows), np.int64)
    for step, request in enumerate(requests):
        own = work[rows[step]]
        for state in missed[request]:
            least = 2**62
            for other in neighbours[state]:
                if not misses[request, other]:
                    least = min(least, own[other] + distance[state, other])
            own[state] = least
        if lowering:
            least = own[0]
            for state in range(len(own)):
                least = min(least, own[state])
            for state in range(len(own) if least else 0):
                own[state] -= least
            lowered[step] = least
    return lowered


def _of_product(points: np.ndarray) -> Symmetries | None:
    """Relabel the points of each metric, and swap servers whose metrics are equal."""
    n = (points.max(axis=0) + 1).tolist()
    count = math.prod(map(math.factorial, [*n, *map(n.count, set(n))]))
    if count > MAX_SYMMETRIES:
        return None
    strides = len(points) // np.cumprod(n)
    relabelled = np.zeros((1, len(points)), np.int64)
    for server, size in enumerate(n):
        moved = np.array(list(permutations(range(size))))[:, points[:, server]] * strides[server]
        relabelled = (relabelled[:, None] + moved).reshape(-1, len(points))
    orders = (list(o) for o in permutations(range(len(n))) if [n[i] for i in o] == n)
    states = np.concatenate([relabelled[:, points[:, order] @ strides] for order in orders])
    return Symmetries(states, states)


def _of_sets(system: System, metric: np.ndarray) -> Symmetries | None:
    """Relabel the points in any way that keeps the metric."""
    if math.factorial(len(metric)) > MAX_SYMMETRIES:
        return None
    points = np.array(list(permutations(range(len(metric)))))
    points = points[(metric[points[:, :, None], points[:, None]] == metric).all(axis=(1, 2))]
    number = np.zeros(2 ** len(metric), np.int64)
    number[(1 << system.states).sum(axis=1)] = np.arange(system.size)
    return Symmetries(number[(1 << points[:, system.states]).sum(axis=2)], points)


def make_instance(k: int | None, n: PointCounts, paging: bool) -> Instance:
    """With `paging`, n counts pages, and the servers start on the first k."""
    instance = Instance(k, n)
    if not paging:
        return instance
    _check_paging(instance)
    return Instance(instance.k, instance.n, range(instance.k))


def _check_paging(instance: Instance) -> None:
    if len(set(instance.n)) > 1 or instance.n[0] <= instance.k:
        raise InputError(f"paging needs one n, the number of pages, above k; not {instance}")


def system_of(instance: Instance, paging: bool) -> System:
    """The system of an instance. All starts are alike up to symmetry, so its own is left out."""
    if paging:
        _check_paging(instance)
    # Paging has at least n states, and that test spares a huge binomial.
    pages = instance.n[0]
    if paging and (pages > MAX_LISTED or math.comb(pages, instance.k) > MAX_LISTED):
        raise TooLargeError(
            f"a competitive ratio is limited to {MAX_LISTED} sets of pages, and {instance} has "
            "more; the adversary squeeze attacks at any size that has tables"
        )
    if not paging and instance.size > MAX_STATES:
        raise TooLargeError(
            f"a competitive ratio is limited to {MAX_STATES:,} configurations, and {instance} has "
            "more; the adversaries spread and squeeze attack at any size that has tables"
        )
    return _paging(instance.k, pages) if paging else _generalized(instance.n)


@lru_cache(maxsize=16)
def _generalized(n: tuple[int, ...]) -> System:
    points = np.array(list(product(*map(range, n))))
    distance = (points[:, None] != points).sum(axis=2)
    problem = {"name": "generalized", "n": list(n)}
    return System(str(Instance(n=n)), problem, points, points, distance, distance == len(n))


@lru_cache(maxsize=16)
def _paging(k: int, pages: int) -> System:
    metric = 1 - np.eye(pages, dtype=np.int64)
    sets, requests, misses = _sets(k, pages)
    distance = misses.T.astype(np.int64) @ ~misses
    name, problem = f"k = {k}, with {pages} pages", {"name": "paging", "k": k, "pages": pages}
    return System(name, problem, sets, requests, distance, misses, metric)


def metric_system(k: int | None, distances: ArrayLike) -> System:
    """The classic k-server problem on a small metric, whose distances have whole values."""
    try:
        metric = np.array(distances, ndmin=1)
        if metric.dtype.kind in "biufO":
            metric = metric.astype(float)
    except (OverflowError, TypeError, ValueError):
        raise InputError("the distances of a metric form a square of numbers") from None
    size = len(metric)
    if not (
        metric.dtype.kind == "f"
        and np.array_equal(metric, np.rint(metric))
        and metric.shape == (size, size)
        and np.array_equal(metric, metric.T)
        and np.array_equal(np.sign(metric), 1 - np.eye(size))
        and (metric[:, None] <= metric[:, :, None] + metric).all()
    ):
        raise InputError("the distances are not those of a metric with whole numbers")
    k = whole("k", k, 1)
    if not k < size <= 6 or metric.max() > 100:
        raise InputError("a metric needs more than k points, at most 6, and distances up to 100")
    metric = metric.astype(np.int64)
    sets, requests, misses = _sets(k, size)
    matchings = [metric[sets[:, None], sets[:, o]].sum(axis=2) for o in permutations(range(k))]
    problem = {"name": "metric", "k": k, "distances": metric.tolist()}
    name = f"k = {k}, on a metric of {size} points"
    return System(name, problem, sets, requests, np.min(matchings, axis=0), misses, metric)


def _sets(k: int, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sets, points = np.array(list(combinations(range(size), k))), np.arange(size)
    return sets, np.tile(points[:, None], k), (sets != points[:, None, None]).all(axis=2)


def states_of(system: System, instance: Instance) -> np.ndarray:
    """The state of each configuration; −1 where two servers share a page."""
    if system.metric is None:
        return np.arange(system.size)
    table = np.full(instance.size, -1)
    for order in permutations(range(instance.k)):
        table[instance.index(system.states[:, order])] = np.arange(system.size)
    return table


def start_of(system: System, instance: Instance) -> int:
    state = int(states_of(system, instance)[instance.index(instance.start)])
    if state < 0:
        pages = ",".join(map(str, range(instance.k)))
        raise InputError(f"in paging the servers start on different pages, such as {pages}")
    return state
