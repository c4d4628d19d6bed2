"""How a policy plays one episode of each k-server environment: a function for its actions."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from hydra_env.kserver.match import next_request, planned_requests
from hydra_env.kserver.protocol import KServerAdversary, KServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import KServerRun


def requests(
    run: KServerRun,
    algorithm: KServerAlgorithm,
    adversary: KServerAdversary,
    row: int,
    rng: np.random.Generator,
) -> Callable[[], Any]:
    adversary = copy.deepcopy(adversary)  # it may keep history, and other rows play too
    planned = planned_requests(adversary, run.instance, algorithm, run.games.budget, rng)
    return lambda: next_request(run, row, adversary, planned, rng)


def servers(
    games: KServerGames,
    plans: Callable[[], np.ndarray],
    algorithm: KServerAlgorithm,
    row: int,
    rng: np.random.Generator,
) -> Callable[[], Any]:
    coins, points = algorithm.start_coins(games.instance, 1, rng), games.instance.points

    def act() -> int:
        for request in plans()[row, len(coins.requests) : games.steps[row]]:
            coins.serve(points[request])
        return int((coins.positions[0] == coins.requests[-1]).argmax())

    return act
