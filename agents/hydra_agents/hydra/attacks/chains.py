"""Compiled Metropolis chains of leaf orders, against an algorithm that has `claims`.

A swap or a shift between two places of an order changes only the states between them. So does
moving all leaves of one small subtree together, which no series of single gains would do. The first
place is drawn log-uniformly from the end, where kills cost most, and so is the distance.
"""

from typing import NamedTuple

import numpy as np

from hydra_agents.hydra.attacks.attack import RESTARTS, Round
from hydra_env._jit import inline, kernel
from hydra_env.hydra.protocol import MOST_BRANCHES, HydraAlgorithm
from hydra_env.hydra.symmetry import Symmetry
from hydra_env.hydra.tree import Tree, TreeArrays

MOST_CLAIMS = 2**23
"""A larger table takes longer to fill than the chains save."""
_WORK, _MOST_WORK = 25_000, 1.5e9
"""Of a long chain at effort 1: visits to nodes for each pair of leaves, and in all."""
_LEAVES_IN_ALL = 400
"""A small tree gets the work of more long chains, since they cost little there."""
_PAIRS_IN_ALL, _MOST_CHAINS = 64_000, 48
"""On a small tree that work finds more in many short chains, and on a large one in a few."""
_CHUNK = 2**14
_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _STAGES = 0.8, 0.008, 40
"""Like a kill's cost, it is divided by the leaves left. Outside these, work is wasted."""
_WARM = 0.04
"""From this temperature down a chain keeps its shape, so the costliest order so far joins in."""
_CLONED = 1 / 4
"""After every second stage, this share of the chains is replaced by copies of the costliest."""


class _Table(NamedTuple):
    """Node v's claims begin in the row `first[v]`: `ways[v]` rows a rank, and a column a total."""

    first: np.ndarray
    """−1 for an only child, which needs no claim."""
    ways: np.ndarray
    top: np.ndarray
    """The highest node with the same leaves. It has the same mass, and so stands for this one."""
    edges: np.ndarray
    """How many nodes it stands for."""
    claims: np.ndarray


class Chains:
    """A row of `orders` holds all leaves, the survivor last, and one of `costs` their kills'."""

    def __init__(self, tree: Tree, symmetric: bool, count: int, rng: np.random.Generator) -> None:
        self.tree, self.rng = tree, rng
        self.orders = rng.permuted(np.tile(tree.leaves, (count, 1)), axis=1)
        self.costs = np.zeros(self.orders.shape)
        alike = Symmetry(tree).orbits() if symmetric else np.arange(tree.size)
        rivals = np.flatnonzero(tree.leaf_count < tree.leaf_count[tree.parent])
        rivals = rivals[rivals != tree.root]
        self._nodes, place = np.unique(alike[rivals], return_inverse=True)
        ways = np.diff(tree.child_start).clip(1, MOST_BRANCHES).astype(np.int64)
        self._rows = (tree.leaf_count * ways)[self._nodes]
        first = np.full(tree.size, -1)
        first[rivals] = (np.cumsum(self._rows) - self._rows)[place]
        top = np.arange(tree.size)
        for node in tree.order[1:][first[tree.order[1:]] < 0]:
            top[node] = top[tree.parent[node]]
        self._table = _Table(first, ways, top, np.bincount(top, minlength=tree.size), np.zeros(0))
        self.claim_count = int(self._rows.sum()) * len(tree.leaves)

    def face(self, algorithm: HydraAlgorithm) -> None:
        """Tabulate its claims, and price the orders afresh."""
        tree, (first, ways, *_), leaves = self.tree, self._table, len(self.tree.leaves)
        claims, owners = np.ones(self.claim_count), np.repeat(self._nodes, self._rows)
        for begin in range(0, len(claims), _CHUNK):
            rows, total = np.divmod(np.arange(begin, min(begin + _CHUNK, len(claims))), leaves)
            nodes = owners[rows]
            rank, branches = np.divmod(rows - first[nodes], ways[nodes])
            met = (
                (branches <= rank)
                & (rank < total)
                & (total - rank <= leaves - tree.leaf_count[nodes])
            )
            asked = nodes[met], rank[met] + 1, branches[met] + 1, total[met] + 1
            claims[begin : begin + _CHUNK][met] = algorithm.claims(tree, *asked)
        self._table = self._table._replace(claims=claims)
        _price_all(tree.arrays, self._table, self.orders, self.costs)

    def replace(self, rows: np.ndarray, orders: np.ndarray) -> None:
        self.orders[rows] = orders
        _price_all(self.tree.arrays, self._table, self.orders, self.costs)

    def move(self, temperature: float, moves: int) -> int:
        """Try so many in each chain, and give the nodes visited."""
        return _move(
            self.tree.arrays, self._table, self.orders, self.costs, temperature, moves, self.rng
        )


def suits(tree: Tree, algorithm: HydraAlgorithm) -> bool:
    """Whether it has `claims`, and few enough to list."""
    if algorithm.claims(tree, *np.ones((4, 0), np.int64)) is None:
        return False
    return Chains(tree, algorithm.symmetric, 0, np.random.default_rng(0)).claim_count <= MOST_CLAIMS


