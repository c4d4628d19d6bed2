"""The page of a replay: one HTML file that holds its styles, its modules and its numbers."""

import base64
import gzip
import html
import json
from importlib.resources import files
from string import Template
from typing import Any

from hydra_agents.replay.board import Board
from hydra_env.errors import TooLargeError
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.instance import Instance

MAX_PLACES, MAX_PLACE_STEPS = 2000, 4_000_000
"""Nodes or configurations on a page, and those times its steps. `factorial:6` just fits."""
_WEB = files(__package__) / "web"


def fits(places: int, steps: int = 0) -> bool:
    return places <= MAX_PLACES and places * steps <= MAX_PLACE_STEPS


def check_fits(setting: Tree | Instance, steps: int = 0) -> None:
    if not fits(setting.size, steps):
        raise too_large(setting.name if isinstance(setting, Tree) else str(setting))


def too_large(name: str) -> TooLargeError:
    return TooLargeError(
        f"{name} is too large for a page, which holds {MAX_PLACES:,} nodes or configurations, and "
        f"{MAX_PLACE_STEPS:,} over all its steps; explain can give the table alone"
    )


def frame(board: Board, row: dict[str, Any] | None = None) -> dict[str, Any]:
    """One moment of one side: the start, or the position after the step in `row`."""
    step = {"move": str(row["move"]), "cost": row["cost"]} if row else {}
    return board.picture() | step | {"total": board.total}


def folded(frames: list[dict[str, Any]], rows: list[dict[str, Any]]) -> dict[str, Any]:
    """One frame for a kill and the free requests after it, from their first and last frames."""
    kill = {name: frames[0][name] for name in ("move", "missed")}
    cost = sum(row["cost"] for row in rows)
    return frames[-1] | kill | {"arrows": [], "cost": cost, "folded": len(rows) - 1}


def sense(opponent: str | None = None) -> str:
    """Whose the figures are, and which way is better. Adversaries have an `opponent`."""
    if opponent:
        return f"Each figure is what {opponent} pays against that side, so higher is better."
    return "Each figure is what that side pays, so lower is better."


def side(name: str, board: Board, frames: list[dict[str, Any]]) -> dict[str, Any]:
    return {"name": name, "layout": board.layout(), "frames": frames}


def encoded(data: dict[str, Any]) -> bytes:
    return json.dumps(data, separators=(",", ":"), default=lambda array: array.tolist()).encode()


def page(data: dict[str, Any]) -> str:
    """The data is packed in Base64, so no label can be taken for markup."""
    modules = {
        f"replay/{file.name}": "data:text/javascript;base64," + _base64(file.read_bytes())
        for file in sorted(_WEB.iterdir(), key=str)
        if file.name.endswith(".js")
    }
    return Template((_WEB / "page.html").read_text("utf-8")).substitute(
        title=html.escape(data["title"]).encode("ascii", "xmlcharrefreplace").decode(),
        style=f"<style>{(_WEB / 'style.css').read_text('utf-8')}</style>",
        modules=f'<script type="importmap">{json.dumps({"imports": modules})}</script>',
        data=_base64(gzip.compress(encoded(data), 6, mtime=0)),
    )


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
