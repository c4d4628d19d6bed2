"""A Hydra game as text and as a picture."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hydra_env.errors import TooLargeError
from hydra_env.hydra.rules import ALIVE, ASLEEP, DEAD, HydraGames, HydraState
from hydra_env.hydra.tree import Tree

MAX_DRAWN_NODES = 20_000
_MOST_LISTED = 8
_LETTERS_ACROSS, _MOST_LABELLED_DEPTH = 125, 14
"""What a picture has room for."""
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.3}


def check_drawable(tree: Tree) -> None:
    if tree.size > MAX_DRAWN_NODES:
        raise TooLargeError(f"a tree of more than {MAX_DRAWN_NODES:,} nodes cannot be drawn")


def _heading(state: HydraState, cost: float) -> str:
    tree = state.tree
    check_drawable(tree)
    last = f": node {tree.label(state.killed)}" if len(state.kills) else ""
    return f"{tree.name}    kill {len(state.kills)} of {tree.size - 1}{last}    cost {cost:.3f}"


def text(games: HydraGames, row: int, mass: np.ndarray, cost: float) -> str:
    """A line for each depth, each node over its first leaf."""
    state = games.state(row)
    tree = state.tree
    lines = [_heading(state, cost)]
    marks = np.array(list("x.O"))[state.status - DEAD]
    marks[state.kills[-1:]] = "X"
    for depth in range(tree.height + 1):
        line, nodes = np.full(len(tree.leaves), " "), tree.depth == depth
        line[tree.first_leaf[nodes]] = marks[nodes]
        lines.append((" " if len(line) <= 40 else "").join(line).rstrip())
    heaviest = [node for node in np.argsort(-mass, kind="stable") if mass[node] > 0]
    listed = ", ".join(f"{tree.label(v)}: {mass[v]:.3f}" for v in heaviest[:_MOST_LISTED])
    more = ", ..." * (len(heaviest) > _MOST_LISTED)
    return "\n".join([*lines, "O alive, . asleep, x dead, X last kill", f"mass {listed}{more}", ""])


def _labels(state: HydraState) -> Iterator[tuple[int, str]]:
    """Those of the nodes that have room above their leaves. A long one is cut."""
    tree = state.tree
    labels = [" ".join(str(label).split()) for label in tree.label_all(np.arange(tree.size))]
    room = _LETTERS_ACROSS * tree.leaf_count // len(tree.leaves) - 1
    roomy = (room >= min(max(map(len, labels)), 5)) & (tree.height <= _MOST_LABELLED_DEPTH)
    for node in np.flatnonzero(roomy).tolist():
        label, most = labels[node], min(room[node], 30)
        yield node, label if len(label) <= most else f"{label[: most - 1]}…"


def picture(
    games: HydraGames, row: int, mass: np.ndarray, cost: float, name: str = ""
) -> np.ndarray:
    """`name` says who plays. Nodes are labelled where there is room."""
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D

    from hydra_env.envs import canvas

    state = games.state(row)
    tree = state.tree
    heading = _heading(state, cost)
    across = (tree.first_leaf + tree.leaf_count / 2) / len(tree.leaves)
    places = np.column_stack([across, -tree.depth / max(tree.height, 1)])
    small = np.clip((400 * tree.leaf_count / len(tree.leaves)) ** 2, 2, 30)
    # Area is mass, on a scale where evenly loaded leaves do not overlap.
    area = min(2500, 0.8 * 620**2 / len(tree.leaves)) * mass
    killed = np.isin(np.arange(tree.size), state.kills[-1:])
    kinds = (
        ("asleep", state.status == ASLEEP, small, "o", "white", canvas.GREY),
        ("dead", (state.status == DEAD) & ~killed, small, "x", canvas.GREY, None),
        ("alive", state.status == ALIVE, small, "o", canvas.BLUE, canvas.BLUE),
        ("mass, as area", mass > 0, area, "o", f"{canvas.SKY}99", canvas.BLUE),
        ("last kill", killed, np.full(tree.size, 150), "X", canvas.RED, "black"),
    )
    with canvas.drawing() as figure:
        axes = figure.add_axes((0, 0.07, 1, 0.82), xlim=(-0.04, 1.04), ylim=(-1.11, 0.15))
        axes.set_axis_off()
        nodes = tree.order[1:]
        edges = list(np.stack([places[nodes], places[tree.parent[nodes]]], axis=1))
        shades = np.where(state.rank[nodes] > 0, "#999999", "#E4E4E4").tolist()
        axes.add_collection(LineCollection(edges, colors=shades, linewidths=0.8, zorder=0))
        key = []
        for kind, chosen, sizes, marker, face, edge in kinds:
            x, y = places[chosen].T
            axes.scatter(x, y, sizes[chosen], face, marker=marker, edgecolors=edge, linewidths=0.8)
            size = 11 if kind.startswith(("mass", "last")) else 6
            key.append(
                Line2D([], [], lw=0, marker=marker, ms=size, mfc=face, mec=edge or face, label=kind)
            )
        for node, label in _labels(state):
            lift = np.sqrt(max(area[node], 150 if killed[node] else 30)) / 2 + 1
            style: Any = {"ha": "center", "va": "bottom", "size": 8, "bbox": _BACKING}
            axes.annotate(label, places[node], (0, lift), textcoords="offset points", **style)
        figure.legend(handles=key, loc="lower center", ncols=len(key))
        canvas.entitle(figure, heading, name)
        return canvas.pixels(figure)
