"""Two plays side by side: their steps, where the first loses, and their page."""

import html
import os
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from hydra_agents.replay import page
from hydra_agents.replay.board import Board
from hydra_env.errors import InputError
from hydra_env.files.storing import write_atomically

_MARKED, _ROUNDING = 5, 1e-9


@dataclass(frozen=True)
class Replay:
    """What `explain` gives: a policy beside its reference. A notebook shows it inline."""

    title: str
    summary: str
    """In words: what each side paid in all."""
    steps: list[dict[str, Any]] = field(repr=False)
    """A row for each: `step`, counted from 1, `move`, `cost`, `reference_cost` and `loss`; for
    k-server also `opt_cost`. An adversary's reference has a `reference_move` of its own, and the
    side that ends first has the move None from then on."""
    worst: list[int]
    """The steps that lose most against the reference, the worst first. There are at most five."""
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


def record(side: Side, drawn: bool) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Play from where the board stands. Gives the rows, and if `drawn` that side of the page."""
    name, board, moves = side
    board.total = 0.0
    rows, frames = [], [page.frame(board)] if drawn else []
    for move in moves:
        rows.append(board.play(move))
        if drawn:
            frames.append(page.frame(board, rows[-1]))
    return rows, page.side(name, board, frames) if drawn else {}


def compare(
    own: Side, other: Side, notes: list[str], opponent: str | None = None, settled: bool = False
) -> Replay:
    """Two algorithms on the same moves or, with an `opponent`, two adversaries against it.

    With `settled`, the moves are a cycle that costs the first side the same in every round.
    """
    board = own.board
    drawn = page.fits(board.size, max(len(own.moves), len(other.moves)))
    (rows, left), (others, right) = record(own, drawn), record(other, drawn)
    ended: dict[str, Any] = {"move": None, "cost": 0.0}
    ended |= {"opt_cost": 0} if board.game == "kserver" else {}
    steps: list[dict[str, Any]] = []
    for number, (row, rival) in enumerate(zip_longest(rows, others, fillvalue=ended), 1):
        step = {"step": number, **row, "reference_cost": rival["cost"]}
        step |= {"reference_move": rival["move"]} if opponent else {}
        loss = (row["cost"] - rival["cost"]) * (-1 if opponent else 1)
        steps.append(step | {"loss": loss if abs(loss) > _ROUNDING else 0.0})
    losses = [(step["step"], step["loss"]) for step in steps if step["loss"] > 0]
    worst = sorted(losses, key=lambda pair: -round(pair[1], 9))[:_MARKED]
    title = f"{own.name} beside {other.name}, {board.where}"
    summary = _summary(own, other, sum(row.get("opt_cost", 0) for row in rows), opponent, settled)
    data = {"game": board.game, "title": title, "summary": summary, "notes": notes}
    shown = {**data, "sides": [left, right], "worst": worst} if drawn else None
    return Replay(title, summary, steps, [step for step, _ in worst], notes, shown)


def _summary(own: Side, other: Side, opt: int, opponent: str | None, settled: bool) -> str:
    cost, theirs = own.board.total, f"{other.board.total:.4f}"
    if opponent:
        return f"{own.name} makes {opponent} pay {cost:.4f}; {other.name} makes it pay {theirs}."
    paid = f"{own.name} pays {cost:.4f}, and {other.name} pays {theirs} on the same moves."
    if own.board.game == "hydra":
        return paid
    if not settled:
        return f"{paid} OPT pays {opt}."
    if opt:
        return f"In each round, {paid} OPT pays {opt}, which makes a ratio of {cost / opt:.4f}."
    verdict = "The ratio is unbounded: this" if cost > _ROUNDING else "This"
    return f"{verdict} cycle costs OPT nothing. In each round, {paid}"
