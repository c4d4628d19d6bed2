"""An actor that scores each alive node alike, from its features, and a critic to go with it."""

from functools import partial

import numpy as np
import torch

from hydra_agents.hydra.learned.policies import LEAST_WEIGHT, Features
from hydra_agents.networks import MAX_LOGIT
from hydra_env._jit import kernel
from hydra_env.hydra.tree import Tree
from hydra_train.learning.learner import mlp
from hydra_train.learning.ppo import ActorCritic


class NodeNetworks(ActorCritic):
    """The critic sees the mean features of the alive nodes, plain and weighted by mass."""

    def __init__(self, features: Features, inputs: int, trees: list[Tree], hidden: int) -> None:
        super().__init__()
        self.trees, self.nodes = trees, max(tree.size for tree in trees)
        self.features, self.inputs = features, inputs
        # All logits start equal. A lucky draw could otherwise score well before any learning.
        self.policy_net = mlp(inputs, hidden, 1, last_scale=0)
        self.value_net = mlp(2 * inputs + 2, 2 * hidden, 1, last_scale=0.1)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        shown, count = observations.cpu().numpy(), len(observations)
        numbers = shown[:, -1] if shown.shape[1] % 2 else np.zeros(count)  # see Forest
        summaries = np.empty((count, 2 * self.inputs + 2), np.float32)
        places, features = [], []
        for number, tree in enumerate(self.trees):
            rows = np.flatnonzero(numbers == number)
            found, own = self.features(tree, part := shown[rows, : 2 * tree.size])
            summaries[rows] = _summarise(part, found, own)
            places.append(rows[found // tree.size] * self.nodes + found % tree.size)
            features.append(own)
        tensor = partial(torch.as_tensor, device=observations.device)
        scores = self.policy_net(tensor(np.concatenate(features)))[:, 0]
        logits = self.logits(count * self.nodes, tensor(np.concatenate(places)), scores)
        return logits.view(count, self.nodes), self.value_net(tensor(summaries))

    def logits(self, size: int, places: torch.Tensor, scores: torch.Tensor) -> torch.Tensor:
        return scores.new_zeros(size).index_copy(0, places, scores)


class LeafNetworks(NodeNetworks):
    """The torch twin of `MoveScorer`: several scores, one for each leaf, make a node's logit."""

    def logits(self, size: int, places: torch.Tensor, scores: torch.Tensor) -> torch.Tensor:
        weights = scores.clamp(-MAX_LOGIT, MAX_LOGIT).exp()
        return scores.new_full((size,), LEAST_WEIGHT).index_add(0, places, weights).log()


@kernel
def _summarise(observations: np.ndarray, places: np.ndarray, features: np.ndarray) -> np.ndarray:
    """For each observation: both means of its nodes' features, the mean status and the size."""
    size, width = observations.shape[1] // 2, features.shape[1]
    summaries = np.zeros((len(observations), 2 * width + 2), np.float32)
    alive, sharing = np.bincount(places // size), np.bincount(places)
    for index, place in enumerate(places):
        row, share = place // size, np.float32(1 / alive[place // size])
        mass = np.float32(observations[row, size + place % size] / sharing[place])
        for column in range(width):
            summaries[row, column] += share * features[index, column]
        for column in range(width):
            summaries[row, width + column] += mass * features[index, column]
    for row, shown in enumerate(observations):
        summaries[row, -2], summaries[row, -1] = 2 * shown[:size].mean() + 1, np.log(size) - 4
    return summaries
