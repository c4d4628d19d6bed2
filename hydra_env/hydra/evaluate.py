"""One match of the Hydra game."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hydra_env.errors import check_cells, entry_point, whole
from hydra_env.hydra.policy import (
    HydraAdversaryLike,
    HydraAlgorithmLike,
    checked_opening,
    make_adversary,
    make_algorithm,
)
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm
from hydra_env.hydra.rules import check_kills
from hydra_env.hydra.run import check_stepwise
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import sample_mean
from hydra_env.players.adapters import Unsteady
from hydra_env.players.coins import MAX_COPIES, TooManyCopiesError
from hydra_env.progress import progress
from hydra_env.rows import FIRST

DEFAULT_SAMPLES = 1000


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
    notes: list[str] = field(default_factory=list)
    """In words: how the tree's file was read, and whatever is not exact."""


@entry_point
def evaluate_hydra(
    tree: TreeLike = "factorial:4",
    algorithm: HydraAlgorithmLike = "herc",
    adversary: HydraAdversaryLike = "balanced",
    seed: int = 0,
    *,
    samples: int | None = None,
) -> HydraResult:
    """Play one match of the Hydra game, and give the algorithm's expected cost.

    That is exact, unless `samples` asks for the mean of so many plays with coins, or a player's
    copies grow too many. `seed` fixes a random adversary and the coins.
    """
    rng = np.random.default_rng(whole("seed", seed))
    tree = make_tree(tree)
    if samples is not None:
        check_cells(whole("samples", samples, 2), f"{samples:,} samples")
    player = make_algorithm(algorithm, tree, alone=samples is None)
    opponent = make_adversary(adversary, tree)
    kills, notes = checked_opening(opponent, tree, player, rng), list(tree.notes)
    planned = len(kills) == tree.size - 1 or not reacts(opponent)
    if samples is None or not planned:
        try:
            kills, costs = play(tree, player, opponent, rng, kills)
            player.check_play(tree, kills)
        except TooManyCopiesError:
            if not planned:
                raise
            samples = DEFAULT_SAMPLES
            notes.append(f"the player has more than {MAX_COPIES:,} branches here")
    if samples is None:
        result = HydraResult(float(costs.sum()), costs.tolist(), tree.label_all(kills), True)
        if isinstance(player, Unsteady):
            notes.append(f"the cost is one sample: {player.cause}")
            result = replace(result, exact=False, samples=1)
        return replace(result, notes=notes)
    coins, totals, means = player.start_coins(tree, samples, rng), np.zeros(samples), []
    with progress("playing with coins", len(kills)) as advance:
        for node in kills:
            moved = coins.kill(node)
            totals += moved
            means.append(float(moved.mean()))
            advance(1)
    cost, interval = sample_mean(totals)
    notes.append(f"the cost is the mean of {samples} plays with coins")
    return HydraResult(cost, means, tree.label_all(kills), False, samples, interval, notes)


def reacts(adversary: HydraAdversary) -> bool:
    """Whether it may go on after its opening, and so needs the algorithm's distribution."""
    kind = type(adversary)
    return any(getattr(kind, m) is not getattr(HydraAdversary, m) for m in ("choose", "choices"))


def play(
    tree: Tree,
    algorithm: HydraAlgorithm,
    adversary: HydraAdversary,
    rng: np.random.Generator,
    opening: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The kills of one match, as node numbers, and the exact cost of each."""
    if opening is None:
        opening = checked_opening(adversary, tree, algorithm, rng)
    run = algorithm.start(tree)
    games = run.games
    costs = [run.play(opening)]
    if (ending := adversary.ending(games.state(), algorithm)) is not None:
        check_kills(tree, np.concatenate([games.state().kills, ending]))
        costs.append(run.play(ending))
    while not games.over[0]:
        nodes = adversary.choices(games, FIRST, run.mass(), [rng])
        if nodes[0] < 0:
            break
        check_stepwise(tree)
        games.check_alive(FIRST, nodes)
        costs.append(run.kill(FIRST, nodes))
    return games.kills[0, : games.steps[0]].astype(np.int64), np.concatenate(costs)
