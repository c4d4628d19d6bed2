"""Which algorithm `pretrained` is on a tree that no network was trained for.

Where a few long paths make up most of the cost, HERC is nearly optimal, and a small error in a
network's shares loses to it. So a network plays only where it survives a quick attack.
"""

from collections.abc import Iterable

import numpy as np

from hydra_agents.hydra.adversaries.balanced import balanced_order
from hydra_agents.hydra.algorithms.herc import Herc
from hydra_agents.hydra.attacks.chains import Chains, suits
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import HydraGames
from hydra_env.hydra.tree import Tree
from hydra_env.rows import FIRST

_MARGIN = 0.01
"""A network must beat HERC by this share, since a longer attack finds a little more."""
_PAIRS_IN_ALL, _FEWEST_CHAINS, _MOST_CHAINS = 200_000, 8, 256
"""A tree with few leaves gets many chains: one of them may stall far below the worst case."""
_MOVES, _STAGES, _TEMPERATURE_PER_LEVEL, _LAST_TEMPERATURE = 20, 20, 0.04, 0.005


def first_below_herc(tree: Tree, networks: Iterable[HydraAlgorithm]) -> HydraAlgorithm:
    """The first network whose worst case seems to be below HERC's, and otherwise HERC."""
    herc = Herc()
    for network in networks:
        if len(tree.leaves) > 1 and suits(tree, network):
            kills = balanced_order(tree)
            if _attacked(tree, network, kills) < (1 - _MARGIN) * herc.start(tree).play(kills).sum():
                return network
    return herc


def _attacked(tree: Tree, network: HydraAlgorithm, kills: np.ndarray) -> float:
    """The cost of the costliest order that short chains meet. One of them begins with `kills`."""
    count = int(np.clip(_PAIRS_IN_ALL / len(tree.leaves) ** 2, _FEWEST_CHAINS, _MOST_CHAINS))
    chains = Chains(tree, network.symmetric, count, np.random.default_rng(0))
    chains.orders[0] = *kills[tree.level[kills] == 0], *np.setdiff1d(tree.leaves, kills)
    chains.face(network)
    cost = chains.costs.sum(axis=1).max()
    for temperature in np.geomspace(
        _TEMPERATURE_PER_LEVEL * tree.height, _LAST_TEMPERATURE, _STAGES
    ):
        chains.move(temperature, _MOVES)
        cost = max(cost, chains.costs.sum(axis=1).max())
    games = HydraGames(tree)
    games.kill(0 * tree.internal, tree.internal)
    return cost + network.distributions(games, FIRST, np.empty(0))[0] @ tree.depth
