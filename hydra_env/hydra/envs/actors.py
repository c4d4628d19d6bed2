"""How a policy plays one episode of each Hydra environment: a function that gives each action."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydra_env.hydra.envs.episodes import (
    HydraAdversaryEpisodes,
    HydraAlgorithmEpisodes,
    HydraDistributionEpisodes,
    HydraEpisodes,
)
from hydra_env.hydra.policy import (
    HydraAdversary,
    HydraAlgorithm,
    checked_opening,
    make_adversary,
    make_algorithm,
)


def _kills(
    episodes: HydraAdversaryEpisodes, row: int, adversary: HydraAdversary, rng: np.random.Generator
) -> Callable[[], Any]:
    opening = checked_opening(adversary, episodes.tree, episodes.algorithm, rng)

    def act() -> int | None:
        state = episodes.games.state(row)
        if len(state.kills) < len(opening):
            return int(opening[len(state.kills)])
        return adversary.choose(state, episodes.mass(np.array([row]))[0], rng)

    return act


def _positions(
    episodes: HydraEpisodes, row: int, algorithm: HydraAlgorithm, rng: np.random.Generator
) -> Callable[[], Any]:
    coins = algorithm.start_coins(episodes.tree, 1, rng)

    def act() -> int:
        for node in episodes.games.state(row).kills[coins.run.games.steps[0] :]:
            coins.kill(node)
        return int(coins.positions[0])

    return act


def _weights(
    episodes: HydraEpisodes, row: int, algorithm: HydraAlgorithm, rng: np.random.Generator
) -> Callable[[], Any]:
    run = algorithm.start(episodes.tree)

    def act() -> np.ndarray:
        run.play(episodes.games.state(row).kills[run.games.steps[0] :])
        mass = run.mass()[0]
        return 2 * mass / mass.max() - 1

    return act


PLAYERS = {
    HydraAdversaryEpisodes: (lambda spec, env: make_adversary(spec, env.tree), _kills),
    HydraAlgorithmEpisodes: (lambda spec, env: make_algorithm(spec, env.tree), _positions),
    HydraDistributionEpisodes: (lambda spec, env: make_algorithm(spec, env.tree), _weights),
}
