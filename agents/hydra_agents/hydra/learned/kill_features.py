"""The inputs of the network "kill-scorer": what lies around each alive node.

None grows with the tree, so one network plays any tree, and none is any policy's choice. Stored
weights depend on these. To change one, add a network under a new name.
"""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.hydra.rules import ALIVE, DEAD
from hydra_env.hydra.run import split_observation
from hydra_env.hydra.tree import Tree, TreeArrays

KILL_FEATURES = 32
_ALIVE, _INTERNAL, _LEAVES, _MASS = range(4)
_KINDS = 4


def kill_features(tree: Tree, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each alive node: where it is in the flattened (row, node) table, and its features."""
    statuses, masses = split_observation(observations)
    places = np.flatnonzero(statuses == ALIVE)
    features = np.empty((len(places), KILL_FEATURES), np.float32)
    _fill(tree.arrays, statuses, masses, features)
    return places, features


@kernel
def _fill(
    shape: TreeArrays, statuses: np.ndarray, masses: np.ndarray, features: np.ndarray
) -> None:
    """Four kinds of thing are counted: alive nodes, internal nodes and leaves not dead, and mass.

    `under[v]` holds how much of each lies in v's subtree, and `far[v]` their summed distance to v,
    less that to the root. A step down to v nears what is under v, and leaves all the rest.
    """
    parent, level, depth = shape.parent, shape.level, shape.depth
    size, root, filled = len(parent), shape.order[0], 0
    under, far = np.empty((size, _KINDS)), np.zeros((size, _KINDS))
    low, high, height = np.empty(_KINDS), np.empty(_KINDS), max(level[root], 1)
    for row, status in enumerate(statuses):
        for node in range(size):
            there, leaf = status[node] != DEAD, level[node] == 0
            under[node, _ALIVE], under[node, _MASS] = status[node] == ALIVE, masses[row, node]
            under[node, _INTERNAL], under[node, _LEAVES] = there & (not leaf), there & leaf
        for node in shape.order[:0:-1]:
            for kind in range(_KINDS):
                under[parent[node], kind] += under[node, kind]
        total = under[root]
        for node in shape.order[1:]:
            for kind in range(_KINDS):
                far[node, kind] = far[parent[node], kind] + total[kind] - 2 * under[node, kind]

        for kind in range(_KINDS):
            low[kind], high[kind] = np.inf, -np.inf
        top_mass = top_level = top_depth = mass_depth = unlike_rank = 0.0
        for node in range(size):
            if status[node] == ALIVE:
                mass = under[node, _MASS]
                for kind in range(_KINDS):
                    low[kind] = min(low[kind], far[node, kind])
                    high[kind] = max(high[kind], far[node, kind])
                top_mass, top_level = max(top_mass, mass), max(top_level, level[node])
                top_depth, mass_depth = max(top_depth, depth[node]), mass_depth + mass * depth[node]
                unlike_rank += abs(mass - under[node, _LEAVES] / total[_LEAVES])
        # The floor keeps the rounding of equal sums from being scaled up.
        for kind in range(_KINDS):
            high[kind] = 1 / max(high[kind] - low[kind], 1e-3)

        for node in range(size):
            if status[node] != ALIVE:
                continue
            above = parent[node] if node != root else root
            family, clan = under[above], under[parent[above] if above != root else root]
            mass, share = under[node, _MASS], under[node, _LEAVES] / total[_LEAVES]
            children = shape.child_start[node + 1] - shape.child_start[node]
            values = (
                1.0 * (level[node] == 0),
                level[node] / height,
                depth[node] / height,
                1 / (1 + top_depth - depth[node]),
                1 / (1 + children),
                share,
                mass,
                mass / top_mass,
                mass / (mass + share),
                (far[node, _ALIVE] - low[_ALIVE]) * high[_ALIVE],
                (far[node, _INTERNAL] - low[_INTERNAL]) * high[_INTERNAL],
                (far[node, _LEAVES] - low[_LEAVES]) * high[_LEAVES],
                (far[node, _MASS] - low[_MASS]) * high[_MASS],
                1 / (1 + far[node, _LEAVES] - low[_LEAVES]),
                (far[node, _MASS] + mass_depth) / (2 * height),
                1 / family[_ALIVE],
                1 / (1 + family[_INTERNAL]),
                1 / family[_LEAVES],
                family[_MASS],
                1 / clan[_ALIVE],
                1 / (1 + clan[_INTERNAL]),
                1 / clan[_LEAVES],
                clan[_MASS],
                family[_ALIVE] / total[_ALIVE],
                clan[_ALIVE] / total[_ALIVE],
                clan[_LEAVES] / total[_LEAVES],
                1.0 * (top_level > 0),
                1 / total[_ALIVE],
                total[_ALIVE] / total[_LEAVES],
                1 / np.sqrt(total[_LEAVES]),
                top_mass,
                unlike_rank / (unlike_rank + 0.05),
            )
            for column, value in enumerate(values):
                features[filled, column] = 2 * value - 1
            filled += 1
