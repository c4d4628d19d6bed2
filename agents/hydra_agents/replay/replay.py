"""Two plays side by side: their steps, where the first loses, and their page."""

import html
import os
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from hydra_agents.replay import page
from hydra_agents.replay.board import Board
from hydra_env.errors import InputError, check_cells
from hydra_env.files.storing import write_atomically

_MARKED, _ROUNDING = 5, 1e-9
_MOST_UNFOLDED = 200
"""In a longer replay, each run of free requests is folded into the request before it."""


@dataclass(frozen=True)
class Replay:
    """What `explain` gives: a policy beside its reference. A notebook shows it inline."""

    title: str
    summary: str
    """In words: what each side paid in all."""
    steps: list[dict[str, Any]] = field(repr=False)
    """A row for each: `step`, counted from 1, `move`, `cost`, `reference_cost` and `loss`; for
    k-server also `opt_cost`, and whether the request was `free`. An adversary's reference has a
    `reference_move` of its own, and the side that ends first has the move None from then on. With
    `states`, a row also has the arrays `mass` and `reference_mass`, and for k-server
    `work_function`, all from after the step."""
    worst: list[int]
    """The steps that lose most against the reference, the worst first. There are at most five. In a
    long k-server replay, a request counts together with the free ones after it."""
    notes: list[str]
    """In words: where the moves come from, and whatever is not exact."""
    _data: dict[str, Any] | None = field(default=None, repr=False, compare=False)

    def html(self) -> str:
        """The page, as one file's text. Past the size limit it raises TooLargeError."""
        if self._data is None:
            raise page.too_large(self.title)
        return page.page(self._data)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page, which needs no network."""
        check_page_name(Path(path))
        write_atomically(Path(path), self.html().encode())

    def _repr_html_(self) -> str | None:
        """A frame of its own keeps the notebook's styles and keys apart from the page's."""
        if self._data is None:
            return None
        return (
            '<iframe title="replay" sandbox="allow-scripts" width="100%" height="860" '
            f'style="border: 0" srcdoc="{html.escape(self.html())}"></iframe>'
        )


def check_page_name(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {path}: the name of a replay ends in .html")


class Side(NamedTuple):
    name: str
    board: Board
    moves: list[int]


class Record(NamedTuple):
    rows: list[dict[str, Any]]
    runs: list[slice]
    """The rows that make up each step of the page."""
    drawn: dict[str, Any]
    """That side of the page. It has no frames if they would not fit."""


def runs_of(free: list[bool]) -> list[slice]:
    folds = len(free) > _MOST_UNFOLDED
    starts = [step for step, is_free in enumerate(free) if not (folds and is_free and step)]
    return [slice(*ends) for ends in pairwise([*starts, len(free)])]


def record(side: Side, states: bool = False, folds: bool = False, opens: bool = False) -> Record:
    """Play from where the board stands. If the page `opens` folds, it gets their frames too."""
    name, board, moves = side
    board.total, free = 0.0, board.are_free(moves)
    runs, rows = runs_of([folds and one for one in free]), list[dict[str, Any]]()
    drawn, opens = page.fits(board.size, len(runs)), opens and page.fits(board.size, len(moves))
    frames = [page.frame(board)] if drawn else []
    for run in runs:
        inner = []
        for step in range(run.start, run.stop):
            row = board.play(moves[step]) | (
                {"free": free[step]} if board.game == "kserver" else {}
            )
            rows.append(row | (board.numbers() if states else {}))
            if drawn and (opens or step in (run.start, run.stop - 1)):
                inner.append(page.frame(board, row))
        if len(inner) > 1:
            inner = [page.folded(inner, rows[run]) | ({"inner": inner} if opens else {})]
        frames += inner
    return Record(rows, runs, page.side(name, board, frames) if drawn else {})


def compare(
    own: Side,
    other: Side,
    notes: list[str],
    opponent: str | None = None,
    settled: bool = False,
    states: bool = False,
) -> Replay:
    """Two algorithms on the same moves or, with an `opponent`, two adversaries against it.

    With `settled`, the moves are a cycle that costs the first side the same in every round.
    """
    board, sign = own.board, -1 if opponent else 1
    check_cells(states * 3 * board.size * len(own.moves + other.moves), "the states of every step")
    left, right = (record(side, states, True, not opponent) for side in (own, other))
    ended: dict[str, Any] = {"move": None, "cost": 0.0}
    ended |= {"opt_cost": 0, "free": False} if board.game == "kserver" else {}
    steps: list[dict[str, Any]] = []
    for number, (row, rival) in enumerate(zip_longest(left.rows, right.rows, fillvalue=ended), 1):
        step = {"step": number, **row, "reference_cost": rival["cost"]}
        step |= {"reference_move": rival["move"]} if opponent else {}
        step |= {"reference_mass": rival.get("mass")} if states else {}
        loss = sign * (row["cost"] - rival["cost"])
        steps.append(step | {"loss": loss if abs(loss) > _ROUNDING else 0.0})
    worst = _worst(left, right, sign)
    title = f"{own.name} beside {other.name}, {board.where}"
    summary = _summary(
        own, other, sum(row.get("opt_cost", 0) for row in left.rows), opponent, settled
    )
    data: dict[str, Any] = {"game": board.game, "title": title, "summary": summary}
    data |= {"notes": notes, "worst": worst}
    data |= {
        "sense": page.sense(opponent),
        "rivals": bool(opponent),
        "sides": [left.drawn, right.drawn],
    }
    numbers = [left.runs[place - 1].start + 1 for place, _ in worst]
    return Replay(
        title, summary, steps, numbers, notes, data if left.drawn and right.drawn else None
    )


def _worst(own: Record, other: Record, sign: int) -> list[tuple[int, float]]:
    """Steps of the page with their losses. None lies after the policy's own game has ended."""
    costs, theirs = (
        [sum(r["cost"] for r in one.rows[run]) for run in one.runs] for one in (own, other)
    )
    losses = [sign * (cost - rival) for cost, rival in zip_longest(costs, theirs, fillvalue=0.0)]
    losing = [pair for pair in enumerate(losses[: len(costs)], 1) if pair[1] > _ROUNDING]
    return sorted(losing, key=lambda pair: -round(pair[1], 9))[:_MARKED]


def _summary(own: Side, other: Side, opt: int, opponent: str | None, settled: bool) -> str:
    cost, theirs = own.board.total, f"{other.board.total:.4f}"
    if opponent:
        made = f"{own.name} makes {opponent} pay {cost:.4f}; {other.name} makes it pay {theirs}."
        return f"{made} Higher is better."
    paid = f"{own.name} pays {cost:.4f}, and {other.name} pays {theirs} on the same moves."
    if own.board.game == "hydra":
        return paid
    if not settled:
        return f"{paid} OPT pays {opt}."
    if opt:
        return f"In each round, {paid} OPT pays {opt}, which makes a ratio of {cost / opt:.4f}."
    verdict = "The ratio is unbounded: this" if cost > _ROUNDING else "This"
    return f"{verdict} cycle costs OPT nothing. In each round, {paid}"
