"""Kill orders from a priority rule, whose few weights are found by hill climbing.

A rule does the same in every subtree. So on a large tree, where a few hundred whole games are all
that a search can afford, it finds what no change of single kills would reach.
"""

import numpy as np

from hydra_agents.hydra.attacks.attack import RESTARTS, Round
from hydra_env._jit import kernel
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import ALIVE, ASLEEP, HydraArrays
from hydra_env.hydra.tree import Tree, TreeArrays

_SLOPES, _KINDS = 4, 6
"""A rule's weights: for four measures of a node, and then three tables with so many entries."""
_MOST_GAMES = 200
"""For each climb, at effort 1."""
_MOST_CHILDREN = 10
"""For each climb. A larger generation shares each step's overhead, and learns less from a game."""


def attack(given: Round) -> np.ndarray:
    """The costliest order of each of some independent climbs."""
    tree, algorithm, rng, climbs = given.tree, given.algorithm, given.rng, RESTARTS
    games = max(int(min(given.kills / (4 * climbs * tree.size), given.effort * _MOST_GAMES)), 1)
    children = min(games, _MOST_CHILDREN)
    trials = random_rules((climbs, children), rng)
    rules, best = trials[:, 0].copy(), np.full(climbs, -1.0)
    orders = np.zeros((climbs, tree.size - 1), np.int64)
    for _ in range(games // children):
        flat = trials.reshape(climbs * children, -1)
        kills, costs = play_rules(tree, algorithm, flat)
        top = np.arange(climbs) * children + costs.reshape(climbs, -1).argmax(axis=1)
        top = top[gained := costs[top] >= best]
        best[gained], orders[gained], rules[gained] = costs[top], kills[top], flat[top]
        trials = mutated_rules(np.repeat(rules[:, None], children, axis=1), rng)
    return orders


def random_rules(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    spread = np.repeat([1, 0.3], [_SLOPES, 3 * _KINDS])
    return rng.normal(size=(*shape, len(spread))) * spread


def mutated_rules(rules: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    sizes = (rng.random(rules.shape) < 0.2) * np.exp(rng.uniform(-1, 2, (*rules.shape[:-1], 1)))
    return rules + sizes * rng.normal(size=rules.shape)


def play_rules(
    tree: Tree, algorithm: HydraAlgorithm, rules: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The order that each rule plays against the algorithm, and its cost."""
    run, rows = algorithm.start(tree, len(rules)), np.arange(len(rules))
    costs = np.zeros(len(rules))
    while not run.games.over[0]:
        asked = run.games.arrays(), run.mass(rows), rules
        costs += run.kill(rows, _first_in_priority(tree.arrays, *asked))
    return run.games.kills[:, :-1].astype(np.int64), costs


@kernel
def _first_in_priority(
    tree: TreeArrays, games: HydraArrays, mass: np.ndarray, rules: np.ndarray
) -> np.ndarray:
    """Up to constants, `from_last[v]` is v's distance from the last kill, and `from_mass[v]` its
    mean distance from the algorithm. From the depth `alone[v]` down, no other leaves are left."""
    parent, size, nodes = tree.parent, len(tree.parent), np.empty(len(rules), np.int64)
    from_last, from_mass, alone = np.zeros(size), np.zeros(size), np.zeros(size, np.int64)
    queue = np.full(size, tree.order[0], np.int64)
    for row, rule in enumerate(rules):
        status, rank, below, on_path = (
            games.status[row],
            games.rank[row],
            mass[row].copy(),
            np.zeros(size, np.bool_),
        )
        done, queued, top = 0, 1, -np.inf
        while done < queued:
            node, done = queue[done], done + 1
            for child in games.child_list[tree.child_start[node] : tree.child_start[node + 1]]:
                if (status[child] != ASLEEP) & (rank[child] > 0):
                    queue[queued], queued = child, queued + 1
        for node in queue[queued - 1 : 0 : -1]:
            below[parent[node]] += below[node]
        node = np.int64(games.kills[row, games.steps[row] - 1] if games.steps[row] else -1)
        while node >= 0:
            on_path[node], node = True, parent[node]
        nodes[row] = queue[0]
        for node in queue[1:queued]:
            above, level = parent[node], tree.level[node]
            from_last[node] = from_last[above] + 1 - 2 * on_path[node]
            from_mass[node] = from_mass[above] + 1 - 2 * below[node]
            alone[node] = alone[above] if rank[node] == rank[above] else tree.depth[node]
            if status[node] == ALIVE:
                score = rule[0] * from_last[node] + rule[1] * from_mass[node] + rule[2] * level
                score += rule[3] * np.log(1.0 * rank[node]) + rule[_SLOPES + min(level, _KINDS - 1)]
                score += rule[_SLOPES + _KINDS * (1 + (level > 0)) + min(alone[node], _KINDS - 1)]
                if score > top:
                    top, nodes[row] = score, node
    return nodes
