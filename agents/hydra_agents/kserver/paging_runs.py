"""The cost of each request of a paging trace, compiled. No request takes longer as k grows."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.kserver.coins import Plays
from hydra_env.kserver.paging import Pages
from hydra_env.progress import progress

_DRAWS = 2**18


@kernel
def lru(pages: Pages, slots: int) -> np.ndarray:
    """The cache holds the pages whose last request came at step `oldest` or later."""
    costs, last = np.zeros(len(pages.trace)), np.full(pages.distinct, -1)
    oldest = held = 0
    for step, page in enumerate(pages.trace):
        if last[page] < oldest:
            costs[step], held = 1, held + 1
        last[page] = step
        while held > slots:
            held -= last[pages.trace[oldest]] == oldest
            oldest += 1
    return costs


@kernel
def fifo(pages: Pages, slots: int) -> np.ndarray:
    """The cache holds the pages of the last `slots` misses."""
    costs, loaded, misses = np.zeros(len(pages.trace)), np.full(pages.distinct, -slots), 0
    for step, page in enumerate(pages.trace):
        if misses - loaded[page] >= slots:
            costs[step], misses = 1, misses + 1
            loaded[page] = misses
    return costs


@kernel
def random_mark(pages: Pages, slots: int) -> np.ndarray:
    """Exact expected costs. Which pages are marked does not depend on the coins.

    Of the `stale` pages, marked in the round before and not yet in this one, as many are gone as
    there have been new pages in this round, and all are equally likely to be.
    """
    costs, marked_in = np.zeros(len(pages.trace)), np.full(pages.distinct, -2)
    turn, stale, new = 0, slots, 0
    for step, page in enumerate(pages.trace):
        if marked_in[page] == turn:
            continue
        if new == stale:  # every server is marked
            turn, stale, new = turn + 1, slots, 0
        if marked_in[page] == turn - 1:
            costs[step], stale = new / stale, stale - 1
        else:
            costs[step], new = 1, new + 1
        marked_in[page] = turn
    return costs


def harmonic(pages: Pages, slots: int, samples: int, rng: np.random.Generator) -> Plays:
    """Plays with coins. They draw as `KServerCoins.move_random_server` does, in the same order."""
    plays = Plays(np.zeros(len(pages.trace)), np.zeros(samples))
    # An empty slot holds a page that is never requested.
    held = np.full((slots, samples), pages.distinct, np.int32)
    cached = np.zeros((pages.distinct + 1, samples), np.bool_)
    step, draws = 0, np.zeros(0, np.int64)
    with progress("playing with coins", len(pages.trace)) as advance:
        while step < len(pages.trace):
            draws = np.concatenate([draws, rng.integers(slots, size=max(_DRAWS, samples))])
            reached, used = _harmonic(pages.trace, step, held, cached, draws, plays)
            advance(reached - step)
            step, draws = reached, draws[used:]
    return plays


@kernel
def _harmonic(
    trace: np.ndarray,
    step: int,
    held: np.ndarray,
    cached: np.ndarray,
    draws: np.ndarray,
    plays: Plays,
) -> tuple[int, int]:
    """Go on from `step` while the draws last; give the next step and how many were used."""
    samples, used = cached.shape[1], 0
    missing = np.empty(samples, np.int64)
    while step < len(trace) and used + samples <= len(draws):
        page, count = trace[step], 0
        for play in range(samples):
            missing[count] = play
            count += not cached[page, play]
        for place in range(count):
            play, slot = missing[place], draws[used + place]
            cached[held[slot, play], play] = False
            held[slot, play], cached[page, play] = page, True
            plays.totals[play] += 1
        plays.step_costs[step], step, used = count / samples, step + 1, used + count
    return step, used
