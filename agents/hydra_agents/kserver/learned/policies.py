"""Trained policies of generalized k-server."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from hydra_agents.kserver.learned.features import (
    hit_features,
    request_feature_count,
    request_features,
    server_feature_count,
    server_features,
)
from hydra_agents.kserver.learned.ratio_network import RatioNetwork
from hydra_agents.networks import Agent, LogitAgent, Mlp, softmax
from hydra_agents.user_networks import Chooser, FunctionAgent, ModelAgent
from hydra_env.kserver.envs.observations import (
    adversary_size,
    adversary_view,
    algorithm_size,
    algorithm_view,
)
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.protocol import KServerAdversary, OneServerAlgorithm
from hydra_env.kserver.rules import KServerGames, KServerState, miss_probabilities

_SLOTS = 2**16
"""Answers that a `ServerScorer` keeps. More are found more often, and take memory."""


class LearnedAdversary(KServerAdversary):
    """Takes the likeliest action of a policy of KServerAdversary-v0, or with `sample` draws one."""

    def __init__(self, agent: Agent, sample: bool = False, free_requests: str = "manual") -> None:
        self.chooser, self.deterministic = Chooser(agent, sample), not sample
        self.free_requests = free_requests

    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator
    ) -> int:
        table = distribution.reshape(1, -1).copy()
        shown = adversary_view(state.games, np.array([state.row]), table)
        return self.chooser(0, state.step, shown, self.allowed(state, table), rng)

    def allowed(self, state: KServerState, distribution: np.ndarray) -> np.ndarray:
        return np.ones(distribution.shape, bool)


class BusyAdversary(LearnedAdversary):
    """Skips requests that miss no mass and nothing phase-feasible: it would repeat one forever."""

    def allowed(self, state: KServerState, distribution: np.ndarray) -> np.ndarray:
        return busy_requests(state.instance, distribution, state.feasible.reshape(1, -1))


def busy_requests(instance: Instance, distribution: np.ndarray, feasible: np.ndarray) -> np.ndarray:
    """Whether each request misses some mass, or something phase-feasible. Rows are a batch."""
    return miss_probabilities(instance, distribution.astype(np.float64) + feasible) > 1e-12


class RequestScorer:
    """One small network gives each request its logit."""

    def __init__(self, weights: dict[str, np.ndarray], instance: Instance) -> None:
        self.network = Mlp(weights, request_feature_count(instance.k), 1)
        self.instance = instance

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        return self.network(request_features(self.instance, observations))[..., 0]


class HitScorer(RequestScorer):
    """The same where free requests are played for it. It makes no other free ones."""

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        useful, features = hit_features(self.instance, observations)
        return np.where(useful, self.network(features)[..., 0], -np.inf)


class LiftedAlgorithm(OneServerAlgorithm):
    """A policy of KServerAlgorithm-v0: each configuration's mass follows its probabilities."""

    depends_on = ("work function", "phase")

    def __init__(self, agent: Agent) -> None:
        self.agent, self.trusted = agent, not isinstance(agent, FunctionAgent)

    def server_chances(
        self,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        masks = np.ones((len(rows), games.instance.k), bool)
        return 1.0 * self.agent.chances(algorithm_view(games, rows, configurations), masks)


class ServerScorer(OneServerAlgorithm):
    """One small network gives each server's move its logit. At zero it is `harmonic`.

    An attack asks the same questions again and again, so recent answers are kept. One hash of a
    question picks its slot, and another, of 64 bits, tells whether the slot holds its answer.
    """

    trusted = True

    def __init__(self, weights: dict[str, np.ndarray], instance: Instance, phases: bool) -> None:
        self.network = Mlp(weights, server_feature_count(instance.k, phases), 1)
        self.depends_on = ("work function", "phase") if phases else ("work function",)
        self.phases = phases
        self._salt = np.random.default_rng(0).integers(2**63, size=(instance.size + 2, 2))
        self._keys, self._answers = np.zeros(_SLOTS, np.int64), np.zeros((_SLOTS, instance.k))

    def server_chances(
        self,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        excess, feasible = games.work_above_minimum(rows), games.feasible[rows]
        question = np.column_stack([2 * excess + self.phases * feasible, configurations, requests])
        slots, keys = ((question + 1) @ self._salt).T
        slots = (slots >> 32) % _SLOTS
        chances, new = self._answers[slots], self._keys[slots] != keys
        if new.any():
            tables = excess[new], feasible[new] if self.phases else None
            features = server_features(games.instance, *tables, configurations[new], requests[new])
            chances[new] = softmax(self.network(features)[..., 0])
            self._keys[slots[new]], self._answers[slots[new]] = keys[new], chances[new]
        return chances


NETWORKS: dict[tuple[str, str], Callable[[dict[str, np.ndarray], Any], Any]] = {
    ("kserver-adversary", "request-scorer"): lambda w, i: BusyAdversary(
        LogitAgent(RequestScorer(w, i))
    ),
    ("kserver-adversary", "hit-scorer"): lambda w, i: LearnedAdversary(
        LogitAgent(HitScorer(w, i)), free_requests="auto"
    ),
    ("kserver-algorithm", "work-scorer"): partial(ServerScorer, phases=False),
    ("kserver-algorithm", "repair-scorer"): partial(ServerScorer, phases=True),
    ("kserver-algorithm", "ratio-network"): RatioNetwork,
}


def lift_model(role: str, model: Any, instance: Instance) -> KServerAdversary | OneServerAlgorithm:
    if role == "kserver-adversary":
        sizes = spaces.Box(0, 1, (adversary_size(instance),)), instance.size
        free_requests = getattr(model, "hydra_env_purpose", {}).get("free_requests", "manual")
        return LearnedAdversary(ModelAgent(model, *sizes).discrete(), False, free_requests)
    agent = ModelAgent(model, spaces.Box(0, 1, (algorithm_size(instance),)), instance.k)
    return LiftedAlgorithm(agent.discrete().forgetful("KServerPlayer"))
