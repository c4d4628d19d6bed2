"""How a policy plays one episode of each Hydra environment: a function that gives each action."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydra_env.envs.residual import action_for
from hydra_env.hydra.policy import checked_opening
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.residual import SCALE, ResidualGames
from hydra_env.hydra.rules import HydraGames


def kills(
    games: HydraGames,
    mass: Callable[[np.ndarray], np.ndarray],
    algorithm: HydraAlgorithm,
    adversary: HydraAdversary,
    row: int,
    rng: np.random.Generator,
) -> Callable[[], Any]:
    opening = checked_opening(adversary, games.tree, algorithm, rng)

    def act() -> int | None:
        rows, step = np.array([row]), games.steps[row]
        if step < len(opening):
            return int(opening[step])
        node = int(adversary.choices(games, rows, mass(rows), {row: rng})[0])
        return None if node < 0 else node

    return act


def positions(
    games: HydraGames, algorithm: HydraAlgorithm, row: int, rng: np.random.Generator
) -> Callable[[], Any]:
    coins = algorithm.start_coins(games.tree, 1, rng)

    def act() -> int:
        for node in games.state(row).kills[coins.games.steps[0] :]:
            coins.kill(node)
        return int(coins.positions[0])

    return act


def weights(
    games: HydraGames, algorithm: HydraAlgorithm, row: int, rng: np.random.Generator
) -> Callable[[], Any]:
    run = algorithm.start(games.tree)

    def act() -> np.ndarray:
        run.play(games.state(row).kills[run.games.steps[0] :])
        mass = run.mass()[0]
        return 2 * mass / mass.max() - 1

    return act


def shares(
    held: ResidualGames, algorithm: HydraAlgorithm, row: int, rng: np.random.Generator
) -> Callable[[], Any]:
    """Towards the algorithm's masses on the leaves, as far as an action can go."""
    tree = held.games.tree
    run = algorithm.start(tree)
    run.play(tree.internal)

    def act() -> np.ndarray:
        kills = held.games.state(row).kills
        run.play(kills[tree.level[kills] == 0][run.games.steps[0] - len(tree.internal) :])
        lacking = run.mass()[0, tree.leaves] - held.mass[row]
        return action_for(lacking, held.left[row] > 0, SCALE)

    return act
