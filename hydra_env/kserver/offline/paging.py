"""Paging as a special case: each request names one page to all servers.

Such requests are held as one column, so that neither time nor memory grows with k.
"""

import heapq
from collections.abc import Iterator, Sequence
from operator import eq
from typing import Any, NamedTuple, cast

import numpy as np

from hydra_env._jit import kernel
from hydra_env.kserver.instance import Instance, Points

_MOST_LISTED = 2**21
"""The most points, over all distinct requests, that a result spells out in a list."""


def is_broadcast(requests: np.ndarray) -> bool:
    return requests.strides[1] == 0


class Pages(NamedTuple):
    """A paging trace from an empty cache, with its pages numbered from 0 to `distinct` − 1."""

    trace: np.ndarray
    distinct: int


def as_pages(instance: Instance, requests: np.ndarray) -> Pages | None:
    """The requests as pages, if they are that and no server starts on one."""
    pages = requests[:, 0]
    if not (is_broadcast(requests) or (requests == pages[:, None]).all()):
        return None
    if np.isin(pages, list(set(instance.start))).any():
        return None
    if pages.max(initial=0) > len(pages):
        pages = np.unique(pages, return_inverse=True)[1]
    return Pages(np.array(pages, np.int64), int(pages.max(initial=0)) + 1)


@kernel
def belady(pages: Pages, slots: int) -> np.ndarray:
    """The misses after each prefix, from evicting the page that is needed last."""
    length = len(pages.trace)
    needed_next, seen = np.empty(length, np.int64), np.full(pages.distinct, length)
    for step in range(length - 1, -1, -1):
        needed_next[step], seen[pages.trace[step]] = seen[pages.trace[step]], step
    # A cached page is known by the step that needs it next. An outdated entry of the heap names
    # a step already past, so it is never on top.
    kept, misses = np.zeros(length + 1, np.bool_), np.zeros(length + 1, np.int64)
    heap = [0]
    for step in range(length):
        misses[step + 1] = misses[step] + (not kept[step])
        if not kept[step] and misses[step] >= slots:
            kept[-heapq.heappop(heap)] = False
        kept[needed_next[step]] = True
        heapq.heappush(heap, -needed_next[step])
    return misses


@kernel
def phases(pages: Pages, slots: int) -> np.ndarray:
    """The finished phases after each prefix. One ends with its (slots + 1)-th distinct page."""
    finished, seen_in = np.zeros(len(pages.trace) + 1, np.int64), np.full(pages.distinct, -1)
    distinct = 0
    for step, page in enumerate(pages.trace):
        distinct += seen_in[page] != finished[step]
        seen_in[page], finished[step + 1] = finished[step], finished[step] + (distinct > slots)
        distinct *= distinct <= slots
    return finished


class PagedRequests(Sequence[Points]):
    """A large paging trace's requests. It reads like a list of k-tuples, made as they are read."""

    def __init__(self, pages: np.ndarray, k: int) -> None:
        self.pages, self.k = pages, k

    def __len__(self) -> int:
        return len(self.pages)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return listed(np.asarray(self)[place])
        return (int(self.pages[place]),) * self.k

    def __iter__(self) -> Iterator[Points]:
        return ((page,) * self.k for page in self.pages.tolist())

    def __eq__(self, other: object) -> bool:
        if isinstance(other, PagedRequests):
            return self.k == other.k and np.array_equal(self.pages, other.pages)
        return isinstance(other, list) and len(self) == len(other) and all(map(eq, self, other))

    def __add__(self, other: Sequence[Points]) -> list[Points]:
        return [*self, *other]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        view = np.broadcast_to(self.pages[:, None], (len(self.pages), self.k))
        return np.array(view, dtype) if copy else np.asarray(view, dtype)


def listed(requests: np.ndarray) -> list[Points]:
    """Requests as k-tuples. Those for one page share a tuple, unless even that takes too much."""
    if not is_broadcast(requests):
        return list(map(tuple, requests.tolist()))
    pages, k = requests[:, 0].tolist(), requests.shape[1]
    if len(distinct := set(pages)) * k > _MOST_LISTED:
        return cast(list[Points], PagedRequests(requests[:, 0].copy(), k))
    shared = {page: (page,) * k for page in distinct}
    return list(map(shared.__getitem__, pages))
