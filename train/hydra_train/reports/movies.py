"""A match as a GIF, or one moment of it as a PNG."""

import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from hydra_env.errors import InputError
from hydra_env.files.storing import write_atomically
from hydra_env.hydra import policy as hydra_policy
from hydra_env.hydra.envs import render as hydra_render
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.specs import make_tree
from hydra_env.kserver import policy as kserver_policy
from hydra_env.kserver.envs import render as kserver_render
from hydra_env.kserver.evaluate import evaluate_kserver
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.run import start_run
from hydra_env.progress import progress
from hydra_env.rows import FIRST

MOST_FRAMES = 200
_FRAME_MS, _LAST_FRAME_MS = 250, 2000


def render_hydra(out: Path, step: int | None, tree: Any, algorithm: Any, **match: Any) -> list[str]:
    """Gives the notes of the match."""
    _check(out, step)
    tree = make_tree(tree)
    run = hydra_policy.make_algorithm(algorithm, tree).start(tree)

    def draw(cost: float) -> np.ndarray:
        return hydra_render.picture(run.games, 0, run.mass()[0], cost)

    hydra_render.check_drawable(tree)
    result = evaluate_hydra(tree, algorithm, **match)
    _write(out, step, np.array(list(map(tree.node, result.kills)), np.int64), run.kill, draw)
    return result.notes


def render_kserver(out: Path, step: int | None, algorithm: Any, **match: Any) -> list[str]:
    """Gives the notes of the match, such as that max_requests cut it short."""
    _check(out, step)
    result = evaluate_kserver(algorithm=algorithm, exact=True, **match)
    instance = Instance(result.k, result.n, result.start)
    player = kserver_policy.make_algorithm(algorithm, instance)
    run = start_run(player, instance, Budget(None, None))

    def draw(cost: float) -> np.ndarray:
        return kserver_render.picture(run.games, 0, run.distribution[0], cost)

    requests = instance.index(np.array(result.requests, np.int64).reshape(-1, instance.k))
    _write(out, step, requests, run.serve, draw)
    return result.notes


def _check(out: Path, step: int | None) -> None:
    if out.suffix.lower() not in (".gif", ".png"):
        raise InputError(f"cannot write {out}: the name must end in .gif or .png")
    if step is not None and out.suffix.lower() != ".png":
        raise InputError("--step picks the moment that a .png shows")


def _write(
    out: Path,
    step: int | None,
    moves: np.ndarray,
    play: Callable[[np.ndarray, np.ndarray], np.ndarray],
    draw: Callable[[float], np.ndarray],
) -> None:
    def frames(shown: set[int]) -> Iterator[Image.Image]:
        cost = 0.0
        with progress("drawing", len(shown)) as advance:
            for done in range(max(shown) + 1):
                cost += play(FIRST, moves[done - 1 : done])[0] if done else 0
                if done in shown:
                    advance(1)
                    yield Image.fromarray(draw(cost))

    data = io.BytesIO()
    if out.suffix.lower() == ".png":
        step = 2 * len(moves) // 3 if step is None else step
        if not 0 <= step <= len(moves):
            raise InputError(f"--step must be from 0 to {len(moves)}, the length of this match")
        (frame,) = frames({step})
        frame.save(data, "png")
    else:
        shown = set(np.linspace(0, len(moves), MOST_FRAMES).round().astype(int).tolist())
        first, *rest = (frame.quantize(64, Image.Quantize.FASTOCTREE) for frame in frames(shown))
        duration = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS] if rest else _LAST_FRAME_MS
        first.save(data, "gif", save_all=True, append_images=rest, duration=duration, loop=0)
    write_atomically(out, data.getvalue())
