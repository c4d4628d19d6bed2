"""How a policy plays one episode of each k-server environment: a function for its actions."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from hydra_env.kserver.envs.episodes import KServerAdversaryEpisodes, KServerAlgorithmEpisodes
from hydra_env.kserver.evaluate import next_request, planned_requests
from hydra_env.kserver.policy import (
    KServerAdversary,
    KServerAlgorithm,
    make_algorithm,
    make_setting,
)


def _requests(
    episodes: KServerAdversaryEpisodes,
    row: int,
    adversary: KServerAdversary,
    rng: np.random.Generator,
) -> Callable[[], Any]:
    adversary = copy.deepcopy(adversary)  # it may keep history, and other rows play too
    instance, budget = episodes.instance, episodes.games.budget
    planned = planned_requests(adversary, instance, episodes.algorithm, budget, rng)
    return lambda: next_request(episodes.run, row, adversary, planned, rng)


def _servers(
    episodes: KServerAlgorithmEpisodes,
    row: int,
    algorithm: KServerAlgorithm,
    rng: np.random.Generator,
) -> Callable[[], Any]:
    coins, points = algorithm.start_coins(episodes.instance, 1, rng), episodes.instance.points

    def act() -> int:
        for request in episodes.plans[row, len(coins.requests) : episodes.games.steps[row]]:
            coins.serve(points[request])
        return int((coins.positions[0] == coins.requests[-1]).argmax())

    return act


def _adversary(spec: Any, episodes: KServerAdversaryEpisodes) -> KServerAdversary:
    instance = episodes.instance
    return make_setting(instance.k, instance.n, instance.start, spec)[1]


PLAYERS = {
    KServerAdversaryEpisodes: (_adversary, _requests),
    KServerAlgorithmEpisodes: (lambda spec, env: make_algorithm(spec, env.instance), _servers),
}
