"""An algorithm with finitely many states, listed. Its ratio is then one best cycle."""

from collections.abc import Hashable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hydra_agents.kserver.playing.cross_check import challenge
from hydra_agents.kserver.playing.tracing import Reads
from hydra_agents.kserver.playing.tracked import Subject, TrackedRun
from hydra_agents.kserver.proofs.cycles import Arcs, BestCycle, best_cycle
from hydra_agents.kserver.proofs.graph import Graph, build_graph
from hydra_agents.kserver.proofs.optimum.table import common_denominator
from hydra_env.errors import TooLargeError
from hydra_env.progress import progress

_MOST_MOVES, _MOST_SLOW_MOVES = 600_000, 60_000
"""At effort 1, with a kernel and in Python."""
_MOST_ARCS, _MOST_CELLS = 2**23, 2**22
"""Of the graph of pairs, and numbers in one batch. Both bound the memory."""
_COST_UNIT, _ROUNDING = 2**36, 1e-13
"""Finer costs would overflow in a long cycle. The earth mover's distance rounds each mass by up to
2⁻⁴⁹, and a much looser match would see fractions in noise."""
_VANISHING = 1e-9
"""States that differ by so little are converging, and only rounding would make them repeat."""
_WALKS, _WALK_LENGTH, _DOUBT = 4, 150, 20
"""Random plays that tell a hopeless listing early. It then gets this many times less work."""


class Machine(NamedTuple):
    """By state and request, but for `masses`. State 0 is the start."""

    target: np.ndarray
    cost: np.ndarray
    masses: np.ndarray
    """By its own state and the system's."""


def list_states(subject: Subject, reads: Reads, effort: float) -> Machine | None:
    """None if there are too many. It starts again when the algorithm first reads something new."""
    start, cells = TrackedRun(subject, reads), subject.algorithm.exact_cells(subject.instance)
    count, known = len(subject.system.requests), set(reads.parts)
    limit = effort * (_MOST_MOVES if start.run.batched else _MOST_SLOW_MOVES) / count
    limit = min(limit, 16 * _MOST_CELLS * effort / (cells * count))
    limit /= 1 if _seems_finite(subject) else _DOUBT
    numbers: dict[Hashable, int] = {start.keys()[0]: 0}
    waiting, targets, costs, masses = [start], list[int](), [], []
    with progress("listing the algorithm's states", limit) as advance:
        while waiting:
            plays, batch = waiting.pop(0), max(_MOST_CELLS // (cells * count), 1)
            if len(plays) > batch:
                waiting[:0] = plays[np.arange(batch)], plays[np.arange(batch, len(plays))]
                continue
            children, paid, _ = plays.branch()
            if reads.parts != known:
                return list_states(subject, reads, effort)
            fresh = []
            for row, key in enumerate(children.keys()):
                if key not in numbers:
                    numbers[key] = len(numbers)
                    fresh.append(row)
                targets.append(numbers[key])
            seen = np.append(paid, children.run.chances())
            if len(numbers) > limit or ((seen > 0) & (seen < _VANISHING)).any():
                return None
            masses.append(plays.masses())
            costs.append(paid)
            waiting += [children[np.array(fresh)]] if fresh else []
            advance(len(plays))
    shape = len(numbers), count
    target, cost = np.reshape(targets, shape), np.concatenate(costs).reshape(shape)
    challenge(subject, target, lambda states, requests, plays: cost[states, requests])
    return Machine(target, cost, np.concatenate(masses))


def _seems_finite(subject: Subject) -> bool:
    """Whether, after a while, its chances are still simple fractions, or are fixed by the work
    function. Few algorithms with infinitely many states pass."""
    plays, shape = TrackedRun(subject)[np.zeros(_WALKS, np.int64)], (_WALK_LENGTH, _WALKS)
    by_work, forgets = dict[bytes, np.ndarray](), True
    for requests in np.random.default_rng(0).integers(len(subject.system.requests), size=shape):
        plays.serve(requests)
        for work, masses in zip(plays.work, plays.run.distribution, strict=True):
            forgets &= np.allclose(by_work.setdefault(work.tobytes(), masses.copy()), masses)
    return forgets or all(_denominator(np.unique(masses)) for masses in plays.run.distribution)


class Product(NamedTuple):
    """The pairs of a machine's state and a work function that play can reach.

    Arc a is the request a % requests at the pair a // requests.
    """

    machine: Machine
    graph: Graph
    state: np.ndarray
    node: np.ndarray
    arcs: Arcs
    unit: int | None
    """The common denominator of all costs and masses, if they are simple fractions."""
    worst: BestCycle

    @property
    def ratio(self) -> Fraction | float:
        if self.unit or self.worst.increase == 0:
            return self.worst.ratio(self.unit or 1)
        pairs, requests = np.divmod(self.worst.arcs, self.machine.cost.shape[1])
        return float(self.machine.cost[self.state[pairs], requests].sum() / self.worst.increase)

    def attack(self) -> tuple[list[int], list[int]]:
        count = self.machine.cost.shape[1]
        return [a % count for a in self.worst.prefix], [a % count for a in self.worst.arcs]


def solve_machine(subject: Subject, machine: Machine) -> Product | None:
    """None if there are too many pairs."""
    system, count = subject.system, machine.cost.shape[1]
    try:
        start = TrackedRun(subject).start
        graph = build_graph(system, system.identity, 0, _MOST_ARCS // (8 * count), start)
    except TooLargeError:
        return None
    following = np.where(graph.free, np.arange(len(graph))[:, None], graph.target)
    levels = [np.zeros(1, np.int64)]
    seen = {0}
    while len(levels[-1]):
        state, node = np.divmod(levels[-1], len(graph))
        reached = np.unique(machine.target[state] * len(graph) + following[node]).tolist()
        levels.append(np.array([pair for pair in reached if pair not in seen], np.int64))
        seen.update(reached)
        if len(seen) * count > _MOST_ARCS:
            return None
    pairs = np.concatenate(levels)
    state, node = np.divmod(pairs, len(graph))
    order = np.argsort(pairs)
    reached_pairs = machine.target[state] * len(graph) + following[node]
    target = order[np.searchsorted(pairs[order], reached_pairs.ravel())]
    unit = _denominator(np.unique(np.append(machine.cost, machine.masses)))
    whole = np.rint(machine.cost * (unit or _COST_UNIT))
    first = np.arange(len(pairs) + 1) * count
    arcs = Arcs(first, target, whole[state].astype(np.int64).ravel(), graph.increase[node].ravel())
    return Product(machine, graph, state, node, arcs, unit, best_cycle(arcs))


def _denominator(values: np.ndarray) -> int | None:
    unit = common_denominator(values)
    return (
        unit if unit and np.abs(values - np.rint(values * unit) / unit).max() < _ROUNDING else None
    )
