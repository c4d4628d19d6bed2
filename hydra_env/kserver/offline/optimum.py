"""OPT and the finished phases of a whole sequence, at any size."""

from typing import NamedTuple

import numpy as np

from hydra_env._jit import kernel
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.offline import paging
from hydra_env.kserver.rules import KServerGames
from hydra_env.rows import FIRST

MAX_WORK = 5 * 10**9
"""About how many table entries one evaluation may touch: a minute or so."""

_SEARCH_PER_REQUEST = 20_000
"""Points read to find where a phase ends. More count the phases exactly at a larger k."""


class Offline(NamedTuple):
    """Each array has an entry for each prefix, the empty one first."""

    lower: np.ndarray
    upper: np.ndarray
    """OPT lies between the two, which are equal where it is exact."""
    phases: np.ndarray
    phases_exact: bool = True


def tables_affordable(instance: Instance, requests: int) -> bool:
    return instance.is_small and requests * instance.k * instance.missed_count <= MAX_WORK


def offline(instance: Instance, requests: np.ndarray) -> Offline:
    """Belady's rule for paging, the work function if it fits, and bounds otherwise."""
    if pages := paging.as_pages(instance, requests):
        misses = paging.belady(pages, instance.k)
        return Offline(misses, misses, paging.phases(pages, instance.k))
    instance, requests = _without_idle_points(instance, requests)
    if not tables_affordable(instance, len(requests)):
        return bounds(instance, requests)
    games = KServerGames(instance, Budget(None, None))
    opt, phases = np.zeros((2, len(requests) + 1), np.int64)
    for step, request in enumerate(instance.index(requests)[:, None], 1):
        games.serve(FIRST, request)
        opt[step], phases[step] = games.opt[0], games.phases[0]
    return Offline(opt, opt, phases)


def _without_idle_points(instance: Instance, requests: np.ndarray) -> tuple[Instance, np.ndarray]:
    """OPT has no use for a point that is neither the start nor requested."""
    columns = np.vstack([instance.start, requests]).T
    renumbered = np.array([np.unique(column, return_inverse=True)[1] for column in columns])
    n = np.maximum(renumbered.max(axis=1) + 1, 2)
    return Instance(instance.k, n, renumbered[:, 0]), renumbered.T[1:].copy()


def bounds(instance: Instance, requests: np.ndarray) -> Offline:
    """Finished phases are a lower bound; any way to serve the requests is an upper one."""
    guides, ended, phases_exact = _phase_guides(requests, _SEARCH_PER_REQUEST)
    position, paid = np.array(instance.start), np.zeros(len(requests) + 1, np.int64)
    for step, (request, guide) in enumerate(zip(requests, guides, strict=True), 1):
        if (position != request).all():
            server = (guide == request).argmax()
            position[server], paid[step] = request[server], 1
    upper, phases = np.cumsum(paid), np.concatenate([[0], np.cumsum(ended)])
    return Offline(np.maximum(phases, upper > 0), upper, phases, phases_exact)


@kernel
def _phase_guides(requests: np.ndarray, allowance: int) -> tuple[np.ndarray, np.ndarray, bool]:
    """For each request, a space that covers its phase; which requests end one; whether all do.

    A depth-first walk of the paper's tree of spaces: `space`, with −1 where it is free, covers the
    phase up to `scan`, and the walk never returns to a dead node. It may look at `allowance`
    points a request. When that runs out it starts afresh, and the count is only a lower bound.
    """
    count, k = requests.shape
    guides, ended = np.full((count, k), -1), np.zeros(count, np.bool_)
    server_at, request_at = np.zeros(k + 1, np.int64), np.zeros(k + 1, np.int64)
    begin, credit, complete = 0, 10_000 * allowance, True
    while begin < count:
        space, best = np.full(k, -1), np.full(k, -1)
        depth, scan, reach, server = 0, begin, begin, 0
        while scan < count and depth >= 0 and credit > 0:
            credit -= k
            covered = False
            for other in range(k):
                covered |= space[other] == requests[scan, other]
            if covered:
                scan, server = scan + 1, 0
                if scan > reach:
                    reach, credit = scan, credit + allowance
                    best[:] = space
                continue
            while server < k and space[server] >= 0:
                server += 1
            if server < k:
                space[server] = requests[scan, server]
                server_at[depth], request_at[depth] = server, scan
                depth += 1
            else:
                depth -= 1
                if depth >= 0:
                    space[server_at[depth]] = -1
                    scan, server = request_at[depth], server_at[depth] + 1
        guides[begin:reach] = best
        if depth < 0:
            ended[reach] = True
        elif reach < count:
            complete = False
        begin, credit = reach + 1, max(credit, 0) + allowance
    return guides, ended, complete
