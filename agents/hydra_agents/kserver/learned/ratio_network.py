"""A network that states its distribution as a function of the last two work functions.

Stored weights depend on these features. To change one, add a network under a new name.
"""

import numpy as np

from hydra_agents.kserver.playing.system import system_of
from hydra_agents.kserver.proofs.graph import Graph, work_graph
from hydra_agents.kserver.proofs.optimum.table import MassTable, rounded
from hydra_agents.kserver.proofs.optimum.tabled import TableAlgorithm
from hydra_agents.networks.ours import Mlp, softmax
from hydra_env.kserver.instance import Instance

_CHANNELS = 9
_MOST_EDGES_TO_REMEMBER = 4000
"""A larger graph goes without the work function before, which would multiply its size."""


def feature_count(k: int) -> int:
    return (k + 1) * _CHANNELS


class Inputs:
    """What the network sees of an instance: a row for each class of allowed states of each node.

    The configurations are grouped by their distance from the row's own. Each group gives its
    means of nine things. For this work function and for the one before: whether it is least there,
    2^−excess, and whether no other configuration explains its value. Then whether the value has
    just changed, and how many allowed configurations lie at the distances 1 and 2.
    """

    def __init__(self, instance: Instance) -> None:
        system = system_of(instance, paging=False)
        small = len(work_graph(system, 0).edges.source) <= _MOST_EDGES_TO_REMEMBER
        self.graph = graph = work_graph(system, int(small))
        leads = graph.allowed & (graph.state_class == np.arange(system.size))
        numbers = np.cumsum(leads).reshape(leads.shape) - 1
        self.row = np.take_along_axis(numbers, graph.state_class, axis=1)
        """By node and allowed state."""
        shells = 1.0 * (system.distance == np.arange(instance.k + 1)[:, None, None])
        shells /= shells.sum(axis=2, keepdims=True)
        channels = _channels(graph, shells)
        self.features = np.concatenate([(shell @ channels)[leads] for shell in shells], axis=1)
        self.features = 4 * self.features - 1

    def table(self, logits: np.ndarray) -> MassTable:
        return rounded(self.graph, softmax(logits[self.row], self.graph.allowed))


def _channels(graph: Graph, shells: np.ndarray) -> np.ndarray:
    now, before, channels = graph.history[:, 0], graph.history[:, -1], []
    for work in now, before:
        explained = np.zeros(work.shape, bool)
        for state, neighbours in enumerate(graph.system.distance == 1):
            explained[:, state] = (work[:, neighbours] < work[:, [state]]).any(axis=1)
        channels += [work == 0, 0.5**work, ~explained]
    change = now - before
    channels.append(change > change.min(axis=1, keepdims=True))
    for distance in 1, min(2, len(shells) - 1):
        channels.append(2 * graph.allowed * (graph.allowed @ shells[distance]))
    return np.stack(channels, axis=2, dtype=np.float64)


class RatioNetwork(TableAlgorithm):
    """One small network gives each allowed configuration its logit."""

    def __init__(self, weights: dict[str, np.ndarray], instance: Instance) -> None:
        self.network = Mlp(weights, feature_count(instance.k), 1)
        self._tables: dict[tuple[int, ...], MassTable] = {}

    def table(self, instance: Instance) -> MassTable:
        if instance.n not in self._tables:
            inputs = Inputs(instance)
            self._tables[instance.n] = inputs.table(self.network(inputs.features)[:, 0])
        return self._tables[instance.n]
