"""The network "tree-net", which passes messages along the tree of a graph observation.

Upwards, each node sums what the observation shows of its subtree. Downwards, one small network
makes a message of a node's sums and its parent's, and the messages add up along each root path. A
second network scores each alive node from what reaches it. Stored weights depend on these inputs.
"""

from collections.abc import Mapping

import numpy as np

from hydra_agents.networks.ours import Mlp
from hydra_agents.networks.runs import part, under
from hydra_env.hydra.rules import ALIVE, ASLEEP, DEAD
from hydra_env.hydra.tree import Tree

NODE_INPUTS, MESSAGE = 29, 16


class Graphs:
    """A batch of graph observations. Their trees and their padding hang from one more root."""

    def __init__(self, shown: Mapping[str, np.ndarray]) -> None:
        self.status, self.mass = shown["status"], shown["mass" if "mass" in shown else "position"]
        (count, width), parent = self.status.shape, shown["parent"].astype(np.int64)
        parent = np.where(parent < 0, parent.size, parent + width * np.arange(count)[:, None])
        self.joined = Tree(np.append(parent, -1))
        self.leaves = (self.joined.level[:-1].reshape(count, width) == 0) & (shown["present"] > 0)
        self.roots = np.flatnonzero((parent == parent.size) & (shown["present"] > 0))

    def sum_below(self, *tables: np.ndarray) -> np.ndarray:
        """Each of the tables, summed over each subtree."""
        flat = np.pad(np.reshape(tables, (len(tables), -1)), ((0, 0), (0, 1)))
        return self.joined.sum_below(flat)[:, :-1].reshape(len(tables), *self.status.shape)


class Paths:
    """The inputs of the nodes that send messages, and which of those reach each alive node."""

    def __init__(self, graphs: Graphs) -> None:
        status, width, parent = graphs.status, graphs.status.shape[1], graphs.joined.parent
        left, internal = status != DEAD, graphs.joined.level[:-1].reshape(status.shape) > 0
        kinds = status == ALIVE, left & internal, left & graphs.leaves, graphs.mass
        below = graphs.sum_below(*kinds).reshape(len(kinds), -1)
        senders = np.flatnonzero((status.ravel() != ASLEEP) & (below[0] > 0))
        number = np.full(len(parent), -1)
        number[senders] = np.arange(len(senders))
        above, sums = number[parent[senders]], below[:, senders]
        totals = below[:, graphs.roots[senders // width]]
        alive, mass = status.flat[senders] == ALIVE, graphs.mass.flat[senders]
        counts = *np.log1p(sums[:3]) - 1, *2 / (1 + sums[:3]) - 1
        shares = *4 * sums / totals.clip(1) - 1, np.log(sums[3] * totals[2] / sums[2] + 0.1)
        own = np.array([*counts, *shares], np.float32)
        rest = alive, above < 0, graphs.leaves.flat[senders], np.log1p(mass * totals[0])
        inputs = own, own[:, above] * (above >= 0), rest, 2 / (1 + totals[:3])
        self.inputs = np.concatenate(inputs, dtype=np.float32).T
        self.alive, self.places = np.flatnonzero(alive), senders[alive]
        """The alive nodes: among the senders, and in the flattened (row, node) table."""
        self.rows, self.counts = self.places // width, kinds[0].sum(axis=1)[:, None]
        pairs = [np.array([np.arange(len(self.alive)), self.alive])]
        while pairs[-1].size:
            receiver, sender = pairs[-1]
            pairs.append(np.array([receiver, above[sender]])[:, above[sender] >= 0])
        self.receivers, self.senders = np.concatenate(pairs, axis=1)


class TreeNet:
    """Gives logits. The first three layers make the messages, and the last three the scores."""

    def __init__(self, weights: dict[str, np.ndarray]) -> None:
        def layers(first: int) -> dict[str, np.ndarray]:
            parts = (under(str(n), part(weights, str(first + n))) for n in range(3))
            return {name: values for layer in parts for name, values in layer.items()}

        self.message = Mlp(layers(0), NODE_INPUTS, MESSAGE)
        self.score = Mlp(layers(3), NODE_INPUTS + MESSAGE, 1)

    def __call__(self, shown: Mapping[str, np.ndarray]) -> np.ndarray:
        paths, logits = Paths(Graphs(shown)), np.zeros(shown["status"].shape)
        reached, means = np.zeros((len(paths.alive), MESSAGE)), np.zeros((len(logits), MESSAGE))
        np.add.at(reached, paths.receivers, self.message(paths.inputs)[paths.senders])
        np.add.at(means, paths.rows, reached)
        reached -= (means / paths.counts)[paths.rows]
        inputs = np.hstack([paths.inputs[paths.alive], reached])
        logits.flat[paths.places] = self.score(inputs)[:, 0]
        return logits
