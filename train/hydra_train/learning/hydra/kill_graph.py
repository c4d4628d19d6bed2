"""The cost of leaf kills as a differentiable function of the network of a `Splitter`."""

from typing import NamedTuple

import numpy as np
import torch

from hydra_agents.hydra.learned.splitter import boldness, claim_features, rival_nodes
from hydra_agents.hydra.playing.states import States
from hydra_agents.networks.ours import MAX_LOGIT
from hydra_env.hydra.rules import HydraGames
from hydra_env.hydra.tree import Tree

_MOST_GRAPH_CELLS = 200_000
"""Sets of leaves × nodes. A larger graph is exact too, but makes each step slow."""
_FIRST_SOFTNESS, _LAST_SOFTNESS = 0.05, 0.0005
"""A soft maximum teaches of many orders at once, and a hard one is the true worst case."""


class Layer(NamedTuple):
    """One leaf kill. Move j leads from state `sources[j]` to a state of kind `kinds[j]`."""

    sources: np.ndarray
    kinds: np.ndarray
    rank: np.ndarray
    """The ranks after each move. The first move of each kind stands for it in the next layer."""


class KillGraph:
    """Layers of leaf kills, ready to be priced under any network."""

    def __init__(self, tree: Tree, layers: list[Layer]) -> None:
        self.scale = boldness(tree)
        rank = np.concatenate([tree.leaf_count[None], *(layer.rank for layer in layers)])
        rivals, asked = rival_nodes(tree, rank)
        # Many rivals ask the same, so the network sees each question once.
        keys = np.ravel_multi_index(np.array(asked, np.int64), (tree.size,) * 4)
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        features = claim_features(tree, *(part[first] for part in asked))
        rows, nodes = np.nonzero(rivals)
        self.features, self.same = torch.tensor(features).float(), torch.tensor(same.ravel())
        self.rank, self.live = torch.tensor(rank[rivals]), torch.tensor(rank.T > 0)
        self.places = torch.tensor(nodes * len(rank) + rows)
        self.families = torch.tensor(tree.parent[nodes] * len(rank) + rows)
        self.levels = [
            (torch.tensor(nodes), torch.tensor(tree.parent[nodes]).long())
            for nodes in (np.flatnonzero(tree.depth == d) for d in range(2, tree.height + 1))
        ]
        self.steps, before, standing, done = [], [], np.zeros(1, np.int64), 1
        for sources, kinds, _ in layers:
            self.steps.append((torch.tensor(sources), torch.tensor(kinds), int(kinds.max()) + 1))
            before.append(standing[sources])
            standing = done + np.unique(kinds, return_index=True)[1]
            done += len(kinds)
        self.before = torch.tensor(np.concatenate([standing[:0], *before]))

    def move_costs(self, net: torch.nn.Module) -> tuple[torch.Tensor, torch.Tensor]:
        """That of the descent to the leaves, and that of each move: the torch twin of Splitter."""
        logits = self.scale * net(self.features)[:, 0].clamp(-MAX_LOGIT, MAX_LOGIT)
        claims = self.rank * logits.exp()[self.same]
        blank = torch.zeros(self.live.numel())
        share = claims / blank.index_add(0, self.families, claims)[self.families]
        mass = self.live.float().flatten().index_copy(0, self.places, share).view(self.live.shape)
        for nodes, parents in self.levels:
            mass = mass.index_copy(0, nodes, mass[nodes] * mass[parents])
        costs = (mass[:, 1:] - mass.index_select(1, self.before)).abs().sum(dim=0)
        return mass[:, :1].sum(dim=0) - 1, costs  # the root has no edge

    def worst_cost(self, net: torch.nn.Module, softness: float) -> torch.Tensor:
        value, costs = self.move_costs(net)
        by_layer = costs.split([len(kinds) for _, kinds, _ in self.steps]) if self.steps else ()
        for (sources, kinds, count), cost in zip(self.steps, by_layer, strict=True):
            reached = (value[sources] + cost) / softness
            top = torch.zeros(count).scatter_reduce(0, kinds, reached.detach(), "amax")
            total = torch.zeros(count).index_add(0, kinds, (reached - top[kinds]).exp())
            value = softness * (top + total.log())
        return softness * torch.logsumexp(value / softness, dim=0)


def all_orders(states: States) -> list[Layer]:
    tree, layers = states.tree, list[Layer]()
    games = HydraGames(tree)
    games.kill(np.zeros(len(tree.internal), np.int64), tree.internal)
    while not games.over[0]:
        sources, nodes, keys = states.moves(games)
        games = games[sources]
        games.kill(np.arange(len(sources)), nodes)
        layers.append(Layer(sources, np.unique(keys, return_inverse=True)[1], games.rank))
        games = games[np.unique(layers[-1].kinds, return_index=True)[1]]
    return layers


def given_orders(tree: Tree, orders: np.ndarray) -> list[Layer]:
    games, rows, layers = HydraGames(tree, len(orders)), np.arange(len(orders)), list[Layer]()
    for leaves in np.ascontiguousarray(orders.T):
        games.kill(rows, leaves)
        layers.append(Layer(rows * bool(layers), rows, games.rank.copy()))
    return layers


def is_listable(states: States) -> bool:
    return states.count(leaves_only=True) * states.tree.size <= _MOST_GRAPH_CELLS


def softness(progress: float) -> float:
    return _FIRST_SOFTNESS * (_LAST_SOFTNESS / _FIRST_SOFTNESS) ** progress
