"""The k-server leaderboard. It ranks by competitive ratio, since short matches rank wrongly."""

import math
from contextlib import suppress
from typing import Any

from hydra_agents.kserver.adversaries.cycle import unrolled
from hydra_agents.kserver.algorithms.work_function import RANDOM_TIES
from hydra_agents.kserver.playing.system import MAX_STATES, system_of
from hydra_agents.kserver.proofs.optimum.bounds import is_quick
from hydra_agents.kserver.proofs.optimum.tabled import TableAlgorithm
from hydra_agents.kserver.proofs.verify import verify_certificate
from hydra_agents.kserver.ratio import Ratio, competitive_ratio, optimal_ratio, ratio_of
from hydra_agents.networks.runs import Run
from hydra_env.errors import InputError, TooLargeError, checked_effort, entry_point
from hydra_env.kserver.evaluate import KServerResult, evaluate_kserver
from hydra_env.kserver.instance import Instance, PointCounts, PointsLike, make_budget
from hydra_env.kserver.policy import (
    KServerAdversaryLike,
    KServerAlgorithmLike,
    instance_and_adversary,
    make_algorithm,
)
from hydra_env.players.coins import TooManyCopiesError
from hydra_train.reports.compare import (
    Comparison,
    MatchResult,
    Policies,
    Side,
    attempt,
    play_matches,
)
from hydra_train.reports.tables import Record

EFFORT = 0.25
_RANKED = "Ranked by competitive ratio, which has no budget and no horizon."
_NO_RATIO = (
    f"No ratio is computed past {MAX_STATES:,} configurations. Ranked by worst, which can mislead: "
    "raise max_requests until no match is cut short."
)


@entry_point
def compare_kserver(
    k: int | None = None,
    n: PointCounts = 2,
    algorithms: Policies[KServerAlgorithmLike] = (),
    adversaries: Policies[KServerAdversaryLike] = (),
    *,
    opt_budget: int | None = None,
    max_requests: int | None = None,
    start: PointsLike | None = None,
    seed: int = 0,
    only: bool = False,
    effort: float = EFFORT,
) -> Comparison:
    """Every algorithm's cost per budget against every adversary, and then its ratio.

    Each side takes one policy, a list, or a dict from names. With `only`, yours replace ours. Rows
    are ranked by the ratio's lower bound, and `effort` scales the work for it, as in
    `competitive_ratio`.
    """
    instance, limits = Instance(k, n, start), make_budget(opt_budget, max_requests).limits
    instance.check_small("a comparison")
    effort, small = checked_effort(effort), instance.size <= MAX_STATES
    solved = small and is_quick(system_of(instance, paging=False))

    def adversary(spec: Any, instance: Instance) -> Any:
        return instance_and_adversary(instance.k, instance.n, start, spec)

    rows = Side("kserver-algorithm", instance, algorithms, only, make_algorithm, "reduction")
    if not (only and rows.own):
        rows.policies.setdefault(RANDOM_TIES, RANDOM_TIES)
    columns = Side("kserver-adversary", instance, adversaries, only, adversary)
    rows.offer("minimax", solved)
    columns.offer("cycle", small)
    columns.offer("spread", not small)
    ratios, notes = _ratios(rows, instance, effort) if small else ({}, [_NO_RATIO])
    budget, cut = limits[0], set[tuple[str, str]]()

    def play(name: str, rival: str) -> MatchResult:
        requests = columns.policies[rival]
        if isinstance(requests, str) and requests == "cycle" and small:
            if name not in ratios:
                raise InputError("it has no ratio, and so no cycle")
            requests = unrolled(ratios[name].prefix, ratios[name].cycle, limits[1])
        result = _match(instance, rows.policies[name], requests, limits, seed)
        if result.cut_short:
            cut.add((name, rival))
        interval = result.interval and (result.interval[0] / budget, result.interval[1] / budget)
        return MatchResult(result.cost / budget, interval=interval)

    title = f"Cost per budget at {instance}, opt_budget {budget}, max_requests {limits[1]}"
    notes = [
        *[_RANKED] * small,
        "Each adversary's cell is the exact cost over opt_budget; "
        f"random and planted play seed {seed}.",
        "A cell is too low where max_requests ended play before OPT reached its budget; "
        "the column cut short names those adversaries.",
        *notes,
    ]
    records = play_matches(rows, columns, play, _proved(rows, instance), notes)
    best = optimal_ratio(instance.k, instance.n) if solved else None
    for record in records:
        name = record["algorithm"]
        record |= _ratio_cells(ratios.get(name)) if small else {}
        record |= {"optimum": best.lower, "optimum at most": best.upper} if best else {}
        record["cut short"] = ", ".join(r for r in columns.policies if (name, r) in cut) or None
    ranks = {name: (0, round(ratio.lower, 9)) for name, ratio in ratios.items()}
    records.sort(key=lambda record: ranks.get(record["algorithm"], (1, 0)))
    return Comparison.of(title, records, notes, adversaries=list(columns.policies))


