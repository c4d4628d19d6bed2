"""Proves an upper bound on a learned Hydra algorithm's worst case on factorial:3, 4 or 5.

    python docs/upper_bound.py [ALGORITHM [K]]

The algorithm must declare `claims` and `symmetric`. factorial:5 has about 10¹² sets of leaves up to
symmetry. But one subtree of the root has 715, and the root's mass is shared out by each subtree's
*kind*: its rank, and how many of its children have leaves left. There are 55 kinds.

Let subtree i have the mass pᵢ and the state sᵢ, with T leaves left in all. For any function φ, add
to each kill's cost the change in Σᵢ pᵢ·φ(sᵢ, T). That changes every order's total by the same
amount, and the new cost is a sum over subtrees. Bound each term by its greatest value over the
states of the kinds before and after. What is left depends on kinds alone, and its longest path
bounds every order. A term is convex and homogeneous in the masses before and after, so
interpolating it on a grid errs upwards. For φ we take the subtree's cost to come, for each unit of
mass, when it is hit in proportion to its rank. On factorial:4 kinds are states, and it is exact.
"""

import itertools
import math
import sys
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from hydra_env.errors import InputError
from hydra_env.hydra.policy import make_algorithm
from hydra_env.hydra.protocol import MOST_BRANCHES, HydraAlgorithm
from hydra_env.hydra.specs import make_tree
from hydra_env.hydra.tree import Tree

GRID = 0.5 + 0.5 * np.linspace(-1, 1, 129) ** 3
"""Values of p' / (p + p'). They crowd about 1/2, where most moves lie."""

State = int | tuple["State", ...]
"""Of a leaf, whether it is left. Of another node, the states of its children."""


class Subtree(NamedTuple):
    """One child of the root, with its states up to symmetry. The last state has all leaves."""

    rank: np.ndarray
    kind: np.ndarray
    """By state. Kinds are numbered by rank, and kind 0 has no leaves left."""
    source: np.ndarray
    target: np.ndarray
    """The states before and after each move. The first moves, one for each state, kill nothing."""
    share: np.ndarray
    """By the root's rank, move and node: the part of the subtree's mass under the node after it."""
    claim: np.ndarray
    """By the root's rank and kind."""


def upper_bound(spec: Any = "pretrained", k: int = 5) -> float:
    if k not in (3, 4, 5):
        raise InputError("the bound is for factorial:3, factorial:4 and factorial:5")
    tree = make_tree(f"factorial:{k}")
    subtree = _subtree(make_algorithm(spec, tree), tree, k)
    potential, kinds = _potential(subtree), subtree.claim.shape[1]
    choices = itertools.combinations_with_replacement(range(kinds), k)
    sorted_kinds = np.fromiter(itertools.chain.from_iterable(choices), np.int8).reshape(-1, k)
    places = np.array([[math.comb(kind + i, i + 1) for kind in range(kinds)] for i in range(k)])
    rest = _longest_path(subtree, _dearest_moves(subtree, potential), sorted_kinds, places)
    return k + rest + potential[-1, -1]


def _leaves(state: State) -> list[int]:
    return [state] if isinstance(state, int) else [x for part in state for x in _leaves(part)]


def _after_kills(state: State) -> list[State]:
    if isinstance(state, int):
        return [0] * state
    parts = enumerate(map(_after_kills, state))
    return [(*state[:i], new, *state[i + 1 :]) for i, changed in parts for new in changed]


def _sorted(state: State) -> State:
    return state if isinstance(state, int) else tuple(sorted(map(_sorted, state)))


def _subtree(algorithm: HydraAlgorithm, tree: Tree, k: int) -> Subtree:
    states: list[Any] = [0, 1]
    for children in range(1, k):
        states = list(itertools.combinations_with_replacement(states, children))
    number = {state: place for place, state in enumerate(states)}
    moves = {(place, place): state for state, place in number.items()}
    for state in states:
        moves |= {(number[state], number[_sorted(new)]): new for new in _after_kills(state)}

    nodes = [tree.children(tree.root)[0]]
    for node in nodes:  # level by level, so the leaves come last, from left to right
        nodes.extend(tree.children(node))
    rank = np.zeros((len(moves), tree.size))
    rank[:, nodes[-math.factorial(k - 1) :]] = list(map(_leaves, moves.values()))
    rank = tree.sum_below(rank).astype(int)
    branches = np.column_stack([(rank[:, tree.children(node)] > 0).sum(axis=1) for node in nodes])
    branches, rank = branches.clip(1, MOST_BRANCHES), rank[:, nodes]
    live, parents = rank > 0, [nodes.index(tree.parent[node]) for node in nodes[1:]]
    kind = np.unique(rank[:, 0] * k + branches[:, 0], return_inverse=True)[1][: len(states)]

    first_at_depth = np.array(nodes)[np.searchsorted(tree.depth[nodes], tree.depth[nodes])]
    asked = np.stack(np.broadcast_arrays(first_at_depth, rank, branches))[:, live]
    (asked_nodes, ranks, ways), same = np.unique(asked, axis=1, return_inverse=True)
    share = np.zeros((len(tree.leaves) + 1, *rank.shape))
    claim, claims = np.zeros((len(share), kind.max() + 1)), np.zeros(rank.shape)
    for total in range(1, len(share)):
        given = algorithm.claims(tree, asked_nodes, 1.0 * ranks, ways, np.full(len(ranks), total))
        if given is None or not algorithm.symmetric:
            raise InputError("the algorithm must declare claims and symmetric")
        claims[live] = given[same.ravel()]
        claim[total, kind], share[total, :, 0] = claims[: len(states), 0], live[:, 0]
        for place, parent in enumerate(parents, 1):
            family = claims[:, 1:][:, np.equal(parents, parent)].sum(axis=1)
            share[total, :, place] = share[total, :, parent] * claims[:, place] / (family + 1e-300)
    source, target = np.array(list(moves)).T.copy()
    return Subtree(rank[: len(states), 0].copy(), kind, source, target, share, claim)


