"""Learning a k-server algorithm by descent on its competitive ratio.

The network gives a distribution for each node of the graph of work functions, so its ratio is the
best cycle of that graph. No adversary is trained, and each score is exact.
"""

import numpy as np
import torch

from hydra_agents.kserver.learned.ratio_network import Inputs, feature_count
from hydra_agents.kserver.proofs.optimum.descent import SoftRatio
from hydra_agents.networks.ours import Mlp
from hydra_env.errors import InputError
from hydra_env.kserver.instance import Instance
from hydra_train.learning.kserver.position import AgainstRandomTies
from hydra_train.learning.learner import DescentLearner, Score, Tensors
from hydra_train.learning.settings import Settings

_MOST_STEPS_PER_ROUND, _CELLS_PER_ROUND = 100, 3 * 10**7
"""Between checkpoints: enough to outweigh an exact score, and at most a few seconds."""
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.1, 0.01
"""A warm maximum is smooth, and a cold one is the true ratio."""


class RatioLearner(AgainstRandomTies, DescentLearner):
    network = "ratio-network"

    def __init__(self, settings: Settings, instance: Instance) -> None:
        if settings.against != "cycle":
            raise InputError("the method ratio trains against its own worst cycles")
        self.inputs = Inputs(instance)
        super().__init__(settings, instance, feature_count(instance.k))
        self.features = torch.tensor(self.inputs.features, dtype=torch.float32)
        self.soft = SoftRatio(self.inputs.graph)

    def advance(self, progress: float) -> int:
        graph, total = self.inputs.graph, self.settings.steps
        affordable = max(_CELLS_PER_ROUND // (len(graph.edges.source) * graph.system.size), 1)
        steps = min(_MOST_STEPS_PER_ROUND, affordable, total - round(progress * total))
        for done in progress + np.arange(steps) / total:
            temperature = _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** done
            logits = self.net(self.features)[:, 0]
            table = self.inputs.table(logits.detach().cpu().numpy().astype(np.float64))
            log_visits, slopes = self.soft.slopes(table, temperature)
            # The chain rule through each node's softmax.
            chances, visits = table.masses / table.unit, np.exp(log_visits)[:, None]
            slopes -= (chances * slopes).sum(axis=1, keepdims=True)
            pull = (visits / visits.sum() * chances * slopes)[graph.allowed]
            gradient = np.bincount(self.inputs.row[graph.allowed], pull, len(logits))
            self.descend(logits @ torch.tensor(gradient, dtype=torch.float32), done)
        return steps

    def score(self) -> Score:
        """Of the table that the stored weights give, in double precision."""
        network = Mlp(self.weights(), feature_count(self.instance.k), 1)
        table = self.inputs.table(network(self.inputs.features)[:, 0])
        return Score(float(table.ratio), True, "competitive ratio")

    def state(self) -> Tensors:
        soft = {"ahead": self.soft.ahead, "behind": self.soft.behind, "ratio": self.soft.ratio}
        return super().state() | {name: np.array(value) for name, value in soft.items()}

    def restore(self, state: Tensors) -> None:
        super().restore(state)
        self.soft.ahead, self.soft.behind = state["ahead"].copy(), state["behind"].copy()
        self.soft.ratio = float(state["ratio"])
