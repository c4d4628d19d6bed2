"""Optimal transport on a tree: what a change of distribution costs, and who moves where."""

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import draw


def earth_movers_distance(tree: Tree, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The sum over edges of the change in mass below the edge. Leading axes are a batch."""
    flow = tree.sum_below(before - after)
    flow[..., tree.root] = 0
    return np.abs(flow).sum(axis=-1)


@inline
def flow_cost(parent: np.ndarray, order: np.ndarray, change: np.ndarray) -> float:
    """The same in a kernel, for one `change` of mass, which it uses up."""
    cost = 0.0
    for place in range(len(order) - 1, 0, -1):
        node = np.uint64(order[place])
        cost += abs(change[node])
        change[np.uint64(parent[node])] += change[node]
    return cost


def carry(tree: Tree, before: np.ndarray, after: np.ndarray, cargo: np.ndarray) -> np.ndarray:
    """Where `cargo` ends up under an optimal plan. It has a row for each node, and any columns.

    Only a node's surplus leaves it. Mass on its way mixes, and parts in proportion to the flows.
    """
    flow = tree.sum_below(before - after)
    return _carry(tree.parent, tree.order, flow, before, after, np.ascontiguousarray(cargo))


def follow(
    tree: Tree,
    before: np.ndarray,
    after: np.ndarray,
    positions: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The same plan with coins, as in the paper's appendix: the next node of each position."""
    moved = positions.copy()
    for node in np.unique(positions[after[positions] < before[positions]]):
        cargo = np.zeros((tree.size, 1))
        cargo[node] = 1
        here = np.flatnonzero(positions == node)
        chances = carry(tree, before, after, cargo)[:, 0]
        # A surplus below the rounding error of the flows has nowhere to go.
        moved[here] = draw(chances if chances.any() else after, len(here), rng)
    return moved


@kernel
def _carry(
    parent: np.ndarray,
    order: np.ndarray,
    flow: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    cargo: np.ndarray,
) -> np.ndarray:
    """`flow[v]` goes up the edge above v. No path goes down and then up: two passes suffice."""
    size, columns = cargo.shape
    outflow = np.maximum(after - before, 0.0)
    for node in order[1:]:
        outflow[node if flow[node] > 0 else parent[node]] += abs(flow[node])
    moving, placed = np.zeros((size, columns)), cargo.copy()
    for place in range(size - 1, -1, -1):
        node = order[place]
        if after[node] < before[node]:
            for column in range(columns):
                placed[node, column] *= after[node] / before[node]
                moving[node, column] += cargo[node, column] - placed[node, column]
        if place and flow[node] > 0:
            for column in range(columns):
                moving[parent[node], column] += moving[node, column] * flow[node] / outflow[node]
    for place in range(size):
        node = order[place]
        if place and flow[node] < 0:
            share = -flow[node] / outflow[parent[node]]
            for column in range(columns):
                moving[node, column] += moving[parent[node], column] * share
        if after[node] > before[node]:
            share = (after[node] - before[node]) / outflow[node]
            for column in range(columns):
                placed[node, column] += moving[node, column] * share
    return placed
