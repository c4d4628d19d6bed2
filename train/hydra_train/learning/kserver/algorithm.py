"""Learning a k-server algorithm, in turns with a learned adversary.

In each round PPO trains the adversary against the algorithm, and a copy of it joins a pool. The
pool and a beam search then attack. The exact cost of a fixed sequence is differentiable, so the
algorithm descends on the costliest sequences, old and new.
"""

from dataclasses import replace

import numpy as np
import torch

from hydra_agents.kserver.adversaries.search import beam_search
from hydra_agents.kserver.learned.features import server_feature_count, server_features
from hydra_agents.kserver.learned.policies import RequestScorer, ServerScorer
from hydra_agents.kserver.ratios.system import system_of
from hydra_agents.networks import softmax
from hydra_agents.runs import part, under
from hydra_env.errors import InputError, check_cells
from hydra_env.kserver.envs.observations import adversary_view
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import start_run
from hydra_env.numerics import draw
from hydra_train.learning.kserver.adversary import AdversaryLearner
from hydra_train.learning.kserver.position import AgainstRandomTies
from hydra_train.learning.learner import DescentLearner, Tensors
from hydra_train.learning.settings import Settings

_STEPS_PER_ROUND, _ROLLOUTS_PER_ROUND = 40, 3
"""The algorithm's steps and the adversary's rollouts. A longer turn overfits the other side."""
_POOL_SIZE, _PLAYS_PER_RIVAL = 16, 16
"""More attacks teach more, and each round slower; as do the next two lines."""
_KEPT_SEQUENCES, _SEARCHED_SEQUENCES = 256, 8
_BEAM_WIDTH = 128
_SOFTNESS = 0.04
"""A soft maximum teaches of many sequences at once, and a hard one is the true score."""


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


class AlternatingLearner(AgainstRandomTies, DescentLearner):
    network = "repair-scorer"

    def __init__(self, settings: Settings, instance: Instance) -> None:
        if settings.against != "pool":
            raise InputError("a k-server algorithm trains against its own pool of adversaries")
        system_of(instance, paging=False)  # refuses an instance whose cycles cannot be searched
        super().__init__(settings, instance, server_feature_count(instance.k, True))
        self.budget = Budget(settings.opt_budget, settings.max_requests)
        self.length = self.budget.limits[1]
        count = _KEPT_SEQUENCES + 3 * _SEARCHED_SEQUENCES + _POOL_SIZE * _PLAYS_PER_RIVAL
        queries = count * self.length * instance.missed_count * instance.k
        check_cells(
            queries * server_feature_count(instance.k, True), f"training an algorithm at {instance}"
        )
        self.current = self.policy()
        rival = replace(settings, role="kserver-adversary", against=self.current)
        self.rival = AdversaryLearner(rival, instance)
        self.pool: list[Tensors] = []
        self.requests = np.zeros((0, self.length), np.int64)
        self.rng = np.random.default_rng(settings.seed)

    def advance(self, progress: float) -> int:
        self._gather_sequences()
        sequences = Sequences(self.instance, self.budget, self.requests)
        for _ in range(_STEPS_PER_ROUND):
            scores = sequences.scores(self.net)
            self.descend(_SOFTNESS * torch.logsumexp(scores / _SOFTNESS, dim=0), progress)
        self.current.network = self.policy().network
        for _ in range(_ROLLOUTS_PER_ROUND):
            self.rival.advance(progress / 2)
        self.pool.append(self.rival.weights())
        if len(self.pool) > _POOL_SIZE:
            del self.pool[self.rng.integers(_POOL_SIZE)]
        return _STEPS_PER_ROUND

    def _gather_sequences(self) -> None:
        """Attack, and keep the costliest sequences."""
        found = [self.requests, *(self._plays(self.current, rival) for rival in self.pool)]
        for attack in beam_search(
            self.instance, self.current, self.budget, _BEAM_WIDTH, _SEARCHED_SEQUENCES
        ):
            padding = (0, self.length - len(attack.requests))
            found.append(np.pad(attack.requests, padding, constant_values=-1)[None])
        requests = np.unique(np.concatenate(found), axis=0)
        scores = self._exact_scores(self.current, requests)
        # Mirror images have one score, and teach the same.
        distinct = np.unique(-scores.round(9), return_index=True)[1]
        self.requests = requests[distinct[:_KEPT_SEQUENCES]]

    def _plays(self, algorithm: ServerScorer, weights: Tensors) -> np.ndarray:
        """Sequences of one pooled adversary: its likeliest, and some that it samples."""
        instance = self.instance
        network = RequestScorer(weights, instance)
        run = start_run(algorithm, instance, self.budget, _PLAYS_PER_RIVAL)
        requests = np.full((_PLAYS_PER_RIVAL, self.length), -1)
        while len(rows := np.flatnonzero(~run.games.over)):
            chances = softmax(network(adversary_view(run.games, rows, run.distribution[rows])))
            picks = np.where(rows == 0, chances.argmax(axis=1), draw(chances, len(rows), self.rng))
            requests[rows, run.games.steps[rows]] = picks
            run.serve(rows, picks)
        return requests

    def _exact_scores(self, algorithm: ServerScorer, requests: np.ndarray) -> np.ndarray:
        run = start_run(algorithm, self.instance, self.budget, len(requests))
        costs = np.zeros(len(requests))
        for column in requests.T:
            rows = np.flatnonzero(column >= 0)
            costs[rows] += run.serve(rows, column[rows])
        return costs / self.budget.limits[0]

    def state(self) -> Tensors:
        state = {**super().state(), **under("rival", self.rival.state()), "requests": self.requests}
        for place, weights in enumerate(self.pool):
            state |= under(f"pool.{place}", weights)
        return state

    def restore(self, state: Tensors) -> None:
        super().restore(state)
        self.current.network = self.policy().network
        self.rival.restore(part(state, "rival"))
        self.requests = state["requests"]
        self.pool = [w for place in range(_POOL_SIZE) if (w := part(state, f"pool.{place}"))]
