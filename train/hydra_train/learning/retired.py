"""Learners that only resume old run folders, whose networks new runs do not get."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from hydra_agents.hydra.learned.node_features import NODE_FEATURES, node_features
from hydra_agents.hydra.learned.top_down import FAMILY_FEATURES, family_features
from hydra_agents.hydra.solvers.states import States
from hydra_agents.kserver.adversaries.search import beam_search
from hydra_agents.kserver.learned.features import server_feature_count, server_features
from hydra_agents.pools import AttackPool
from hydra_env.envs.episodes import Setting
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.rules import KServerGames
from hydra_train.learning.hydra import kill_graph
from hydra_train.learning.hydra.adversary import AdversaryLearner
from hydra_train.learning.hydra.algorithm import AgainstHerc, PositionLearner
from hydra_train.learning.hydra.networks import TreeNetworks
from hydra_train.learning.kserver.position import AgainstRandomTies
from hydra_train.learning.learner import DescentLearner, Tensors
from hydra_train.learning.ppo import ppo
from hydra_train.learning.settings import Settings
from hydra_train.learning.shaping import shaped

_STEPS_PER_CHECKPOINT, _ORDERS = 100, 24
_STEPS_PER_SEARCH, _BEAM_WIDTH, _KEPT_SEQUENCES, _SOFTNESS = 40, 128, 256, 0.04


class NodeScorerLearner(AdversaryLearner):
    network, features = "node-scorer", (node_features, NODE_FEATURES)

    def restore(self, state: Tensors) -> None:
        """A critic with fewer inputs than ours begins anew, and the optimiser with it."""
        fresh, critic = self.state(), "module.mlp_extractor.value_net.0.weight"
        if state[critic].shape != fresh[critic].shape:
            state = fresh | {k: v for k, v in state.items() if "policy_net" in k or k == "steps"}
        super().restore(state)


class DenseLearner(PositionLearner):
    network = "mlp"

    @staticmethod
    def make_model(env: VecEnv, setting: Setting, hidden: int, given: dict[str, Any]) -> Any:
        layers = {"net_arch": [hidden] * 2, "activation_fn": nn.ReLU}
        noise = {"log_std_init": -2} if setting.name == "HydraDistribution" else {}
        return ppo(env, None, policy_kwargs=layers | noise, **given)

    def restore(self, state: Tensors) -> None:
        """A run that saved no attack pool begins a new one."""
        super().restore(self.state() | state)


class DenseDistributionLearner(DenseLearner):
    network, env_id = "mlp-weights", "hydra_env/HydraDistribution-v0"


class TreeNetLearner(PositionLearner):
    network = "tree-net"

    @staticmethod
    def make_model(env: VecEnv, setting: Setting, hidden: int, given: dict[str, Any]) -> Any:
        return ppo(shaped(env, setting), partial(TreeNetworks, hidden), **given)


def _family_inputs(tree: Tree, rank: np.ndarray) -> tuple[np.ndarray, ...]:
    rivals, features = family_features(tree, rank)
    return rivals, *np.unique(features, axis=0, return_inverse=True)


class TopDownLearner(AgainstHerc, DescentLearner):
    """Descends on all orders of kills, or on the costliest of a pool where those are too many."""

    network = "top-down"

    def __init__(self, settings: Settings, tree: Tree) -> None:
        super().__init__(settings, tree, FAMILY_FEATURES)
        self.trees = [tree]

    @cached_property
    def pool(self) -> AttackPool:
        return AttackPool("hydra_env/HydraAlgorithm-v0", tree=self.instance)

    def advance(self, progress: float) -> int:
        tree = self.instance
        if kill_graph.is_listable(states := States(tree, symmetric=True)):
            layers = kill_graph.all_orders(states)
        else:
            self.pool.attack(self.policy())
            leaves = [order[tree.level[order] == 0] for order in self.pool.attacks[:_ORDERS]]
            layers = kill_graph.given_orders(tree, np.array(leaves))
        graph = kill_graph.KillGraph(tree, layers, _family_inputs)
        for _ in range(_STEPS_PER_CHECKPOINT):
            self.descend(graph.worst_cost(self.net, kill_graph.softness(progress)), progress)
        return _STEPS_PER_CHECKPOINT


class Sequences:
    """Request sequences, by index and padded with −1, ready to be priced under any network."""

    def __init__(self, instance: Instance, budget: Budget, requests: np.ndarray) -> None:
        self.instance, self.budget, self.count = instance, budget, len(requests)
        games = KServerGames(instance, budget, self.count)
        self.steps, features = [], []
        for column in requests.T[(requests >= 0).any(axis=0)]:
            rows = np.flatnonzero(column >= 0)
            missed = games.serve(rows, column[rows]).ravel()
            rows = np.repeat(rows, instance.missed_count)
            asked = games.work_above_minimum(rows), games.feasible[rows], missed, column[rows]
            features.append(server_features(instance, *asked).astype(np.float32))
            repairs = instance.repairs(missed, column[rows]) + rows[:, None] * instance.size
            places = rows, rows * instance.size + missed, repairs.ravel()
            self.steps.append(tuple(map(torch.tensor, places)))
        table = np.concatenate(features).reshape(-1, server_feature_count(instance.k, True))
        keys = table.view(f"V{table[0].nbytes}").ravel()
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        self.features, self.same = torch.tensor(table[first]), torch.tensor(same)

    def scores(self, net: torch.nn.Module) -> torch.Tensor:
        """Cost over the OPT budget: the torch twin of ServerScorer's exact play."""
        instance = self.instance
        logits = net(self.features)[:, 0].index_select(0, self.same).view(-1, instance.k)
        by_step = logits.softmax(dim=1).split([len(rows) for rows, _, _ in self.steps])
        mass = torch.zeros(self.count, instance.size)
        mass[:, int(instance.index(instance.start))] = 1
        mass, moved = mass.flatten(), []
        for (_, missed, repairs), chances in zip(self.steps, by_step, strict=True):
            moved.append(mass.index_select(0, missed))
            arriving = (moved[-1][:, None] * chances).flatten()
            mass = mass.index_fill(0, missed, 0).index_add(0, repairs, arriving)
        rows = torch.cat([rows for rows, _, _ in self.steps])
        return torch.zeros(self.count).index_add(0, rows, torch.cat(moved)) / self.budget.limits[0]


class RepairScorerLearner(AgainstRandomTies, DescentLearner):
    """Descends on the latest sequences of requests that a beam search has found."""

    network = "repair-scorer"

    def __init__(self, settings: Settings, instance: Instance) -> None:
        super().__init__(settings, instance, server_feature_count(instance.k, True))
        self.budget = Budget(settings.opt_budget, settings.max_requests)
        self.requests = np.zeros((0, self.budget.limits[1]), np.int64)

    def advance(self, progress: float) -> int:
        for attack in beam_search(self.instance, self.policy(), self.budget, _BEAM_WIDTH, 8):
            padding = 0, self.requests.shape[1] - len(attack.requests)
            row = np.pad(attack.requests, padding, constant_values=-1)
            self.requests = np.vstack([row, self.requests])[:_KEPT_SEQUENCES]
        sequences = Sequences(self.instance, self.budget, self.requests)
        for _ in range(_STEPS_PER_SEARCH):
            scores = sequences.scores(self.net)
            self.descend(_SOFTNESS * torch.logsumexp(scores / _SOFTNESS, dim=0), progress)
        return _STEPS_PER_SEARCH

    def state(self) -> Tensors:
        return super().state() | {"requests": self.requests}

    def restore(self, state: Tensors) -> None:
        super().restore(state)
        self.requests = state["requests"]