def ratio_rows(run: Run) -> list[list[Any]]:
    """For the end of training: the agent's ratio, verified if it is a table, and its rivals'."""
    k, n = run.card["instance"]["k"], run.card["instance"]["n"]
    instance, score = Instance(k, n), run.card["score"]
    rows = [["trained agent", score["value"], "exact" if score["exact"] else "lower bound"]]
    if isinstance(make_algorithm(run.folder, instance), TableAlgorithm):
        verdict = verify_certificate(competitive_ratio(run.folder, k, n).certificate())
        rows[0][1:] = float(verdict.upper), "exact, and its certificate is verified"
    if is_quick(system_of(instance, paging=False)):
        rows.append(["the optimum", optimal_ratio(k, n).lower, "lower bound"])
    ties = ratio_of(make_algorithm(RANDOM_TIES, instance), instance, False, EFFORT, False)
    rows.append([RANDOM_TIES, ties.lower, "lower bound"])
    for name in "repair", "reduction":
        if bound := make_algorithm(name, instance).proved_bound(instance, False):
            rows.append([name, bound[0], "proved upper bound"])
    return rows


def _match(
    instance: Instance, algorithm: Any, adversary: Any, limits: tuple[int, int], seed: int = 0
) -> KServerResult:
    game = instance.k, instance.n, algorithm, adversary
    with suppress(TooManyCopiesError):
        return evaluate_kserver(*game, *limits, seed, start=instance.start, exact=True)
    return evaluate_kserver(*game, *limits, seed, start=instance.start, exact=False)


def _proved(side: Side, instance: Instance) -> dict[str, float | None]:
    found = {
        name: make_algorithm(spec, instance).proved_bound(instance, False)
        for name, spec in side.policies.items()
    }
    return {name: bound[0] for name, bound in found.items() if bound}


def _ratios(side: Side, instance: Instance, effort: float) -> tuple[dict[str, Ratio], list[str]]:
    def ratio(name: str) -> Ratio:
        return ratio_of(make_algorithm(side.policies[name], instance), instance, False, effort)

    ratios, refusals = attempt(
        "competitive ratios",
        side.policies,
        ratio,
        lambda name, error: name in side.own and not isinstance(error, TooLargeError),
        "the ratio of {}".format,
    )
    notes = [f"{name}: {note}" for name, found in ratios.items() for note in found.notes]
    return ratios, notes + [f"the ratio of {name}: {error}" for name, error in refusals.items()]


def _ratio_cells(found: Ratio | None) -> Record:
    cells: Record = dict.fromkeys(["ratio", "ratio at most", "ratio is"])
    if found is None:
        return cells
    if found.lower == math.inf:
        return cells | {"ratio is": "unbounded" + ", measured" * found.measured}
    kind = "exact" if found.exact else "measured" if found.measured else "lower bound"
    kind += ", weak attack" * found.weak
    return {"ratio": found.lower, "ratio at most": found.upper, "ratio is": kind}
