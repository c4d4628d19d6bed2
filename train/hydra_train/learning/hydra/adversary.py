"""Learning the Hydra adversary: MaskablePPO with one small network that scores every kill.

The learner knows nothing of its opponents but what they cost, and may meet several, on many trees.
"""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import cycle, product
from typing import Any

import numpy as np

from hydra_agents.hydra.learned.kill_features import KILL_FEATURES, kill_features
from hydra_agents.hydra.worst_case import worst_case
from hydra_agents.learned.loading import build_policy
from hydra_env.envs.episodes import Setting
from hydra_env.envs.sb3_entry import make_sb3_vec_env
from hydra_env.errors import check_cells
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.graph.trees import stand_ins
from hydra_env.hydra.policy import make_algorithm
from hydra_env.hydra.tree import Tree
from hydra_env.roles import describe
from hydra_train.learning.hydra.networks import NodeNetworks, TreeNetworks
from hydra_train.learning.learner import Score, Tensors, below_random
from hydra_train.learning.ppo import BATCH_SIZE, ActorCritic, options, ppo
from hydra_train.learning.ppo_learner import PpoLearner
from hydra_train.learning.settings import Settings
from hydra_train.learning.shaping import GainOverRandom

_RANDOM_ORDERS, _QUICK_WIDTH = 32, 8
"""For the two ends of the gap closed. More make it truer, and delay the first score."""


def _kill_scorer(trees: list[Tree], hidden: int) -> Callable[[], ActorCritic]:
    return partial(NodeNetworks, kill_features, KILL_FEATURES, trees, hidden)


class AdversaryLearner(PpoLearner):
    """Plays every opponent on every tree. With several, its score is the mean gap closed.

    On fresh trees it has the network that passes messages, and is scored on `stand_ins`.
    """

    def __init__(self, settings: Settings, instance: Any) -> None:
        trees, kinds = stand_ins(instance), instance if isinstance(instance, list) else [instance]
        check_cells(
            BATCH_SIZE * max(len(tree.leaves) for tree in trees) * settings.hidden, "training"
        )
        opponents = settings.opponents
        self.matches = [(t, make_algorithm(spec, t)) for t, spec in product(trees, opponents)]
        self.names = list(map(describe, opponents))
        if len(self.matches) == 1:
            name, game = "HydraAdversary", {"tree": trees[0], "algorithm": self.matches[0][1]}
        else:
            name, game = "HydraAdversaryGraph", {"trees": kinds, "algorithm": opponents}
        env = make_sb3_vec_env(f"hydra_env/{name}-v0", settings.envs, None, **game)
        if kinds == trees:
            self.network, networks = "kill-scorer", _kill_scorer(trees, settings.hidden)
        else:
            self.network, networks = "tree-net", partial(TreeNetworks, settings.hidden)
        model = ppo(GainOverRandom(env, trees[0]), networks, **options(settings))
        super().__init__(settings, trees[0], model)

    @staticmethod
    def networks(setting: Setting, hidden: int) -> Callable[[], ActorCritic]:
        """Features made by hand for one tree; for fresh ones, messages."""
        if isinstance(setting.instance, Tree):
            return _kill_scorer([setting.instance], hidden)
        return partial(TreeNetworks, hidden)

    def score(self) -> Score:
        costs = self._costs(self.weights())
        if len(costs) == 1:
            return Score(float(costs[0]), True, "expected cost")
        gaps = np.maximum(self._searched, costs) - self._random
        closed = np.divide(costs - self._random, gaps, out=np.ones(len(gaps)), where=gaps > 1e-9)
        return Score(float(closed.mean()), False, "mean gap closed")

    def best_possible(self) -> float | None:
        (tree, rival), *others = self.matches
        return (
            None if others or not rival.proved_worst_case(tree) else worst_case(tree, rival).upper
        )

    def notes(self, weights: Tensors, score: Score) -> list[str]:
        return [
            below_random(cost, floor, _RANDOM_ORDERS)
            + f" on {tree.name} against {name}" * (len(self.matches) > 1)
            for (tree, _), name, cost, floor in zip(
                self.matches, cycle(self.names), self._costs(weights), self._random
            )
            if cost < floor - 1e-9
        ]

    def _costs(self, weights: Tensors) -> np.ndarray:
        build = partial(build_policy, self.settings.role, self.network, weights)
        return np.array([evaluate_hydra(t, rival, build(t)).cost for t, rival in self.matches])

    @cached_property
    def _random(self) -> np.ndarray:
        """For each match, the mean cost of some random orders."""
        seeds = range(_RANDOM_ORDERS)
        costs = [
            [evaluate_hydra(*match, "random", s).cost for s in seeds] for match in self.matches
        ]
        return np.mean(costs, axis=1)

    @cached_property
    def _searched(self) -> np.ndarray:
        return np.array(
            [worst_case(*match, False, width=_QUICK_WIDTH).cost for match in self.matches]
        )
