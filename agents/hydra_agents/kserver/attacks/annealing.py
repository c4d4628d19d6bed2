"""The attack by annealing of kills, where each server has two points.

A fresh cycle starts on a small cube, and is lifted to the real one. So each of its kills stands for
a group of kills, which at first move together. The groups then halve, until single kills move. That
finds the large shape of a cycle long before single moves would.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.attacks.attack import Round
from hydra_agents.kserver.attacks.chains import COLD, HOT, WARM, Chains
from hydra_agents.kserver.attacks.climbing import CLIMBING
from hydra_agents.kserver.attacks.kill_cycles import flat_cycle, kills_of, lifted_kills, requests_of
from hydra_agents.kserver.attacks.ladder import LADDER
from hydra_agents.kserver.playing.tracked import Cycle
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.rows import FIRST


class Shape(NamedTuple):
    """How a fresh cycle begins."""

    servers: int
    """Of its first cube. If the instance has fewer, it begins there."""
    times: int
    """How often it kills each corner."""
    temperature: float
    """A larger cube must be hotter, or the cycle keeps the first form that it finds."""
    chains: int


_FRESH = {
    5: (Shape(5, 1, HOT, 4), Shape(5, 2, HOT, 4), Shape(5, 3, HOT, 4)),
    6: (Shape(6, 1, 2 * HOT, 4), Shape(6, 2, HOT, 4)),
    7: (Shape(7, 1, 4 * HOT, 2), Shape(7, 1, 4 * HOT, 2)),
    8: (Shape(5, 1, HOT, 4),),
}
"""By k, or else by the nearest k. On a large cube only a short cycle improves fast enough, and the
ladder brings the long ones."""
_KERNEL_WORK, _WORK, _MOST_WORK = 3.4e4, 1e5, 2e7
"""Microseconds at effort 1: for each corner with a kernel, and without one; and in all."""
_SWEEPING_WORK = 6e6
"""In all, where free requests follow each kill and no kernel plays them. Climbing does more."""
_FULL_CORNERS, _LADDER_SHARE = 128, 0.6
"""With more corners the ladder does most. The work then is this share, and grows with their
root."""
_FRESH_SHARE, _LESSER_SHARE = 0.8, 0.5
"""Of the work; and with more corners, or beside a climb. The rest improves known cycles."""
_CHAINS = 2
"""Side by side, for a known cycle."""
_GROWTH = 1.5
"""Each halving of the groups gets this many times the work of the last."""
_STAGES, _LEAST_STAGE = 8, 100
"""Of a cooling. There are fewer if a stage would get fewer microseconds for each kill of its
chains, since those go into setting up."""


def attack(given: Round) -> Iterator[Cycle]:
    """Anneals fresh cycles if kills are quick to play, and then those that are known."""
    (algorithm, instance, system), habits = given.subject, given.habits
    if system.metric is not None or max(instance.n) > 2:
        return
    rng, free = np.random.default_rng([given.seed, given.number]), habits.pays_when_free
    if habits.compiled or not free:
        work, shapes = _work(given), shapes_for(instance)
        part = _LESSER_SHARE if instance.size > _FULL_CORNERS or free else _FRESH_SHARE
        each = part * work * given.effort / len(shapes)
        found = [fresh(algorithm, instance, shape, each, rng) for shape in shapes]
        found += _improved(given, found, (1 - part) * work, HOT, rng)
    elif given.effort >= 1 and not given.needs_long_inputs and habits.batched:
        found = _improved(given, [], _SWEEPING_WORK, WARM, rng)  # too few steps for more heat
    else:
        return
    best = given.best
    if (top := max(found, key=lambda cycle: cycle.ratio, default=best)).ratio > best.ratio:
        yield requests_of(instance, top, algorithm if free else None)
    if given.number == 0 and algorithm.trusted is not True:
        yield from _with_idle_requests(instance, best)


def _work(given: Round) -> float:
    """Microseconds at effort 1, where a kill is quick to play."""
    size = given.subject.instance.size
    corners = _LADDER_SHARE * math.sqrt(size * _FULL_CORNERS) if size > _FULL_CORNERS else size
    return min((_KERNEL_WORK if given.habits.compiled else _WORK) * corners, _MOST_WORK)


def _improved(
    given: Round, new: list[Cycle], work: float, temperature: float, rng: np.random.Generator
) -> list[Cycle]:
    """Anneals the costliest cycle, among the `new` ones too. The ladder's and the climb's get their
    turn as well, since a cheaper cycle may have the better shape."""
    (algorithm, instance, _), free = given.subject, given.habits.pays_when_free
    latest = {cycle.attack: cycle for cycle in given.found}
    known = [given.best]
    known += [latest[name] for name in (LADDER, CLIMBING)[: 1 + free] if name in latest]
    starts = [kills_of(instance, cycle)._replace(ratio=cycle.ratio) for cycle in known]
    starts[0] = max([starts[0], *new], key=lambda cycle: cycle.ratio)
    starts = list({tuple(kills.cycle): kills for kills in starts if kills.cycle}.values())
    each = work * given.effort / max(len(starts), 1)
    return [
        cooled(algorithm, instance, [kills] * _CHAINS, each, temperature, rng, free)[0]
        for kills in starts
    ]


def shapes_for(instance: Instance) -> tuple[Shape, ...]:
    return _FRESH[int(np.clip(instance.k, min(_FRESH), max(_FRESH)))]


def fresh(
    algorithm: KServerAlgorithm,
    instance: Instance,
    shape: Shape,
    work: float,
    rng: np.random.Generator,
) -> Cycle:
    """A costly cycle of kills against an algorithm that has a kernel, or never pays when free."""
    k = min(instance.k, shape.servers)
    small, temperature = Instance(k, 2, instance.start[:k]), shape.temperature
    cycles = [flat_cycle(small, shape.times, rng) for _ in range(shape.chains)]
    cycles = [lifted_kills(cycle, small, instance) for cycle in cycles]
    groups = 2 ** np.arange(instance.k - k, -1, -1)
    shares = _GROWTH ** np.arange(len(groups))
    for group, share in zip(groups.tolist(), shares / shares.sum(), strict=True):
        cycles = cooled(algorithm, instance, cycles, share * work, temperature, rng, group=group)
        temperature = WARM
    return cycles[0]


def cooled(
    algorithm: KServerAlgorithm,
    instance: Instance,
    cycles: list[Cycle],
    work: float,
    temperature: float,
    rng: np.random.Generator,
    free_requests: bool = False,
    group: int = 1,
) -> list[Cycle]:
    """One slow cooling, in stages. After each, the costlier half of the chains replaces the
    rest."""
    stages = int(np.clip(work / (_LEAST_STAGE * len(cycles) * len(cycles[0].cycle)), 1, _STAGES))
    for first, last in pairwise(np.linspace(temperature, COLD, stages + 1)):
        chains = Chains(algorithm, instance, cycles, rng, free_requests)
        cycles = 2 * chains.annealed(work / stages, first, last, group)[: len(cycles) // 2]
    return cycles


def _with_idle_requests(instance: Instance, best: Cycle) -> Iterator[Cycle]:
    """An algorithm may move although a request misses none of its mass."""
    prefix, cycle = best.without_drains()
    yield Cycle(prefix, np.repeat(cycle, 4).tolist())
    games, supports = KServerGames(instance, Budget(None, None)), []
    for request in np.array(prefix + cycle)[:, None]:
        games.serve(FIRST, request)
        supports.append(games.support(FIRST)[0])
    widest = len(prefix) + int(np.sum(supports[len(prefix) :], axis=1).argmax())
    yield Cycle((prefix + cycle)[: widest + 1], np.flatnonzero(~supports[widest][::-1]).tolist())
