"""The reference policies by role and name. A new one takes a line here."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Entry(NamedTuple):
    target: str | Callable[..., Any]
    summary: str


def _built_in(folder: str, *lines: tuple[str, str, str]) -> dict[str, Entry]:
    return {name: Entry(f"hydra_agents.{folder}.{where}", text) for name, where, text in lines}


POLICIES = {
    "hydra-algorithm": _built_in(
        "hydra.algorithms",
        ("herc", "herc:Herc", "the paper's: mass in proportion to rank"),
        ("uniform", "baselines:Uniform", "killed mass spreads over all alive nodes"),
        ("highest", "baselines:Highest", "killed mass spreads over the highest alive level"),
        ("nearest", "baselines:Nearest", "deterministic: a nearest alive node"),
        ("dfs", "baselines:DepthFirst", "deterministic: the first alive node, depth first"),
        ("minimax", "minimax:Minimax", "the optimal algorithm, on small trees"),
    ),
    "hydra-adversary": _built_in(
        "hydra.adversaries",
        ("random", "simple:Random", "a uniformly random alive node"),
        ("likeliest", "simple:Likeliest", "the node with the most mass"),
        ("confine", "confine:Confine", "the paper's final remarks"),
        ("balanced", "balanced:Balanced", "keeps the survivors evenly spread"),
    )
    | _built_in(
        "hydra",
        (
            "search",
            "best_response:Search",
            "the best response, or the best order found (width, effort)",
        ),
    ),
    "kserver-algorithm": _built_in(
        "kserver.algorithms",
        (
            "reduction",
            "reduction.algorithm:Reduction",
            "the paper's G, over a Hydra algorithm (hydra)",
        ),
        (
            "lazy-reduction",
            "reduction.lazy:LazyReduction",
            "follows G, and moves only when it must (hydra)",
        ),
        ("marking", "marking:Marking", "jumps to a random phase-feasible configuration"),
        ("nearest", "nearest:Nearest", "deterministic: a nearest phase-feasible configuration"),
        (
            "work-function",
            "work_function:WorkFunction",
            "the work function algorithm (ties)",
        ),
        ("softmin", "softmin:Softmin", "mass in proportion to exp(-beta * work) (beta)"),
        ("harmonic", "harmonic:Harmonic", "moves a uniformly random server"),
        ("repair", "repair:Repair", "repair or resample: the strongest guarantee known"),
        ("minimax", "minimax:Minimax", "the best one found (paging, effort)"),
        ("lru", "queues:Lru", "deterministic: moves the server that was used longest ago"),
        ("fifo", "queues:Fifo", "deterministic: moves the servers in turn"),
        (
            "random-mark",
            "random_mark:RandomMark",
            "paging's marking: moves a random unmarked server",
        ),
    ),
    "kserver-adversary": _built_in(
        "kserver.adversaries",
        ("random", "simple:Random", "uniform requests"),
        ("planted", "simple:Planted", "requests that a hidden configuration covers (change)"),
        ("likeliest", "simple:Likeliest", "the request most likely to be missed"),
        ("confine", "confine:Confine", "the paper's lower bound (distance, phases, patience)"),
        ("search", "search:Search", "beam search on exact costs (width, free_requests)"),
        (
            "squeeze",
            "squeeze:Squeeze",
            "all free requests before OPT increases (paging, tolerance)",
        ),
        ("spread", "cycle:Spread", "makes many configurations optimal, and then only one (effort)"),
        ("cycle", "cycle:Cycle", "repeats the costliest cycle found (paging, effort)"),
    ),
}
