"""The best randomized competitive ratio: a table from above, and a chain from below.

Both improve with the graph's memory. Small graphs are solved as linear programs, and the bounds
often meet there. If they do not, descent and ascent go on as deep as the effort allows.
"""

from functools import lru_cache
from typing import NamedTuple

from hydra_agents.kserver.playing.system import System, system_of
from hydra_agents.kserver.proofs.graph import Graph, work_graph
from hydra_agents.kserver.proofs.optimum.ascent import ascend
from hydra_agents.kserver.proofs.optimum.chain import Chain, proved_chain
from hydra_agents.kserver.proofs.optimum.descent import descend
from hydra_agents.kserver.proofs.optimum.program import program_size, solve_program
from hydra_agents.kserver.proofs.optimum.table import MassTable, recognised, rounded
from hydra_agents.networks.ours import softmax
from hydra_env.errors import TooLargeError
from hydra_env.kserver.instance import Instance
from hydra_env.numerics import harmonic_numbers
from hydra_env.progress import progress

_WORK = 1.5e8
"""At effort 1, for one descent: steps × edges × states."""
_FEWEST_STEPS, _USEFUL_STEPS, _MOST_STEPS = 60, 500, 2000
"""Of a descent. A graph with more memory is worth trying only if it can get the middle one."""
_LARGEST_PROGRAM = 15_000
"""Unknowns. A larger program is exact too, but slower than descent."""
_MOST_MEMORY, _SWEEPS = 4, 2000
"""Earlier work functions in a node, and sweeps that price a chain. More of either gains little."""
PROVED_BELOW = {1: 1.0, 2: 2.0, 3: 62 / 21, 4: 3.8548, 5: 4.649784}
"""By k: the lower bounds that `optimal_ratio(k)` proves. A test computes them again."""
_ROUGH_EFFORT = 0.05
"""For a table that shows a ratio to be possible."""


class _Programs(NamedTuple):
    tables: list[MassTable]
    chains: list[Chain]
    graphs: list[Graph]
    """By memory. Empty if the programs have closed the gap."""


def _cells(graph: Graph) -> int:
    return len(graph.edges.source) * graph.system.size


def _steps(graph: Graph, effort: float) -> int:
    steps = min(max(_WORK / _cells(graph), _FEWEST_STEPS), _MOST_STEPS)
    return max(int(steps * effort), 10)


@lru_cache(maxsize=16)
def is_quick(system: System) -> bool:
    """Whether its optimum takes seconds, so that reports show it unasked."""
    try:
        return _cells(work_graph(system, 0)) * _USEFUL_STEPS <= _WORK
    except TooLargeError:
        return False


def optimum_above(ratio: float, instance: Instance, paging: bool) -> float | None:
    """A lower bound on every algorithm's ratio, if one above `ratio` takes seconds to prove.

    More servers or points never lower the optimum: an adversary can leave them out of play.
    """
    floor = PROVED_BELOW[min(instance.k, max(PROVED_BELOW))]
    if paging:
        floor = float(harmonic_numbers(instance.k)[-1])  # Fiat et al.
    elif max(instance.n) > 2 and ratio < instance.k + 1:  # no solved optimum comes near that
        system = system_of(instance, False)
        if is_quick(system) and ratio < best_table(system, _ROUGH_EFFORT).ratio:
            floor = max(floor, float(best_chain(system, 1.0).ratio))
    return floor if floor > ratio + 1e-9 else None


@lru_cache(maxsize=8)
def _programs(system: System, effort: float) -> _Programs:
    tables, chains, graphs = found = _Programs([], [], [])
    graph = work_graph(system, 0)
    with progress("solving linear programs") as advance:
        while True:
            graphs.append(graph)
            if program_size(graph) <= _LARGEST_PROGRAM:
                chances, flows = solve_program(graph)
                tables += filter(None, (recognised(graph, chances), rounded(graph, chances)))
                chains.append(proved_chain(graph, flows, _SWEEPS))
                if min(table.ratio for table in tables) == max(chain.ratio for chain in chains):
                    return _Programs(tables, chains, [])
            advance(1)
            affordable = _WORK * effort / _USEFUL_STEPS
            if graph.memory == _MOST_MEMORY or _cells(graph) > affordable / 2:
                return found
            try:
                graph = work_graph(system, graph.memory + 1)
            except TooLargeError:
                return found
            if _cells(graph) > affordable:
                return found


@lru_cache(maxsize=8)
def best_table(system: System, effort: float) -> MassTable:
    """Each descent starts from the best table with less memory."""
    tables, chains, graphs = _programs(system, effort)
    tables, unsolved = list(tables), graphs[len(chains) :]
    with progress("improving the algorithm", sum(_steps(g, effort) for g in unsolved)) as advance:
        for graph in unsolved:
            chances = softmax(-1.0 * graph.history[:, 0], graph.allowed)
            if tables:
                best = min(tables, key=lambda table: table.ratio)
                chances = best.masses[graph.forgetting(best.graph)] / best.unit
            tables.append(descend(graph, chances, _steps(graph, effort), advance))
    return min(tables, key=lambda table: table.ratio)


@lru_cache(maxsize=8)
def best_chain(system: System, effort: float) -> Chain:
    """An ascent can stall, so several graphs get one, each from the beginning."""
    _, chains, graphs = _programs(system, effort)
    chains, steps = list(chains), {graph: 2 * _steps(graph, effort) for graph in graphs[-3:]}
    with progress("improving the adversary", sum(steps.values())) as advance:
        for graph, count in steps.items():
            chains.append(proved_chain(graph, ascend(graph, count, advance), max(count // 4, 60)))
    return max(chains, key=lambda chain: chain.ratio)