def _potential(subtree: Subtree) -> np.ndarray:
    """By the root's rank and state. Any values give a bound, and these a narrow one: the cost to
    come for each unit of mass, if mass is in proportion to rank, and so is the chance to be hit."""
    rank, _, source, target, share, _ = subtree
    potential, killed = np.zeros((len(share), len(rank))), source != target
    for total in range(2, len(share)):
        growth = (1 - killed / rank[source].clip(1)) / (1 - 1 / total)
        costs = abs(growth[:, None] * share[total - 1] - share[total, source]).sum(axis=1)
        costs += growth * potential[total - 1, target]
        np.maximum.at(hit := np.zeros(len(rank)), source[killed], costs[killed])
        chance = rank / total
        potential[total] = (chance <= 1) * (chance * hit + (1 - chance) * costs[~killed])
    return potential


@njit
def _dearest_moves(subtree: Subtree, potential: np.ndarray) -> np.ndarray:
    """By the root's rank, the kinds before and after, and GRID: the most that a move costs in the
    subtree, with the change in potential, for p + p' = 1. It is −inf where there is no move."""
    totals, kinds = subtree.claim.shape
    dearest = np.full((totals, kinds, kinds, len(GRID)), -np.inf)
    for total in range(2, totals):
        for move, source in enumerate(subtree.source):
            target = subtree.target[move]
            before, after = subtree.share[total, source], subtree.share[total - 1, move]
            most = dearest[total, subtree.kind[source], subtree.kind[target]]
            for place, new in enumerate(GRID):
                cost = new * potential[total - 1, target] - (1 - new) * potential[total, source]
                for node in range(len(before)):
                    cost += abs(new * after[node] - (1 - new) * before[node])
                most[place] = max(most[place], cost)
    return dearest


@njit
def _longest_path(
    subtree: Subtree, dearest: np.ndarray, sorted_kinds: np.ndarray, places: np.ndarray
) -> float:
    """Over the sorted kinds of the root's children. A kill leads to an earlier row."""
    claim, k = subtree.claim, len(places)
    rank, rest = np.zeros(claim.shape[1], np.int64), np.full(len(sorted_kinds), -np.inf)
    rank[subtree.kind], after = subtree.rank, np.zeros(k, np.int8)
    for before in sorted_kinds[1:]:
        total, claimed, own = 0, 0.0, _place(before, places)
        for kind in before:
            total += rank[kind]
        for kind in before:
            claimed += claim[total, kind]
        if total == 1:
            rest[own] = 0
        for hit in range(k):
            for lower in range(before[hit]):
                if dearest[total, before[hit], lower, 0] > -np.inf:
                    after[:], after[hit] = before, lower
                    cost = _kill_bound(claim, dearest, total, claimed, before, after)
                    after.sort()
                    rest[own] = max(rest[own], cost + rest[_place(after, places)])
    return rest[-1]


@njit(inline="always")
def _place(kinds: np.ndarray, places: np.ndarray) -> int:
    place = 0
    for i, kind in enumerate(kinds):
        place += places[i, kind]
    return place


@njit(inline="always")
def _kill_bound(
    claim: np.ndarray,
    dearest: np.ndarray,
    total: int,
    claimed: float,
    before: np.ndarray,
    after: np.ndarray,
) -> float:
    cost, claimed_after = 0.0, 0.0
    for kind in after:
        claimed_after += claim[total - 1, kind]
    for i, kind in enumerate(before):
        if kind:
            old, new = claim[total, kind] / claimed, claim[total - 1, after[i]] / claimed_after
            most, part = dearest[total, kind, after[i]], new / (old + new)
            left = np.searchsorted(GRID, part, side="right") - 1
            slope = (most[left + 1] - most[left]) / (GRID[left + 1] - GRID[left])
            cost += (old + new) * (most[left] + slope * (part - GRID[left]))
    return cost


if __name__ == "__main__":
    print(f"at most {upper_bound(*sys.argv[1:2], *map(int, sys.argv[2:3])):.6f}")
