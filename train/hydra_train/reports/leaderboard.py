"""The k-server leaderboard. It ranks by competitive ratio, since short matches rank wrongly."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from hydra_agents.kserver.adversaries.cycle import unrolled
from hydra_agents.kserver.algorithms.work_function import RANDOM_TIES
from hydra_agents.kserver.ratio import Ratio, competitive_ratio, optimal_ratio, ratio_of
from hydra_agents.kserver.ratios.optimum.bounds import is_quick
from hydra_agents.kserver.ratios.optimum.tabled import TableAlgorithm
from hydra_agents.kserver.ratios.system import MAX_STATES, system_of
from hydra_agents.kserver.ratios.verify import verify_certificate
from hydra_agents.runs import Run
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
from hydra_env.progress import progress
from hydra_train.reports.compare import Comparison, MatchResult, Policies, Side, match_table

EFFORT = 0.25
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
    shown = (rows, "minimax", solved), (columns, "cycle", small), (columns, "spread", not small)
    for side, name, wanted in shown:
        if not wanted and name not in side.own:
            side.policies.pop(name, None)
    ratios, notes = _ratios(rows, instance, effort) if small else ({}, [_NO_RATIO])
    names = {id(spec): name for name, spec in rows.policies.items()}
    cut = set[tuple[int, int]]()

    def play(algorithm: Any, adversary: Any) -> MatchResult:
        rival, known = adversary, ratios.get(names[id(algorithm)])
        if isinstance(adversary, str) and adversary == "cycle" and small:
            if known is None:
                raise InputError("it has no ratio, and so no cycle")
            rival = unrolled(known.prefix, known.cycle, limits[1])
        result = _match(instance, algorithm, rival, limits, seed)
        if result.cut_short:
            cut.add((id(algorithm), id(adversary)))
        interval = result.interval and (
            result.interval[0] / limits[0],
            result.interval[1] / limits[0],
        )
        return MatchResult(result.cost / limits[0], interval=interval)

    title = f"Cost per budget at {instance}, opt_budget {limits[0]}, max_requests {limits[1]}"
    notes = [
        "Each adversary's cell is the exact cost over opt_budget; "
        f"random and planted play seed {seed}.",
        "A cell is too low where max_requests ended play before OPT reached its budget; "
        "the column cut short names those adversaries.",
        *notes,
    ]
    table = match_table(title, rows, columns, play, _proved(rows, instance), None, notes)
    table = _with_ratios(table, ratios) if small else table
    if solved:
        best = optimal_ratio(instance.k, instance.n)
        bracket = [[best.lower, best.upper]] * len(table.rows)
        table = _extended(table, ["optimum", "optimum at most"], bracket)
    cells = [
        [", ".join(rival for rival, spec in columns.policies.items() if (own, id(spec)) in cut)]
        for own in (id(rows.policies[row[0]]) for row in table.rows)
    ]
    return _extended(table, ["cut short"], [[text or None] for (text,) in cells])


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
    rows.append(
        [
            RANDOM_TIES,
            ratio_of(make_algorithm(RANDOM_TIES, instance), instance, False, EFFORT, False).lower,
            "lower bound",
        ]
    )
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
    ratios, notes = {}, []
    with progress("competitive ratios", len(side.policies)) as advance:
        for name, spec in side.policies.items():
            try:
                ratios[name] = ratio_of(make_algorithm(spec, instance), instance, False, effort)
                notes += [f"{name}: {note}" for note in ratios[name].notes]
            except InputError as error:
                if name in side.own and not isinstance(error, TooLargeError):
                    raise InputError(f"the ratio of {name}: {error}") from None
                notes.append(f"the ratio of {name}: {error}")
            advance(1)
    return ratios, notes


def _with_ratios(table: Comparison, ratios: dict[str, Ratio]) -> Comparison:
    def cells(found: Ratio | None) -> list[Any]:
        if found is None:
            return [None, None, None]
        if found.lower == math.inf:
            return [None, None, "unbounded" + ", measured" * found.measured]
        kind = "exact" if found.exact else "measured" if found.measured else "lower bound"
        return [found.lower, found.upper, kind + ", weak attack" * found.weak]

    def rank(row: list[Any]) -> tuple[bool, float]:
        return row[0] not in ratios, round(ratios[row[0]].lower, 9) if row[0] in ratios else 0

    added = [cells(ratios.get(row[0])) for row in table.rows]
    table = _extended(table, ["ratio", "ratio at most", "ratio is"], added)
    note = "Ranked by competitive ratio, which has no budget and no horizon."
    return replace(table, rows=sorted(table.rows, key=rank), notes=[note, *table.notes])


def _extended(table: Comparison, columns: list[str], cells: list[list[Any]]) -> Comparison:
    rows = [row + more for row, more in zip(table.rows, cells, strict=True)]
    return replace(table, columns=table.columns + columns, rows=rows)
