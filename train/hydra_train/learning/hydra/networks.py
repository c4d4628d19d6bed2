"""Actors that score each alive node alike, and the critics that go with them."""

from functools import partial
from typing import Any

import numpy as np
import torch

from hydra_agents.hydra.learned.move_features import (
    MOVE_FEATURES,
    graph_move_features,
    move_features,
)
from hydra_agents.hydra.learned.policies import LEAST_WEIGHT, Features
from hydra_agents.hydra.learned.tree_net import MESSAGE, NODE_INPUTS, Graphs, Paths
from hydra_agents.networks.ours import MAX_LOGIT
from hydra_env._jit import kernel
from hydra_env.hydra.run import observation, split_observation
from hydra_env.hydra.tree import Tree
from hydra_train.learning.learner import Tensors, linear_weights, mlp
from hydra_train.learning.ppo import ActorCritic, as_arrays


class NodeNetworks(ActorCritic):
    """The critic sees the mean features of the alive nodes, plain and weighted by mass."""

    def __init__(self, features: Features, inputs: int, trees: list[Tree], hidden: int) -> None:
        super().__init__()
        self.trees, self.nodes = trees, max(tree.size for tree in trees)
        self.features, self.inputs = features, inputs
        # All logits start equal. A lucky draw could otherwise score well before any learning.
        self.policy_net = mlp(inputs, hidden, 1, last_scale=0)
        self.value_net = mlp(2 * inputs + 2, 2 * hidden, 1, last_scale=0.1)

    def forward(self, observations: Any) -> tuple[torch.Tensor, torch.Tensor]:
        """Several trees come as graph observations, whose parents tell them apart."""
        shown = as_arrays(observations)
        count, nodes = (shown["status"] if isinstance(shown, dict) else shown).shape[0], self.nodes
        tensor = partial(torch.as_tensor, device=next(self.parameters()).device)
        places, features, summaries = map(tensor, self.inputs_of(shown))
        logits = self.logits(count * nodes, places, self.policy_net(features)[:, 0])
        return logits.view(count, nodes), self.value_net(summaries)

    def inputs_of(self, shown: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The place and the features of each score, and the critic's inputs."""
        if isinstance(shown, dict):
            status, mass, numbers = shown["status"], shown["mass"], self._numbers(shown["parent"])
        else:
            (status, mass), numbers = split_observation(shown), np.zeros(len(shown))
        summaries = np.empty((len(status), 2 * self.inputs + 2), np.float32)
        places, features = [], []
        for number, tree in enumerate(self.trees):
            rows = np.flatnonzero(numbers == number)
            part = observation(status[rows, : tree.size], mass[rows, : tree.size])
            found, own = self.features(tree, part)
            summaries[rows] = _summarise(part, found, own)
            places.append(rows[found // tree.size] * self.nodes + found % tree.size)
            features.append(own)
        return np.concatenate(places), np.concatenate(features), summaries

    def _numbers(self, parents: np.ndarray) -> np.ndarray:
        known = (np.pad(t.parent, (0, self.nodes - t.size), constant_values=-1) for t in self.trees)
        return np.argmax([(parents == parent).all(axis=1) for parent in known], axis=0)

    def logits(self, size: int, places: torch.Tensor, scores: torch.Tensor) -> torch.Tensor:
        return scores.new_zeros(size).index_copy(0, places, scores)


class LeafNetworks(NodeNetworks):
    """The torch twin of `MoveScorer`: several scores, one for each leaf, make a node's logit."""

    def logits(self, size: int, places: torch.Tensor, scores: torch.Tensor) -> torch.Tensor:
        weights = scores.clamp(-MAX_LOGIT, MAX_LOGIT).exp()
        return scores.new_full((size,), LEAST_WEIGHT).index_add(0, places, weights).log()


class GraphLeafNetworks(LeafNetworks):
    """The same on a new tree in each episode, padded to `width` nodes."""

    def __init__(self, width: int, hidden: int) -> None:
        super().__init__(move_features, MOVE_FEATURES, [Tree([-1])], hidden)
        self.nodes = width

    def inputs_of(self, shown: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        places, features = graph_move_features(shown)
        flat = observation(shown["status"], shown["position"])
        return places, features, _summarise(flat, places, features)

    def weights(self) -> Tensors:
        """For `MoveScorer`, which plays trees past the model's padding."""
        return linear_weights(self.policy_net)


class TreeNetworks(ActorCritic):
    """The torch twin of `TreeNet`. The critic sees the mean of what reaches the alive nodes."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        inputs = NODE_INPUTS + MESSAGE
        parts = (
            mlp(NODE_INPUTS, hidden, MESSAGE, last_scale=1),
            mlp(inputs, hidden, 1, last_scale=0),
        )
        self.policy_net = torch.nn.ModuleList(parts)
        self.value_net = mlp(inputs, 2 * hidden, 1, last_scale=0.1)

    def forward(self, observations: Any) -> tuple[torch.Tensor, torch.Tensor]:
        paths, (message, score) = Paths(Graphs(as_arrays(observations))), self.policy_net
        status = observations["status"]
        own = {name: torch.as_tensor(v, device=status.device) for name, v in vars(paths).items()}

        def summed(values: torch.Tensor, places: str, count: int) -> torch.Tensor:
            return values.new_zeros(count, values.shape[1]).index_add(0, own[places], values)

        sent = message(own["inputs"]).index_select(0, own["senders"])
        inputs, reached = own["inputs"][own["alive"]], summed(sent, "receivers", len(paths.alive))
        means = [summed(part, "rows", len(status)) / own["counts"] for part in (inputs, reached)]
        scores = score(torch.cat([inputs, reached - means[1].index_select(0, own["rows"])], dim=1))
        logits = summed(scores, "places", status.numel()).view(status.shape)
        return logits, self.value_net(torch.cat(means, dim=1).detach())

    def weights(self) -> Tensors:
        """For `TreeNet`, which plays trees past the model's padding."""
        return linear_weights(self.policy_net)


def _summarise(observations: np.ndarray, places: np.ndarray, features: np.ndarray) -> np.ndarray:
    """For each observation: both means of its nodes' features, the mean status and the size."""
    (statuses, masses), width = split_observation(observations), features.shape[1]
    rows, nodes = np.divmod(places, statuses.shape[1])
    shares = (1 / np.bincount(rows)[rows]).astype(np.float32)
    held = (masses[rows, nodes] / np.bincount(places)[places]).astype(np.float32)
    summaries = np.zeros((len(observations), 2 * width + 2), np.float32)
    _add_up(rows, shares, held, features, summaries)
    summaries[:, -2], summaries[:, -1] = 2 * statuses.mean(axis=1) + 1, np.log(masses.shape[1]) - 4
    return summaries


@kernel
def _add_up(
    rows: np.ndarray, shares: np.ndarray, held: np.ndarray, features: np.ndarray, out: np.ndarray
) -> None:
    width = features.shape[1]
    for index, row in enumerate(rows):
        for column in range(width):
            out[row, column] += shares[index] * features[index, column]
        for column in range(width):
            out[row, width + column] += held[index] * features[index, column]
