"""Matches as a GIF, or one moment of them as a PNG. Each algorithm gets a picture of its own."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from hydra_agents.replay.hydra import HydraBoard
from hydra_agents.replay.kserver import KServerBoard
from hydra_agents.replay.replay import Side
from hydra_env.errors import InputError
from hydra_env.files.storing import write_atomically
from hydra_env.hydra.envs import render as hydra_render
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.envs import render as kserver_render
from hydra_env.kserver.instance import Instance
from hydra_env.progress import progress

MOST_FRAMES = 200
_FRAME_MS, _LAST_FRAME_MS = 250, 2000


def render(
    out: Path, step: int | None, where: Tree | Instance, algorithms: dict[str, Any], **match: Any
) -> list[str]:
    """`algorithms` are by the heading of their picture. Gives the notes of the matches."""
    _check(out, step)
    if isinstance(where, Tree):
        hydra_render.check_drawable(where)
    sides, notes = [], []
    for name, algorithm in algorithms.items():
        board = (
            HydraBoard(where, algorithm)
            if isinstance(where, Tree)
            else KServerBoard(where, algorithm)
        )
        moves, found = board.match(**match)
        sides.append(Side(name, board, moves))
        notes += found
    _write(out, step, sides)
    return list(dict.fromkeys(notes))


def _check(out: Path, step: int | None) -> None:
    if out.suffix.lower() not in (".gif", ".png"):
        raise InputError(f"cannot write {out}: the name must end in .gif or .png")
    if step is not None and out.suffix.lower() != ".png":
        raise InputError("--step picks the moment that a .png shows")


def _write(out: Path, step: int | None, sides: list[Side]) -> None:
    """A match that ends early keeps its last picture."""
    length = max(len(side.moves) for side in sides)
    art = hydra_render if sides[0].board.game == "hydra" else kserver_render

    def frames(shown: set[int]) -> Iterator[Image.Image]:
        with progress("drawing", len(shown)) as advance:
            for done in range(max(shown) + 1):
                for _, board, moves in sides:
                    if 0 < done <= len(moves):
                        board.play(moves[done - 1])
                if done in shown:
                    advance(1)
                    parts = [art.picture(b.run.games, 0, b.mass(), b.total, n) for n, b, _ in sides]
                    yield Image.fromarray(np.vstack(parts))

    data = io.BytesIO()
    if out.suffix.lower() == ".png":
        step = 2 * length // 3 if step is None else step
        if not 0 <= step <= length:
            raise InputError(f"--step must be from 0 to {length}, the length of this match")
        (frame,) = frames({step})
        frame.save(data, "png")
    else:
        shown = set(np.linspace(0, length, MOST_FRAMES).round().astype(int).tolist())
        first, *rest = (frame.quantize(64, Image.Quantize.FASTOCTREE) for frame in frames(shown))
        duration = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS] if rest else _LAST_FRAME_MS
        first.save(data, "gif", save_all=True, append_images=rest, duration=duration, loop=0)
    write_atomically(out, data.getvalue())
