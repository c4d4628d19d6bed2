"""Learning a Hydra algorithm by gradient descent against a best-responding adversary.

The adversary's best response is a longest path through sets of leaves. The loss softens that
maximum, less and less as training goes on. Where the sets are too many to list, Metropolis chains
of orders sample the same softened maximum. They stay alive from one step to the next.
"""

from typing import Any

import numpy as np
import torch

from hydra_agents.hydra.attacks.chains import MOST_CLAIMS, Chains
from hydra_agents.hydra.learned.splitter import SPLIT_FEATURES
from hydra_agents.hydra.playing.states import States
from hydra_agents.hydra.worst_case import worst_case
from hydra_env.errors import InputError, TooLargeError, check_cells
from hydra_env.hydra.graph.trees import RandomTrees, stand_ins
from hydra_env.hydra.tree import Tree
from hydra_train.learning.hydra.algorithm import AgainstHerc
from hydra_train.learning.hydra.kill_graph import (
    KillGraph,
    all_orders,
    given_orders,
    is_listable,
    softness,
)
from hydra_train.learning.learner import DescentLearner
from hydra_train.learning.settings import Settings

_STEPS_PER_CHECKPOINT = 100
_CHAINS, _MOVES, _TAUGHT = 32, 60, 8
"""Moves of each chain in a step, and the chains that it learns from. Few orders get overfitted."""
_FIRST_HEAT, _LAST_HEAT = 0.3, 0.01
"""Warm chains find new kinds of orders, and cold ones the worst case."""
_RESTART = 0.05
"""The chance, in a step, that the cheapest chain begins again from a random order."""
_HELD, _RENEWAL = 8, 0.03
"""Trees of a range at a time, and the chance that a step renews one. New chains start weak."""


class GradientLearner(AgainstHerc, DescentLearner):
    """It takes several trees in turn. Of a range it holds some, and renews them one by one."""

    network = "splitter"

    def __init__(self, settings: Settings, instance: Any) -> None:
        if settings.against != "search":
            raise InputError("gradient descent plays against search; --method ppo takes others")
        self.trees = stand_ins(instance)
        super().__init__(settings, self.trees[0], SPLIT_FEATURES)
        self.rng = np.random.default_rng(settings.seed)
        listed = instance if isinstance(instance, list) else [instance]
        self.kinds = [k for k in listed for _ in range(1 if isinstance(k, Tree) else _HELD)]
        self.rivals = list(map(self._rival, self.kinds))

    def _rival(self, kind: Tree | RandomTrees) -> tuple[KillGraph | Chains, float]:
        """What attacks on a tree, and HERC's worst case there."""
        tree = kind if isinstance(kind, Tree) else kind.drawn(self.rng)
        return self._attacker(tree), worst_case(tree).cost

    def _attacker(self, tree: Tree) -> KillGraph | Chains:
        check_cells(_CHAINS * len(tree.leaves) * tree.size * 8, f"gradient descent on {tree.name}")
        if is_listable(states := States(tree, symmetric=True)):
            return KillGraph(tree, all_orders(states))
        if (chains := Chains(tree, True, _CHAINS, self.rng)).claim_count > MOST_CLAIMS:
            raise TooLargeError(f"{tree.name} has too many leaves for gradient descent")
        return chains

    def advance(self, progress: float) -> int:
        total = self.settings.steps
        first = round(progress * total)
        steps = range(first, min(first + _STEPS_PER_CHECKPOINT, total))
        for step in steps:
            turn, done = step % len(self.kinds), step / total
            if isinstance(self.kinds[turn], RandomTrees) and self.rng.random() < _RENEWAL:
                self.rivals[turn] = self._rival(self.kinds[turn])
            rival, baseline = self.rivals[turn]
            if isinstance(rival, KillGraph):
                loss = rival.worst_cost(self.net, softness(done))
            else:
                loss = self._chains_cost(rival, _FIRST_HEAT * (_LAST_HEAT / _FIRST_HEAT) ** done)
            self.descend(loss / max(baseline, 1), done)
        return len(steps)

    def _chains_cost(self, chains: Chains, heat: float) -> torch.Tensor:
        if self.rng.random() < _RESTART:
            self.rng.shuffle(chains.orders[chains.costs.sum(axis=1).argmin()])
        chains.face(self.policy())
        chains.move(heat, _MOVES)
        costliest = np.argsort(-chains.costs.sum(axis=1))[:_TAUGHT]
        layers = given_orders(chains.tree, chains.orders[costliest, :-1])
        costs = KillGraph(chains.tree, layers).move_costs(self.net)[1]
        return heat * torch.logsumexp(costs.view(-1, _TAUGHT).sum(dim=0) / heat, dim=0)
