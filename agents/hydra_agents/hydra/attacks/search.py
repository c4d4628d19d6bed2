"""The attacks on a Hydra algorithm, and the search that runs them where no proof is affordable."""

from collections.abc import Iterable

import numpy as np

from hydra_agents.hydra.attacks import (
    annealing,
    beam,
    chains,
    leaf_orders,
    priorities,
    sampled_vectors,
    windows,
)
from hydra_agents.hydra.attacks.attack import RESTARTS, Attack, Order, Round
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.run import MAX_STEPWISE_NODES
from hydra_env.hydra.tree import Tree
from hydra_env.progress import progress

ATTACKS = [
    Attack("compiled annealing", chains.attack, against=("claims",)),
    Attack("beam of states", beam.over_states, against=("state", "leaves")),
    Attack("beam of orders", beam.attack, against=("history", "position", "leaf order")),
    Attack("cost vectors", sampled_vectors.attack, against=("position",)),
    Attack("priority rules", priorities.attack),
    Attack("annealing", annealing.attack, against=("history",)),
    Attack("annealing of leaf orders", leaf_orders.attack, against=("leaf order",)),
    Attack("annealing in windows", windows.attack, against=("position", "state", "leaves")),
]
"""They run in this order in each round, so a later one can improve on an earlier one's orders."""


def search(
    tree: Tree,
    algorithm: HydraAlgorithm,
    openings: dict[str, np.ndarray],
    dependence: tuple[str, bool],
    rounds: Iterable[float],
    width: int | None = None,
    seed: int = 0,
) -> list[Order]:
    """All orders that the attacks find, in the order in which they were found.

    `openings` are the orders to start from, by name. `dependence` is what to assume of the
    algorithm: `Round.depends_on` and `Round.symmetric`.
    """

    def priced(kills: np.ndarray, attack: str) -> Order:
        return Order(float(algorithm.start(tree).play(kills).sum()), kills, attack)

    found = [priced(kills, name) for name, kills in openings.items()]
    attacks = [attack for attack in ATTACKS if dependence[0] in attack.against]
    rounds = list(rounds) if 2 < tree.size <= MAX_STEPWISE_NODES else []
    with progress("searching for the worst case", sum(rounds) * len(attacks)) as advance:
        for number, effort in enumerate(rounds):
            for attack in attacks:
                rng = np.random.default_rng([seed, number, *attack.name.encode()])
                given = Round(tree, algorithm, *dependence, effort, width, rng, found.copy())
                if dependence[0] == "claims" or given.kills >= 4 * RESTARTS * tree.size:
                    found += [priced(kills, attack.name) for kills in attack.search(given)]
                advance(effort)
    return found
