"""Cycles of kills, which list corners, and the cycles of requests that they stand for."""

import numpy as np

from hydra_agents.kserver.playing.tracked import Cycle
from hydra_env.kserver.free import play_free_requests
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import start_run
from hydra_env.rows import FIRST


def flat_cycle(instance: Instance, times: int, rng: np.random.Generator) -> Cycle:
    """Kills of the even corners and of the odd ones in turn, so many times, in random order."""
    parity = instance.first_work % 2
    rounds = (np.lexsort((rng.random(instance.size), parity)) for _ in range(times))
    return Cycle(way_to(instance, parity), np.concatenate(list(rounds)).tolist())


def lifted_kills(kills: Cycle, small: Instance, instance: Instance) -> Cycle:
    """The same cycle with more servers. Each kill becomes a group: one kill for each position of
    the new servers, which count up in binary from their start."""
    group = instance.size // small.size
    members = np.arange(group) ^ instance.index(instance.start) % group
    parts = (np.add.outer(group * np.array(part, np.int64), members) for part in kills[:2])
    return Cycle(next(parts).ravel().tolist(), next(parts).ravel().tolist())


def way_to(instance: Instance, work: np.ndarray) -> list[int]:
    """Kills that lead from the start to this work function, up to a constant."""
    first = instance.first_work
    kills = (work - first - (work - first).min()) // 2
    corners = np.repeat(np.arange(instance.size), kills)
    heights = first[corners] + 2 * (np.arange(len(corners)) - np.searchsorted(corners, corners))
    return corners[heights.argsort(kind="stable")].tolist()


def kills_of(instance: Instance, cycle: Cycle) -> Cycle:
    """The corners that a cycle of requests kills, or none if its work function does not repeat."""
    games, kills = KServerGames(instance, Budget(None, None)), []
    before, requests = cycle.without_drains()
    games.serve(np.zeros(len(before + requests), np.int64), np.array(before + requests, np.int64))
    prefix = way_to(instance, games.work[0])
    for request in np.array(requests)[:, None]:
        work = games.work[0, corner := instance.size - 1 - int(request[0])]
        games.serve(FIRST, request)
        kills += [corner] * int(games.work[0, corner] > work)
    is_even = len(set(np.bincount(np.array(kills, int), minlength=instance.size))) == 1
    return Cycle(prefix, kills * is_even)


def requests_of(
    instance: Instance, kills: Cycle, draining: KServerAlgorithm | None = None
) -> Cycle:
    """Each request misses the opposite corner. With `draining`, each kill is followed by the free
    requests that miss some of that algorithm's mass."""
    prefix, cycle = ([instance.size - 1 - corner for corner in part] for part in kills[:2])
    if draining is None:
        return Cycle(prefix, cycle)
    run, listed = start_run(draining, instance, Budget(None, None)), list[list[int]]()
    for part in prefix, cycle:
        listed.append([])
        for request in part:
            run.serve(FIRST, np.array([request]))
            listed[-1] += [request, *(int(s.requests[0]) for s in play_free_requests(run, FIRST))]
    return Cycle(listed[0], listed[1])
