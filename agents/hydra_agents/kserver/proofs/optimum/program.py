"""The best table on a graph, by linear programming.

The unknowns are the ratio, a potential and a distribution for each node, and a transport plan
for each edge. Each plan costs at most ratio·increase + the fall in potential.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hydra_agents.kserver.proofs.graph import Graph


class ProgramSolution(NamedTuple):
    chances: np.ndarray
    """By node and state."""
    flows: np.ndarray
    """By edge, the dual: how often the adversary takes it."""


def program_size(graph: Graph) -> int:
    """How many unknowns the plans have."""
    width = graph.allowed.sum(axis=1)
    return int(width[graph.edges.source] @ width[graph.edges.target])


def solve_program(graph: Graph) -> ProgramSolution:
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    edges, nodes, size = graph.edges, len(graph), graph.system.size
    each = np.arange(len(edges.source))
    leaving, arriving = graph.allowed[edges.source], graph.allowed[edges.target]
    edge, source, target = np.nonzero(leaving[:, :, None] & arriving[:, None])
    lengths = graph.system.distance[source, graph.symmetries.states[edges.symmetry[edge], target]]
    potential = 1 + np.arange(nodes)
    chance = 1 + nodes + size * np.arange(nodes)[:, None] + graph.state_class
    plan = 1 + nodes + nodes * size + np.arange(len(edge))
    unknowns = plan[-1] + 1

    def matrix(height: int, *entries: tuple[np.ndarray, ArrayLike, ArrayLike]) -> coo_array:
        parts = (np.broadcast_arrays(*entry) for entry in entries)
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return coo_array((values, (rows, columns)), (height, unknowns))

    budget = matrix(
        len(each),
        (edge, plan, lengths),
        (each, 0, -edges.increase),
        (each, potential[edges.source], -1),
        (each, potential[edges.target], 1),
    )
    # The rows: each distribution's sum, what each plan takes from a state, and what it brings.
    taken = nodes + np.cumsum(leaving).reshape(leaving.shape) - 1
    brought = taken.max() + np.cumsum(arriving).reshape(arriving.shape)
    balance = matrix(
        brought.max() + 1,
        (np.nonzero(graph.allowed)[0], chance[graph.allowed], 1),
        (taken[edge, source], plan, 1),
        (taken[leaving], chance[edges.source][leaving], -1),
        (brought[edge, target], plan, 1),
        (brought[arriving], chance[edges.target][arriving], -1),
    )
    totals = np.arange(balance.shape[0]) < nodes
    found = linprog(
        np.arange(unknowns) == 0, budget, np.zeros(len(each)), balance, totals, method="highs-ipm"
    )
    if not found.success:
        raise RuntimeError(f"HiGHS failed at {graph.system.name}: {found.message}")
    return ProgramSolution(
        found.x[chance].clip(0) * graph.allowed, (-found.ineqlin.marginals).clip(0)
    )
