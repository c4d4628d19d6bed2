"""The table that ends a training run: the agent beside the reference policies."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from hydra_agents.hydra.attacks.attack import affordable_kills
from hydra_agents.hydra.proofs.game_value import game_value
from hydra_agents.hydra.worst_case import WorstCase, worst_case
from hydra_agents.networks.runs import Run
from hydra_env.errors import InputError
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.graph.trees import stand_ins
from hydra_env.hydra.policy import make_algorithm
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.specs import make_tree
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.evaluate import evaluate_kserver
from hydra_env.numerics import sample_mean
from hydra_train.learning.settings import is_several
from hydra_train.reports.compare import QUICK_LEAVES
from hydra_train.reports.leaderboard import ratio_rows
from hydra_train.reports.tables import Table, meaning_of

_FEWEST_SAMPLES, _MOST_SAMPLES = 10, 500
"""Of random play. More narrow its interval, and keep the user waiting."""
_SAMPLING_CALLS, _SEARCH_CALLS = 65_000, 1_300_000
"""Calls into Python, for random play and for each attack: a few seconds, and under a minute in
all. Work is counted and never timed, so that a command gives the same table on any machine."""

_GAP = "gap closed = (cost - random) / (worst case - random)"
_QUICK_WIDTH, _FREE_REQUESTS = 32, 32
_CUT_SHORT = ", cut short by max_requests"

Row = list[Any]


def summarise(run: Run) -> Table:
    """The first row is the agent's; each row starts with a name, a figure, and what kind it is."""
    card = run.card
    if is_mixed(card):
        return _each_match(run) if card["role"] == "hydra-adversary" else _each_tree(run)
    score, instance = card["score"], card["instance"]
    rows: list[Row] = [["trained agent", float(score["value"]), _kind(score["exact"])]]
    rows[0][2] += _CUT_SHORT * bool(score.get("cut_short"))
    columns, notes = [card["role"].partition("-")[2], meaning_of(card), "kind"], list[str]()
    if card["role"] == "hydra-adversary":
        rows += _hydra_adversaries(instance["tree"], card["opponent"], rows[0][1], notes)
        for row in rows:
            row.append(_gap_closed(row[1], rows[1][1], rows[-1][1]))
        columns.append("gap closed")
        notes.append(_GAP)
    elif card["role"] == "hydra-algorithm":
        rows += _hydra_algorithms(instance["tree"])
    elif card["role"] == "kserver-adversary":
        rows += _kserver_adversaries(
            instance, card["opponent"], card["settings"].get("free_requests") == "auto"
        )
    else:
        rows = ratio_rows(run)
        instance = {name: instance[name] for name in ("k", "n")}
    if isinstance(instance.get("tree"), list):
        instance = {"tree": f"of {len(instance['tree']):,} nodes"}
    where = ", ".join(f"{key} {value}" for key, value in instance.items() if key != "start")
    return Table(f"{card['role']} against {card['opponent']}: {where:.80}", columns, rows, notes)


def is_mixed(card: dict[str, Any]) -> bool:
    """Whether the run met several trees or opponents."""
    settings = card["settings"]
    several = "tree" in settings and len(stand_ins(settings["tree"])) > 1
    return several or is_several("against", settings.get("against"))


def _each_match(run: Run) -> Table:
    settings, rows = run.card["settings"], []
    trees, against = stand_ins(settings["tree"]), settings["against"]
    opponents = against if is_several("against", against) else [against]
    calls = _SAMPLING_CALLS / (len(trees) * len(opponents))
    for tree, opponent in product(trees, opponents):
        algorithm = make_algorithm(opponent, tree)
        own = evaluate_hydra(tree, algorithm, run.folder).cost
        floor = _random_orders(tree, algorithm, calls)[1]
        _, worst, kind = _worst(worst_case(tree, algorithm, width=_QUICK_WIDTH), own)
        rows.append(
            {"tree": tree.name, "against": opponent, "agent": own, "random": floor}
            | {"worst case": worst, "which is": kind, "gap closed": _gap_closed(own, floor, worst)}
        )
    notes = ["The agent's costs are exact, and random's are sample means.", _GAP]
    return Table.of("hydra-adversary: expected cost in each match", rows, notes)


