"""The memoryless algorithm that moves a uniformly random server."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.declarations import lapses
from hydra_env.errors import MAX_CELLS
from hydra_env.kserver.coins import KServerCoins, SampledCosts
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.offline.paging import Pages, as_pages
from hydra_env.kserver.protocol import OneServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.progress import progress

_DRAWS = 2**18
"""Coins drawn at a time for a paging trace. More take memory, and fewer take calls."""


class Harmonic(OneServerAlgorithm):
    """Moves a uniformly random server."""

    needs_tables = False
    depends_on, trusted = lapses(()), lapses(True)

    def server_chances(
        self,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        return np.full((len(rows), games.instance.k), 1 / games.instance.k)

    @lapses
    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        return _HarmonicCoins(self, instance, samples, rng)

    @lapses
    def sampled_costs(
        self, instance: Instance, requests: np.ndarray, samples: int, rng: np.random.Generator
    ) -> SampledCosts:
        pages = as_pages(instance, requests)
        if pages and pages.distinct * samples <= 8 * MAX_CELLS:  # a byte each
            return _on_pages(pages, instance.k, samples, rng)
        return super().sampled_costs(instance, requests, samples, rng)


class _HarmonicCoins(KServerCoins):
    def respond(self, request: np.ndarray, missed: np.ndarray) -> None:
        self.move_random_server(request, missed)


def _on_pages(pages: Pages, slots: int, samples: int, rng: np.random.Generator) -> SampledCosts:
    """Plays with coins. They draw just as `KServerCoins.move_random_server` does."""
    plays = SampledCosts(np.zeros(len(pages.trace)), np.zeros(samples))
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
    plays: SampledCosts,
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
