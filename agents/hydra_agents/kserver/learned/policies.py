"""Trained policies of generalized k-server."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from hydra_agents.kserver.learned.features import (
    GROUP_FEATURES,
    hit_features,
    request_feature_count,
    request_features,
    server_features,
)
from hydra_agents.kserver.learned.kept_answers import KeepingRun, KeptAnswers, kept_answers
from hydra_agents.kserver.learned.kill_adversary import KillAdversary
from hydra_agents.kserver.learned.ratio_network import RatioNetwork
from hydra_agents.kserver.learned.router import Router
from hydra_agents.networks.ours import Agent, LogitAgent, Mlp, softmax
from hydra_agents.networks.sb3 import ModelAgent
from hydra_agents.networks.users import Chooser, FunctionAgent
from hydra_env.kserver.envs.observations import (
    adversary_size,
    adversary_view,
    algorithm_size,
    algorithm_view,
)
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.protocol import KServerAdversary, OneServerAlgorithm, Reading
from hydra_env.kserver.rules import KServerGames, KServerState, miss_probabilities
from hydra_env.kserver.run import KServerRun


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

    def __init__(self, agent: Agent, kept: KeptAnswers | None = None) -> None:
        self.agent, self.trusted, self.kept = agent, not isinstance(agent, FunctionAgent), kept

    def for_attack(self, instance: Instance) -> "LiftedAlgorithm":
        """Only this copy keeps answers, since a user's network may go on learning."""
        return LiftedAlgorithm(self.agent, kept_answers(instance, phases=True))

    def start(self, games: KServerGames) -> KServerRun:
        return KeepingRun(self, games, self.kept) if self.kept else super().start(games)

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
    """One small network gives each server's move its logit. At zero it is `harmonic`."""

    depends_on: tuple[Reading, ...] = ("work function",)
    trusted, group_features = True, GROUP_FEATURES

    def __init__(self, weights: dict[str, np.ndarray], instance: Instance) -> None:
        self.network = Mlp(weights, 2 * instance.k * self.group_features, 1)
        self.kept = kept_answers(instance, phases="phase" in self.depends_on)

    def start(self, games: KServerGames) -> KServerRun:
        fits = len(self.kept.salt) == games.instance.size + 2
        return KeepingRun(self, games, self.kept) if fits else super().start(games)

    def server_chances(
        self,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        asked = rows, configurations, requests
        return softmax(self.network(self.features(games, *asked))[..., 0])

    def features(
        self, games: KServerGames, rows: np.ndarray, positions: np.ndarray, requests: np.ndarray
    ) -> np.ndarray:
        return server_features(games.instance, games.work_above_minimum(rows), positions, requests)


NETWORKS: dict[tuple[str, str], Callable[[dict[str, np.ndarray], Any], Any]] = {
    ("kserver-adversary", "request-scorer"): lambda w, i: BusyAdversary(
        LogitAgent(RequestScorer(w, i))
    ),
    ("kserver-adversary", "hit-scorer"): lambda w, i: LearnedAdversary(
        LogitAgent(HitScorer(w, i)), free_requests="auto"
    ),
    ("kserver-adversary", "kill-scorer"): KillAdversary,
    ("kserver-algorithm", "work-scorer"): ServerScorer,
    ("kserver-algorithm", "ratio-network"): RatioNetwork,
    ("kserver-algorithm", "router"): Router,
}
ANY_SIZE = "router", "kill-scorer"
"""The networks that play every k."""


def lift_model(role: str, model: Any, instance: Instance) -> KServerAdversary | OneServerAlgorithm:
    if role == "kserver-adversary":
        sizes = spaces.Box(0, 1, (adversary_size(instance),)), instance.size
        free_requests = getattr(model, "hydra_env_purpose", {}).get("free_requests", "manual")
        return LearnedAdversary(ModelAgent(model, *sizes).discrete(), False, free_requests)
    agent = ModelAgent(model, spaces.Box(0, 1, (algorithm_size(instance),)), instance.k)
    return LiftedAlgorithm(agent.discrete().forgetful("KServerPlayer"))
