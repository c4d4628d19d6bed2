"""One match of generalized k-server."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hydra_env import roles
from hydra_env.errors import (
    MAX_CELLS,
    InputError,
    TooLargeError,
    check_cells,
    entry_point,
    whole,
)
from hydra_env.kserver.free import is_auto
from hydra_env.kserver.instance import Budget, Instance, PointCounts, PointsLike, make_budget
from hydra_env.kserver.match import planned_requests, play
from hydra_env.kserver.offline.optimum import MAX_WORK, offline, tables_affordable
from hydra_env.kserver.offline.paging import listed
from hydra_env.kserver.player import PlayerAlgorithm
from hydra_env.kserver.policy import (
    KServerAdversaryLike,
    KServerAlgorithmLike,
    RequestList,
    instance_and_adversary,
    make_algorithm,
)
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.run import start_run
from hydra_env.numerics import sample_mean
from hydra_env.players.adapters import Unsteady
from hydra_env.players.coins import TooManyCopiesError
from hydra_env.players.cross_check import LONG

DEFAULT_SAMPLES = 64


@dataclass(frozen=True)
class KServerResult:
    """One k-server match. `cost` is the sum of `step_costs`, one for each request."""

    cost: float
    step_costs: list[float] = field(repr=False)
    requests: list[tuple[int, ...]] = field(repr=False)
    opt: int | None
    """None where only `opt_bounds` are known."""
    phases: int
    """Finished phases."""
    ratio: float | None
    """cost / opt on this input; None if opt is 0 or unknown. It is no competitive ratio."""
    score: float | None
    """The cost per budget: cost / opt_budget. None without that budget."""
    exact: bool
    """Whether `cost` is the exact expected cost of these requests, and not a sample mean."""
    samples: int | None
    interval: tuple[float, float] | None
    """The 95% confidence interval of a sample mean."""
    opt_bounds: tuple[int, int]
    k: int
    n: tuple[int, ...] = field(repr=False)
    start: tuple[int, ...] = field(repr=False)
    report: dict[str, Any]
    """The adversary's own account, such as the words that CONFINE spared."""
    notes: list[str]
    """In words: how a file was read, and whatever is not exact or did not go to plan."""
    cut_short: bool = False
    """Whether max_requests ended play before OPT reached its budget, so that `score` is too low."""