def attack(given: Round) -> list[np.ndarray]:
    """The chains start afresh."""
    tree, leaves = given.tree, len(given.tree.leaves)
    count = int(np.clip(_PAIRS_IN_ALL / leaves**2, RESTARTS, _MOST_CHAINS))
    chains, best = Chains(tree, given.symmetric, count, given.rng), given.costliest(1)[0]
    known = np.append(best[tree.level[best] == 0], np.setdiff1d(tree.leaves, best))
    chains.face(given.algorithm)
    long_chains = int(np.clip(_LEAVES_IN_ALL / leaves, RESTARTS, 3 * RESTARTS))
    work = given.effort * long_chains * min(_WORK * leaves**2, _MOST_WORK)
    temperatures = np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _STAGES)
    for stage, temperature in enumerate(temperatures):
        ranking, done = np.argsort(-chains.costs.sum(axis=1), kind="stable"), 0
        if stage % 2 and (cloned := int(_CLONED * count)):
            chains.replace(ranking[-cloned:], chains.orders[ranking[:cloned]])
        if stage == np.argmax(temperatures < _WARM):
            chains.replace(ranking[-1:], known)
        while done < work / _STAGES and leaves > 1:
            done += chains.move(temperature, leaves)
    return [np.append(tree.internal, order[:-1]) for order in chains.orders]


class _Scratch(NamedTuple):
    """By node, but for `live`, which lists those with leaves left and a sibling."""

    rank: np.ndarray
    branches: np.ndarray
    live: np.ndarray
    claim: np.ndarray
    claimed: np.ndarray
    below: np.ndarray


@inline
def _new_scratch(size: int) -> _Scratch:
    whole, real = np.zeros((3, size), np.int64), np.ones((3, size))
    return _Scratch(whole[0], whole[1], whole[2], real[0], real[1], real[2])


@inline
def _price(
    tree: TreeArrays,
    table: _Table,
    order: np.ndarray,
    first: int,
    last: int,
    scratch: _Scratch,
    out: np.ndarray,
) -> int:
    """Write to `out` what the kills from `first` to `last` cost, and give the nodes visited."""
    parent, rank, branches, count = tree.parent, scratch.rank, scratch.branches, 0
    rank[:], branches[:] = 0, 0
    for node in order[first:]:
        rank[node] = 1
    for node in tree.order[:0:-1]:
        rank[parent[node]] += rank[node]
        branches[parent[node]] += rank[node] > 0
    for node in tree.order[1:]:
        scratch.live[count], count = node, count + ((rank[node] > 0) & (table.first[node] >= 0))
    for step in range(first - 1, last + 1):
        node = order[step] if step >= first else tree.order[0]
        while parent[node] >= 0:
            rank[node] -= 1
            branches[parent[node]] -= rank[node] == 0
            node = parent[node]
        for node in scratch.live[:count]:
            scratch.claimed[parent[node]] = 1e-300
        for node in scratch.live[:count]:
            claim = 0.0
            if rank[node] > 0:
                ways = table.ways[node]
                row = (
                    table.first[node]
                    + (rank[node] - 1) * ways
                    + min(max(branches[node], 1), ways)
                    - 1
                )
                claim = table.claims[(row + 1) * len(order) - step - 2]
            scratch.claim[node] = claim
            scratch.claimed[parent[node]] += claim
        cost = 0.0
        for node in scratch.live[:count]:
            share = scratch.claim[node] / scratch.claimed[parent[node]]
            mass = scratch.below[table.top[parent[node]]] * share
            cost += table.edges[node] * abs(mass - scratch.below[node])
            scratch.below[node] = mass
        if step >= first:
            out[step] = cost
    return count * (last - first + 2) + len(parent) // 2


@kernel
def _price_all(tree: TreeArrays, table: _Table, orders: np.ndarray, costs: np.ndarray) -> None:
    scratch = _new_scratch(len(tree.parent))
    for chain, order in enumerate(orders):
        _price(tree, table, order, 0, len(order) - 2, scratch, costs[chain])


@kernel
def _put_off(
    tree: TreeArrays, order: np.ndarray, out: np.ndarray, rng: np.random.Generator
) -> None:
    """Move to the end the first leaf, and with it all that share one of its near ancestors."""
    top = order[0]
    while tree.parent[top] >= 0 and (tree.leaf_count[top] == 1 or rng.random() < 0.5):
        top = tree.parent[top]
    place = 0
    for moves in False, True:
        for leaf in order:
            node = leaf
            while node != top and node >= 0:
                node = tree.parent[node]
            if (node == top) == moves:
                out[place], place = leaf, place + 1


@kernel
def _move(
    tree: TreeArrays,
    table: _Table,
    orders: np.ndarray,
    costs: np.ndarray,
    temperature: float,
    moves: int,
    rng: np.random.Generator,
) -> int:
    """`costs` stays the cost of each kill of `orders`."""
    scratch, leaves, work = _new_scratch(len(tree.parent)), orders.shape[1], 0
    tried = np.zeros(leaves)
    for chain, order in enumerate(orders):
        trial = order.copy()
        for _ in range(moves * (leaves > 1)):
            i = leaves - 1 - int(leaves ** rng.random())
            j, kind = i + int((leaves - i) ** rng.random()), rng.integers(0, 5)
            if kind == 0:
                trial[i], trial[j] = order[j], order[i]
            elif kind == 1:
                trial[i:j], trial[j] = order[i + 1 : j + 1], order[i]
            elif kind == 2:
                trial[i + 1 : j + 1], trial[i] = order[i:j], order[j]
            elif kind == 3:
                _put_off(tree, order[i : j + 1], trial[i : j + 1], rng)
            else:
                _put_off(tree, order[i : j + 1][::-1], trial[i : j + 1][::-1], rng)
            end = min(j + 1, leaves - 1)
            work += _price(tree, table, trial, i, end - 1, scratch, tried)
            gain = tried[i:end].sum() - costs[chain, i:end].sum()
            if gain >= -temperature * rng.exponential() / (leaves - i):
                order[i : j + 1], costs[chain, i:end] = trial[i : j + 1], tried[i:end]
            else:
                trial[i : j + 1] = order[i : j + 1]
    return work
