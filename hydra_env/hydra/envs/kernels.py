"""The compiled steps of HydraAlgorithm-v0 and HydraDistribution-v0."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.hydra.rules import ALIVE, HydraArrays, fill_masks, first_alive, kill_node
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
) -> np.ndarray:
    """Take each row's position to its action, or to the next alive node, and give the distances."""
    costs = np.empty(len(rows))
    for j, row in enumerate(rows):
        node = first_alive(games.status, row, actions[j])
        costs[j] = steps_between(games.parent, depth, positions[row], node)
        positions[row], replaced[row] = node, node != actions[j]
    return costs


@kernel
def kill_until_hit(
    games: HydraArrays, plans: np.ndarray, positions: np.ndarray, rows: np.ndarray, over: np.ndarray
) -> None:
    """Follow each plan until it kills the position. If it runs out first, the episode is over."""
    for row in rows:
        game, node = np.uint64(row), np.int64(-1)
        while node != positions[game]:
            node = np.int64(plans[game, np.uint64(games.steps[game])])
            if node < 0:
                break
            kill_node(games, game, np.uint64(node))
        over[game] = node < 0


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
    rows: np.ndarray,
    actions: np.ndarray,
    replaced: np.ndarray,
) -> np.ndarray:
    """`box_weights` of each action becomes its row's mass, at the earth mover's cost."""
    count, costs = np.uint64(len(order)), np.empty(len(rows))
    change = np.empty(count)
    for j, row in enumerate(rows):
        for node in range(count):
            weight = 1 + min(max(np.float64(actions[j, node]), -1.0), 1.0)
            change[node] = weight if games.status[row, node] == ALIVE else 0.0
        total = change.sum()
        replaced[row] = total == 0
        if total == 0:
            for node in range(count):
                change[node] = games.status[row, node] == ALIVE
            total = change.sum()
        for node in range(count):
            after = change[node] / total
            change[node], mass[row, node] = mass[row, node] - after, after
        costs[j] = flow_cost(games.parent, order, change)
    return costs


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
