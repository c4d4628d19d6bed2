"""How a policy plays one episode of each k-server environment: a function for its actions."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from hydra_env.envs.residual import action_for
from hydra_env.kserver.envs import kills
from hydra_env.kserver.instance import Budget
from hydra_env.kserver.match import next_request, planned_requests
from hydra_env.kserver.protocol import KServerAdversary, KServerAlgorithm
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import KServerRun, start_run
from hydra_env.rows import FIRST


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


def shares(
    games: KServerGames,
    plans: Callable[[], np.ndarray],
    mass: np.ndarray,
    algorithm: KServerAlgorithm,
    row: int,
    rng: np.random.Generator,
) -> Callable[[], Any]:
    """Towards the algorithm's distribution, as far as an action can go."""
    instance, distance = games.instance, kills.cube_of(games.instance).distance
    run = start_run(algorithm, instance, Budget(None, None))

    def act() -> np.ndarray:
        for request in plans()[row, run.games.steps[0] : games.steps[row], None]:
            run.serve(FIRST, request.astype(np.int64))
        seen = np.arange(instance.size) ^ (instance.size - 1 - games.request[row])
        uphill = games.work_above_minimum(np.array([row]))[0, seen] + distance
        lacking = (run.distribution[0] - mass[row])[seen] * np.exp(kills.BETA * uphill)
        return action_for(
            lacking, kills.observe(games, np.array([row]), mass)[1][0] > 0, kills.SCALE
        )

    return act
