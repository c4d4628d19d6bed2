"""The questions that show whether a Hydra algorithm has memory or randomness of its own."""

from functools import partial
from itertools import islice

import numpy as np

from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import HydraGames, random_games
from hydra_env.hydra.run import point_mass
from hydra_env.hydra.tree import Tree
from hydra_env.players.hidden_memory import Questions
from hydra_env.rows import FIRST

_MOST_CELLS = 2**23
"""Each question keeps its game, so a large tree gets fewer."""


def _ask(games: HydraGames, mass: np.ndarray, policy: HydraAlgorithm) -> np.ndarray:
    return np.array(policy.distributions(games, FIRST, mass.copy()), np.float64)


def questions(tree: Tree, policy: HydraAlgorithm) -> Questions:
    mass = root = point_mass(tree, np.array([tree.root]))
    for games in islice(random_games(tree, 0), _MOST_CELLS // tree.size):
        question = partial(_ask, games[FIRST], root if games.steps[0] == 1 else mass)
        mass = question(policy)
        if not np.isfinite(mass).all():
            return
        yield question, mass
