"""The compiled steps of the Hydra environments whose agent is the algorithm.

The hot ones allocate nothing, which lets Numba drop its reference counting from their loops.
"""

from typing import Any

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.hydra.graph.games import GraphArrays, on_tree, tree_of
from hydra_env.hydra.rules import ALIVE, HydraArrays, fill_masks, first_alive, kill_node
from hydra_env.hydra.symmetry import hashed_shapes, relabel, siblings_of
from hydra_env.hydra.transport import flow_cost
from hydra_env.hydra.tree import steps_between


@kernel
def move(
    games: HydraArrays,
    depth: np.ndarray,
    positions: np.ndarray,
    rows: np.ndarray,
    actions: np.ndarray,
    replaced: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Take each position to its action, or to the next alive node, at the cost of the distance."""
    for j in range(len(rows)):
        row = rows[j]
        node = first_alive(games.status, row, actions[j])
        costs[j] = steps_between(games.parent, depth, positions[row], node)
        positions[row], replaced[row] = node, node != actions[j]


@kernel
def kill_until_hit(
    games: HydraArrays, plans: np.ndarray, positions: np.ndarray, rows: np.ndarray, over: np.ndarray
) -> None:
    """Follow each plan until it kills the position. If it runs out first, the episode is over."""
    for row in rows:
        over[row] = _runs_out(games, np.uint64(row), plans, positions)


@inline
def _runs_out(games: HydraArrays, row: np.uint64, plans: np.ndarray, positions: np.ndarray) -> bool:
    node = np.int64(-1)
    while node != positions[row]:
        node = np.int64(plans[row, np.uint64(games.steps[row])])
        if node < 0:
            break
        kill_node(games, row, np.uint64(node))
    return bool(node < 0)


@kernel
def move_each(
    games: GraphArrays,
    positions: np.ndarray,
    rows: np.ndarray,
    actions: np.ndarray,
    replaced: np.ndarray,
    costs: np.ndarray,
) -> None:
    """`move`, each on its own tree."""
    for j in range(len(rows)):
        row = rows[j]
        node = first_alive(games.status, row, actions[j])
        costs[j] = steps_between(games.parent[row], games.depth[row], positions[row], node)
        positions[row], replaced[row] = node, node != actions[j]


@kernel
def kill_each_until_hit(
    games: GraphArrays, plans: np.ndarray, positions: np.ndarray, rows: np.ndarray, over: np.ndarray
) -> None:
    for row in rows:
        over[row] = _runs_out(on_tree(games, row), np.uint64(row), plans, positions)


@kernel
def relabel_each(
    games: GraphArrays, kills: np.ndarray, rows: np.ndarray, rngs: Any, out: np.ndarray
) -> None:
    """Write to `out[rows]` each row of `kills`, under a drawn symmetry of that row's tree."""
    for j, row in enumerate(rows):
        tree = tree_of(games, row)
        relabel(
            siblings_of(tree, hashed_shapes(tree)), kills[j : j + 1], rows[j : j + 1], rngs, out
        )


@kernel
def show_positions(
    status: np.ndarray, positions: np.ndarray, shown: np.ndarray, masks: np.ndarray
) -> None:
    """Each node's status, and then the position, one-hot."""
    count = np.uint64(status.shape[1])
    for row in range(len(status)):
        for node in range(count):
            shown[row, node], shown[row, count + node] = status[row, node], 0
        shown[row, count + np.uint64(positions[row])] = 1
    fill_masks(status, masks)


@kernel
def restate(
    games: HydraArrays,
    order: np.ndarray,
    mass: np.ndarray,
    change: np.ndarray,
    rows: np.ndarray,
    actions: np.ndarray,
    replaced: np.ndarray,
    costs: np.ndarray,
) -> None:
    """`box_weights` of each action becomes its row's mass, at the earth mover's cost.

    `change` is room for one distribution.
    """
    count = np.uint64(len(order))
    for j in range(len(rows)):
        row, total = np.uint64(rows[j]), 0.0
        for node in range(count):
            weight = 1 + min(max(np.float64(actions[j, node]), -1.0), 1.0)
            change[node] = weight if games.status[row, node] == ALIVE else 0.0
        for node in range(count):
            total += change[node]
        replaced[row] = total == 0
        if total == 0:
            for node in range(count):
                change[node] = games.status[row, node] == ALIVE
                total += change[node]
        for node in range(count):
            after = change[node] / total
            change[node], mass[row, node] = mass[row, node] - after, after
        costs[j] = flow_cost(games.parent, order, change)


@kernel
def kill_as_planned(
    games: HydraArrays, plans: np.ndarray, rows: np.ndarray, over: np.ndarray
) -> np.ndarray:
    """Make each row's next planned kill. Gives the rows that go on but have none left."""
    free, count = np.empty(len(rows), np.int64), 0
    for row in rows:
        node, over[row] = np.int64(plans[row, games.steps[row]]), games.over[row]
        if node >= 0:
            kill_node(games, row, node)
        elif not over[row]:
            free[count], count = row, count + 1
    return free[:count]
