"""The states of a game, a kill at a time: dynamic programming and beam search over kill orders."""

import math
from collections import Counter

import numpy as np

from hydra_agents.hydra.herc import outlook
from hydra_env.hydra.policy import HydraAlgorithm
from hydra_env.hydra.rules import ALIVE, HydraGames
from hydra_env.hydra.symmetry import Symmetry
from hydra_env.hydra.tree import Tree

MAX_STATES = 200_000
MAX_STATE_CELLS = 10**7


class States:
    """Says which kills are worth trying and which states are one, with or without symmetry."""

    def __init__(self, tree: Tree, symmetric: bool) -> None:
        self.tree = tree
        self.symmetry = Symmetry(tree) if symmetric else None

    def count(self, leaves_only: bool) -> int:
        """How many there are, or how many sets of leaves; any number past MAX_STATES if more."""
        tree, counts = self.tree, dict[int, int]()
        shape = self.symmetry.shape if self.symmetry else np.arange(tree.size)
        for node in tree.order[::-1]:
            alike = Counter(shape[tree.children(node)].tolist())
            ways = math.prod(math.comb(counts[kind] + m - 1, m) for kind, m in alike.items())
            counts[int(shape[node])] = ways + (not alike or not leaves_only)
            if ways > MAX_STATES + 1:
                return ways
        return counts[int(shape[tree.root])] - 1

    def fit(self, leaves_only: bool) -> bool:
        return self.count(leaves_only) <= min(MAX_STATES, MAX_STATE_CELLS // self.tree.size)

    def moves(self, games: HydraGames) -> tuple[np.ndarray, np.ndarray]:
        """Rows, and a node to kill in each."""
        allowed = games.status == ALIVE
        if self.symmetry:
            allowed &= np.array([self.symmetry.distinct(status) for status in games.status])
        rows, nodes = np.nonzero(allowed)
        return np.ascontiguousarray(rows), np.ascontiguousarray(nodes)

    def kinds(self, games: HydraGames) -> np.ndarray:
        """Numbers from 0 up, equal for the rows that are in the same state."""
        if self.symmetry:
            keys = np.array([self.symmetry.classes(row)[self.tree.root] for row in games.status])
        else:
            keys = games.status.view(f"V{self.tree.size}").ravel()
        return np.unique(keys, return_inverse=True)[1]


def costliest_order(
    tree: Tree, algorithm: HydraAlgorithm, leaves_only: bool, width: int | None = None
) -> np.ndarray:
    """Extend every game by every kill; of the games that reach one state, keep the costliest.

    With `leaves_only`, all internal nodes die first. With `width`, only that many games go on,
    the most promising.
    """
    # Two kills that mirror each other in the state may differ to one who remembers the past.
    forgetful = algorithm.depends_on in ("state", "leaves")
    states = States(tree, algorithm.symmetric and forgetful)
    run = algorithm.start(tree)
    costs = run.play(tree.internal if leaves_only else tree.internal[:0]).sum(keepdims=True)
    while not run.games.over[0]:
        parents, nodes = states.moves(run.games)
        run, rows = run[parents], np.arange(len(parents))
        promise = costs = costs[parents] + run.kill(rows, nodes)
        if width is not None:
            promise = np.round(costs + outlook(tree, run.games.rank, run.mass(rows)), 10)
        if forgetful:
            rows = np.argsort(-promise, kind="stable")
            rows = rows[np.sort(np.unique(states.kinds(run.games)[rows], return_index=True)[1])]
        elif width is not None:
            rows = np.unique(-promise, return_index=True)[1]
        run, costs = run[rows[:width]], costs[rows[:width]]
    return run.games.kills[costs.argmax(), : tree.size - 1].astype(np.int64)
