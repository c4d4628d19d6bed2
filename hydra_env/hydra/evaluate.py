"""One match of the Hydra game."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hydra_env.errors import check_cells, suggests_keywords, whole
from hydra_env.hydra.policy import (
    HydraAdversary,
    HydraAdversaryLike,
    HydraAlgorithm,
    HydraAlgorithmLike,
    checked_opening,
    make_adversary,
    make_algorithm,
)
from hydra_env.hydra.rules import check_alive, check_kills
from hydra_env.hydra.run import check_stepwise
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import sample_mean
from hydra_env.rows import FIRST


@dataclass(frozen=True)
class HydraResult:
    """One match of the Hydra game. `cost` is the sum of `step_costs`, one for each kill."""

    cost: float
    step_costs: list[float] = field(repr=False)
    kills: list[Any] = field(repr=False)
    """In the tree's own labels. As an adversary, they replay the match."""
    exact: bool
    """Whether `cost` is the exact expected cost of these kills, and not a sample mean."""
    samples: int | None = None
    interval: tuple[float, float] | None = None
    """The 95% confidence interval of a sample mean."""


@suggests_keywords
def evaluate_hydra(
    tree: TreeLike = "factorial:4",
    algorithm: HydraAlgorithmLike = "herc",
    adversary: HydraAdversaryLike = "balanced",
    seed: int = 0,
    *,
    samples: int | None = None,
) -> HydraResult:
    """Play one match. The cost is exact, unless `samples` asks for that many plays with coins."""
    rng = np.random.default_rng(whole("seed", seed))
    tree = make_tree(tree)
    if samples is not None:
        check_cells(whole("samples", samples, 2), f"{samples:,} samples")
    algorithm = make_algorithm(algorithm, tree)
    kills, costs = play(tree, algorithm, make_adversary(adversary, tree), rng)
    if samples is None:
        return HydraResult(float(costs.sum()), costs.tolist(), tree.label_all(kills), True)
    coins, totals = algorithm.start_coins(tree, samples, rng), np.zeros(samples)
    for step, node in enumerate(kills):
        moved = coins.kill(node)
        totals += moved
        costs[step] = moved.mean()
    cost, interval = sample_mean(totals)
    return HydraResult(cost, costs.tolist(), tree.label_all(kills), False, samples, interval)


def play(
    tree: Tree, algorithm: HydraAlgorithm, adversary: HydraAdversary, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The kills of one match, as node numbers, and the exact cost of each."""
    run = algorithm.start(tree)
    games = run.games
    costs = [run.play(checked_opening(adversary, tree, algorithm, rng))]
    if (ending := adversary.ending(games.state(), algorithm)) is not None:
        check_kills(tree, np.concatenate([games.state().kills, ending]))
        costs.append(run.play(ending))
    while not games.over[0]:
        nodes = adversary.choices(games, FIRST, run.mass(), [rng])
        if nodes[0] < 0:
            break
        check_stepwise(tree)
        check_alive(games, FIRST, nodes)
        costs.append(run.kill(FIRST, nodes))
    return games.kills[0, : games.steps[0]].astype(np.int64), np.concatenate(costs)