@entry_point
def evaluate_kserver(
    k: int | None = None,
    n: PointCounts | None = None,
    algorithm: KServerAlgorithmLike = "reduction",
    adversary: KServerAdversaryLike = "confine",
    opt_budget: int | None = None,
    max_requests: int | None = None,
    seed: int = 0,
    *,
    start: PointsLike | None = None,
    exact: bool | None = None,
    samples: int | None = None,
) -> KServerResult:
    """Play one match; by default at k = 3, n = 2, with opt_budget = 8 and max_requests = 128.

    A list or a file of requests has no budget unless one is given. The cost is exact where that is
    affordable, and otherwise the mean of plays with coins. `exact=True` refuses to fall back;
    `exact=False` or a number of `samples` always plays with coins.
    """
    rng = np.random.default_rng(whole("seed", seed))
    instance, opponent = instance_and_adversary(k, n, start, adversary)
    coins = exact is False or samples is not None
    player = make_algorithm(algorithm, instance, alone=not (coins or exact))
    per_increase = instance.size if is_auto(opponent.free_requests) else 0
    budget = make_budget(opt_budget, max_requests, opponent.has_end, per_increase)
    if exact and samples is not None:
        raise InputError("an exact evaluation takes no samples")
    samples = DEFAULT_SAMPLES if samples is None else whole("samples", samples, 2)
    check_cells(samples * instance.k, f"{samples:,} samples")
    planned = planned_requests(opponent, instance, player, budget, rng)
    notes = list(opponent.notes) if isinstance(opponent, RequestList) else []
    if isinstance(player, Unsteady):
        player.rng, samples = rng, 1
        notes.append(f"the cost is one sample: {player.cause}")

    if planned is None or (not coins and _on_tables(player, instance, planned, bool(exact))):
        if planned is None:
            instance.check_small(f"{roles.describe(adversary)}, unlike random and planted,")
        run = start_run(player, instance, budget)
        requests, costs = play(run, opponent, planned, rng)
        player.check_play(instance, requests[:LONG])
        lower = upper = int(run.games.opt[0])
        phases, counted = int(run.games.phases[0]), len(requests) - int(run.games.uncounted[0])
    else:
        _check_coins(player, roles.describe(algorithm), instance, len(planned))
        requests, lower, upper, phases = _cut_to_budget(instance, planned, budget, notes)
        counted = len(requests)
        known = None if coins else _without_tables(player, instance, requests, bool(exact))
        if known is not None:
            costs = known
        elif not coins:
            coins = True
            notes.insert(0, "the exact distribution is too large here")

    interval = None
    if coins:
        costs, totals = player.sampled_costs(instance, requests, samples, rng)
        if samples > 1:
            interval = sample_mean(totals).interval
            notes.append(f"the cost is the mean of {samples} plays with coins")
    coins |= isinstance(player, Unsteady)
    cut_short = budget.opt is not None and counted == budget.requests and upper < budget.opt
    if cut_short:
        notes.append(
            f"the score is cut short: max_requests ended play with OPT at {upper} of {budget.opt}"
        )
    cost, report = float(costs.sum()), opponent.report()
    return KServerResult(
        cost=cost,
        step_costs=costs.tolist(),
        requests=listed(requests),
        opt=upper if lower == upper else None,
        phases=phases,
        ratio=cost / upper if lower == upper > 0 else None,
        score=cost / budget.opt if budget.opt else None,
        exact=not coins,
        samples=samples if coins else None,
        interval=interval,
        opt_bounds=(lower, upper),
        k=instance.k,
        n=instance.n,
        start=instance.start,
        report=report,
        notes=[*notes, report["note"]] if "note" in report else notes,
        cut_short=cut_short,
    )


def _without_tables(
    algorithm: KServerAlgorithm, instance: Instance, requests: np.ndarray, insist: bool
) -> np.ndarray | None:
    """The exact step costs, where the algorithm has a way to them that is affordable."""
    try:
        return algorithm.exact_costs(instance, requests, insist)
    except TooManyCopiesError:
        if insist:
            raise
        return None


def _on_tables(
    algorithm: KServerAlgorithm, instance: Instance, planned: np.ndarray, insist: bool
) -> bool:
    """Whether to push the whole distribution through these requests. A player has its own way."""
    if isinstance(algorithm, PlayerAlgorithm):
        return False
    if insist:
        return True
    if not tables_affordable(instance, len(planned)):
        return False
    cells = algorithm.exact_cells(instance)
    # A request touches a small part of the exact state, or sweeps it with vector instructions.
    return cells <= MAX_CELLS and len(planned) * cells <= 16 * MAX_WORK


def _check_coins(algorithm: KServerAlgorithm, name: str, instance: Instance, count: int) -> None:
    if algorithm.needs_tables and not tables_affordable(instance, count):
        raise TooLargeError(
            f"{name} needs a table of all configurations even with coins, which is too much for "
            f"{count:,} requests at {instance}; harmonic plays at any size"
        )
    algorithm.check_coins(instance, count)


def _cut_to_budget(
    instance: Instance, requests: np.ndarray, budget: Budget, notes: list[str]
) -> tuple[np.ndarray, int, int, int]:
    """The requests that are played, the bounds on their OPT, and their finished phases."""
    known = offline(instance, requests)
    end = min(int(np.searchsorted(known.upper, budget.limits[0])), len(requests))
    lower, upper = int(known.lower[end]), int(known.upper[end])
    if lower < upper:
        notes.append(f"OPT is too large to compute: it lies between the bounds {lower} and {upper}")
        if end < len(requests):
            notes.append("play ended when the upper bound on OPT reached the budget")
    if not known.phases_exact:
        notes.append("the number of phases is a lower bound")
    return requests[:end], lower, upper, int(known.phases[end])
