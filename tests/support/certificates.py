"""Genuine certificates of every kind, as they are written now and as version 1 wrote them."""

import json
from functools import cache
from itertools import product
from pathlib import Path

from hydra_agents import competitive_ratio, optimal_ratio
from hydra_env import KServerAlgorithm

VERSION_1 = json.loads(Path(__file__).with_name("certificates-version-1.json").read_text("utf-8"))


class Resample(KServerAlgorithm):
    """Draws a new position at every request, and so pays more than its distributions need."""

    lazy = False

    def answer(self, configuration, request, state):
        able = [c for c in product(range(2), repeat=2) if c[0] == request[0] or c[1] == request[1]]
        return dict.fromkeys(able, 1 / len(able))


def rotate(configuration, request, state):
    """FIFO as a queue: every server moves, though only one page changes."""
    return (*configuration[1:], request[0])


_SOLVERS = {
    "optimum": lambda: optimal_ratio(2),
    "optimum of three": lambda: optimal_ratio(3),
    "paging": lambda: optimal_ratio(2, 4, paging=True),
    "metric": lambda: optimal_ratio(2, distances=[[0, 1, 2], [1, 0, 2], [2, 2, 0]]),
    "minimax": lambda: competitive_ratio("minimax", 2),
    "work-function": lambda: competitive_ratio("work-function", 2),
    "marking": lambda: competitive_ratio("marking", 2),
    "lru": lambda: competitive_ratio("lru", 2),
    "harmonic": lambda: competitive_ratio("harmonic", 2, effort=0.1),
    "resample": lambda: competitive_ratio(Resample(), 2),
    "rotate": lambda: competitive_ratio(rotate, 2, 3, paging=True),
}
KINDS = [*_SOLVERS, *(f"old {kind}" for kind in VERSION_1)]


@cache
def _text(kind):
    old = kind.startswith("old ")
    return json.dumps(VERSION_1[kind[4:]] if old else _SOLVERS[kind]().certificate())


def certificate(kind, sealed=False):
    """A copy to change. Without its checksum, only the mathematics can catch a change."""
    made = json.loads(_text(kind))
    return made if sealed else {name: part for name, part in made.items() if name != "sha256"}


def places(part):
    """The container and the key of everything in it, at any depth."""
    for key, inner in part.items() if isinstance(part, dict) else enumerate(part):
        yield part, key
        if isinstance(inner, list | dict):
            yield from places(inner)


def numbers(part):
    return [(container, key) for container, key in places(part) if type(container[key]) is int]


def moves(made):
    return [move for state in made["machine"]["states"] for move in state["moves"] if move]
