"""Trained policies of generalized k-server."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydra_agents.kserver.features import feature_count, repair_features
from hydra_agents.networks import Agent, LogitAgent, Mlp, ModelAgent, softmax
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.observations import (
    adversary_size,
    adversary_view,
    algorithm_size,
    algorithm_view,
)
from hydra_env.kserver.policy import KServerAdversary, OneServerAlgorithm
from hydra_env.kserver.rules import KServerGames, KServerState


class LearnedAdversary(KServerAdversary):
    """Takes the likeliest action of a policy of KServerAdversary-v0."""

    deterministic = True

    def __init__(self, agent: Agent) -> None:
        self.agent = agent

    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator
    ) -> int:
        table = distribution.reshape(1, -1).copy()
        shown = adversary_view(state.games, np.array([state.row]), table)
        return int(self.agent.act(shown, np.ones(table.shape, bool))[0])


class LiftedAlgorithm(OneServerAlgorithm):
    """A policy of KServerAlgorithm-v0: each configuration's mass follows its probabilities."""

    def __init__(self, agent: Agent) -> None:
        self.agent = agent

    def server_chances(
        self,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        masks = np.ones((len(rows), games.instance.k), bool)
        return 1.0 * self.agent.chances(algorithm_view(games, rows, configurations), masks)


class RepairScorer(OneServerAlgorithm):
    """One small network gives each server's move its logit. At zero it is `harmonic`."""

    def __init__(self, weights: dict[str, np.ndarray], instance: Instance) -> None:
        self.network = Mlp(weights, feature_count(instance.k), 1)

    def server_chances(
        self,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        features = repair_features(games, rows, configurations, requests)
        logits = self.network(features.reshape(-1, features.shape[-1]))
        return softmax(logits.reshape(features.shape[:-1]))


def _dense_adversary(weights: dict[str, np.ndarray], instance: Instance) -> LearnedAdversary:
    return LearnedAdversary(LogitAgent(Mlp(weights, adversary_size(instance), instance.size)))


NETWORKS: dict[tuple[str, str], Callable[[dict[str, np.ndarray], Any], Any]] = {
    ("kserver-adversary", "mlp"): _dense_adversary,
    ("kserver-algorithm", "repair-scorer"): RepairScorer,
}


def lift_model(role: str, model: Any, instance: Instance) -> KServerAdversary | OneServerAlgorithm:
    if role == "kserver-adversary":
        sizes = adversary_size(instance), instance.size
        return LearnedAdversary(ModelAgent(model, *sizes).discrete())
    return LiftedAlgorithm(ModelAgent(model, algorithm_size(instance), instance.k).discrete())