def _each_tree(run: Run) -> Table:
    rows = []
    for tree in stand_ins(run.card["settings"]["tree"]):
        own, herc = worst_case(tree, run.folder), worst_case(tree)
        row = {"tree": tree.name, "agent": own.cost, "which is": _kind(own.exact)}
        rows.append(row | {"herc": herc.cost, "and that is": _kind(herc.exact)})
    return Table.of("hydra-algorithm: worst case on each tree", rows)


def _gap_closed(cost: float, floor: float, ceiling: float) -> str | None:
    if ceiling - floor <= 1e-9:
        return None
    return f"{round((cost - floor) / (ceiling - floor), 3) + 0.0:7.1%}"


def _worst(found: WorstCase, *others: float) -> Row:
    """Every order that was played is a lower bound too, so no row passes the worst case."""
    return ["worst case", max(found.cost, *others), _kind(found.exact)]


def _random_orders(tree: Tree, algorithm: HydraAlgorithm, calls: float = _SAMPLING_CALLS) -> Row:
    each = tree.size * algorithm.start(tree).effort
    return _sampled(
        "random", lambda seed: (evaluate_hydra(tree, algorithm, "random", seed).cost, each), calls
    )


def _kind(exact: bool) -> str:
    return "exact" if exact else "lower bound"


def _sampled(name: str, play: Callable[[int], tuple[Any, float]], calls: float) -> Row:
    """`play` takes a seed, and gives its figure and how many of the `calls` it took."""
    values: list[float] = []
    while len(values) < (_MOST_SAMPLES if calls > 0 else _FEWEST_SAMPLES):
        value, taken = play(len(values))
        values.append(value)
        calls -= taken
    mean, (_, high) = sample_mean(np.array(values))
    return [name, mean, f"mean of {len(values)}, +/-{high - mean:.3f} at 95%"]


def _hydra_adversaries(spec: Any, opponent: str, agent: float, notes: list[str]) -> list[Row]:
    tree = make_tree(spec)
    algorithm = make_algorithm(opponent, tree)
    rows = [_random_orders(tree, algorithm)]
    for name in "likeliest", "confine", "balanced":
        rows.append([name, evaluate_hydra(tree, algorithm, name).cost, "exact"])
    effort = _affordable_effort(tree, algorithm)
    found = worst_case(tree, algorithm, effort=effort)
    if effort < 1 and found.method == "search":
        notes.append(f"The search had --effort {effort:.2g}, to be quick; solve goes further.")
    return [*rows, _worst(found, agent, *(row[1] for row in rows))]


def _affordable_effort(tree: Tree, algorithm: HydraAlgorithm) -> float:
    if algorithm.proved_worst_case(tree) or tree.size == 1:
        return 1
    calls = affordable_kills(tree, algorithm) * algorithm.start(tree).effort
    return min(_SEARCH_CALLS / calls, 1)


def _hydra_algorithms(spec: Any) -> list[Row]:
    tree = make_tree(spec)
    found = worst_case(tree, "herc")
    rows = [["herc", found.cost, _kind(found.exact)]]
    if len(tree.leaves) <= QUICK_LEAVES:
        rows.append(["value of the game", game_value(tree).cost, "exact"])
    return rows


def _kserver_adversaries(instance: dict[str, Any], algorithm: str, auto: bool) -> list[Row]:
    """With `auto` the agent's free requests did not count, so its rivals get more requests."""
    cut, rivals = set[str](), ("likeliest", "confine", "spread" if auto else "search")
    if auto:
        instance = instance | {
            "max_requests": min(_FREE_REQUESTS * instance["max_requests"], 10**6)
        }

    def score(name: str, seed: int = 0) -> tuple[float | None, int]:
        result = evaluate_kserver(algorithm=algorithm, adversary=name, seed=seed, **instance)
        cut.update([name] * result.cut_short)
        return result.score, len(result.requests)

    rows = [_sampled(name, partial(score, name), _SAMPLING_CALLS) for name in ("random", "planted")]
    for name in rivals:
        with suppress(InputError):  # confine cannot play one who leaves the points 0 and 1
            rows.append([name, score(name)[0], "exact"])
    return [[name, value, kind + _CUT_SHORT * (name in cut)] for name, value, kind in rows]
