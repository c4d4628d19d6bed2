"""The table that ends a training run: the agent beside the reference policies."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from hydra_agents.hydra.solvers.minimax import game_value
from hydra_agents.hydra.solvers.worst_case import worst_case
from hydra_agents.runs import Run
from hydra_env.errors import InputError
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.specs import make_tree
from hydra_env.kserver.evaluate import evaluate_kserver
from hydra_env.numerics import sample_mean
from hydra_train.reports.compare import QUICK_LEAVES
from hydra_train.reports.tables import Table

_FEWEST_SAMPLES, _MOST_SAMPLES, _SAMPLING_SECONDS = 10, 500, 3

Row = list[Any]


def summarise(run: Run) -> Table:
    """The first row is the agent's; each row starts with a name, a figure, and what kind it is."""
    card = run.card
    score, instance = card["score"], card["instance"]
    rows: list[Row] = [["trained agent", float(score["value"]), _kind(score["exact"])]]
    columns, notes = [card["role"].partition("-")[2], score["meaning"], "kind"], []
    if card["role"] == "hydra-adversary":
        rows += _hydra_adversaries(instance["tree"], card["opponent"])
        floor, ceiling = rows[1][1], rows[-1][1]
        for row in rows:
            share = (row[1] - floor) / (ceiling - floor) if ceiling - floor > 1e-9 else None
            row.append(None if share is None else f"{round(share, 3) + 0.0:7.1%}")
        columns.append("gap closed")
        notes.append("gap closed = (cost - random) / (worst case - random)")
    elif card["role"] == "hydra-algorithm":
        rows += _hydra_algorithms(instance["tree"])
    elif card["role"] == "kserver-adversary":
        rows += _kserver_adversaries(instance, card["opponent"])
    else:
        for name in "reduction", "harmonic", "repair":
            found = evaluate_kserver(algorithm=name, adversary="search", **instance)
            rows.append([name, found.score, "lower bound, by search alone"])
    where = ", ".join(f"{key} {value}" for key, value in instance.items() if key != "start")
    return Table(f"{card['role']} against {card['opponent']}: {where:.80}", columns, rows, notes)


def _kind(exact: bool) -> str:
    return "exact" if exact else "lower bound"


def _sampled(name: str, play: Callable[[int], Any]) -> Row:
    values, deadline = list[float](), time.monotonic() + _SAMPLING_SECONDS
    while len(values) < (_MOST_SAMPLES if time.monotonic() < deadline else _FEWEST_SAMPLES):
        values.append(play(len(values)))
    mean, (_, high) = sample_mean(np.array(values))
    return [name, mean, f"mean of {len(values)}, +/-{high - mean:.3f} at 95%"]


def _hydra_adversaries(spec: Any, algorithm: str) -> list[Row]:
    tree = make_tree(spec)
    rows = [_sampled("random", lambda seed: evaluate_hydra(tree, algorithm, "random", seed).cost)]
    for name in "likeliest", "confine", "balanced":
        rows.append([name, evaluate_hydra(tree, algorithm, name).cost, "exact"])
    found = worst_case(tree, algorithm)
    return [*rows, ["worst case", found.cost, _kind(found.exact)]]


def _hydra_algorithms(spec: Any) -> list[Row]:
    tree = make_tree(spec)
    found = worst_case(tree, "herc")
    rows = [["herc", found.cost, _kind(found.exact)]]
    if len(tree.leaves) <= QUICK_LEAVES:
        rows.append(["value of the game", game_value(tree).cost, "exact"])
    return rows


def _kserver_adversaries(instance: dict[str, Any], algorithm: str) -> list[Row]:
    def score(name: str, seed: int = 0) -> float | None:
        return evaluate_kserver(algorithm=algorithm, adversary=name, seed=seed, **instance).score

    rows = [_sampled(name, partial(score, name)) for name in ("random", "planted")]
    for name in "likeliest", "confine", "search":
        with suppress(InputError):  # confine cannot play one who leaves the points 0 and 1
            rows.append([name, score(name), "exact"])
    return rows
