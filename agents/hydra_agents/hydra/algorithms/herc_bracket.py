"""HERC's worst case on any tree, from both sides. docs/explanations/mathematics.md has the proofs.

Internal nodes die first, and the cost then depends on the order of the leaves alone. With Pₛ the
sum of the pairwise distances among the last s survivors, it is

    the mean leaf depth + Σₛ (Pₛ − Pₛ₋₁) / (s (s − 1)),

in which each Pₛ has a positive weight. So the greatest Pₛ, each by itself, bound it from above.
"""

import numpy as np

from hydra_agents.hydra.adversaries.balanced import MAX_UNEVEN_WORK, balanced_order, survivors
from hydra_env._jit import inline, kernel
from hydra_env.hydra.protocol import Proved
from hydra_env.hydra.tree import Tree, TreeArrays

MAX_SUBSET_LEAVES = 22
"""Up to here all sets of leaves are tried. Each leaf more doubles the time and the memory."""
_BOUND_WORK, _POLISH_WORK = 3 * 10**8, 3 * 10**8
"""How many nodes each side may visit."""
_NEVER = -(2**60)


def worst_case(tree: Tree) -> Proved:
    if tree.is_even:
        return Proved(balanced_order(tree), None, "the balanced order")
    if len(tree.leaves) <= MAX_SUBSET_LEAVES:
        return Proved(best_order(tree), None, "all sets of leaves")
    return Proved(*bracket(tree), "the widest sets of survivors")


def bracket(tree: Tree) -> tuple[np.ndarray, float]:
    """A costly order, and a bound on all orders. The tree has at least two leaves."""
    links, count = tree.arrays, len(tree.leaves)
    known = min(count, max(_BOUND_WORK // tree.size, 2))
    most, entered, left = _widest_sets(links, known)
    # The greatest mean distance cannot rise with s, so the last one known bounds the others.
    sizes = np.arange(2, count + 1)
    mean = (most[2:] / (sizes * (sizes - 1) / 2)[: known - 1])[np.minimum(sizes, known) - 2]
    separated = tree.leaf_count * (count - tree.leaf_count.astype(float))
    whole = separated.sum() / (count * (count - 1))
    upper = tree.depth[tree.leaves].mean() + (mean / (sizes + 1))[:-1].sum() + whole

    depth = tree.depth[tree.leaves]
    starts = [tree.leaves[np.lexsort((-depth, when[tree.leaves]))] for when in (entered, left)]
    if tree.size * count <= MAX_UNEVEN_WORK:
        starts.append(survivors(tree))
    sweeps = _POLISH_WORK // (len(starts) * tree.size * count)
    gains = [_polish(links, order, sweeps) for order in starts] if sweeps else [0] * len(starts)
    best = starts[max(range(len(starts)), key=lambda place: (gains[place], place))]
    return np.concatenate([tree.internal, best[:0:-1]]), float(upper)


@kernel
def _widest_sets(links: TreeArrays, largest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The greatest Pₛ for each s; and for each leaf, the first and the last s at which it joined.

    With cᵥ of the set under v, Pₛ = Σ cᵥ (s − cᵥ). That is separable and concave on nested sets, so
    a set that no exchange of two leaves improves is the best. Each set starts from the one before.
    """
    size, root = len(links.order), links.order[0]
    below, most = np.zeros(size, np.int64), np.zeros(largest + 1, np.int64)
    first, last = np.full(size, largest + 1), np.full(size, largest + 1)
    add, drop = np.empty(size, np.int64), np.empty(size, np.int64)
    added, dropped = np.arange(size), np.arange(size)
    for s in range(1, largest + 1):
        while True:
            # `add[v]` is the most that one more leaf under v gains on the edges below v.
            for node in range(size):
                leaf = links.level[node] == 0
                add[node] = 0 if leaf and not below[node] else _NEVER
                drop[node] = 0 if leaf and below[node] else _NEVER
            turn, gain = root, 0
            for node in links.order[:0:-1]:
                above, slope = links.parent[node], s - 2 * below[node]
                if add[node] + slope - 1 > add[above]:
                    add[above], added[above] = add[node] + slope - 1, added[node]
                if drop[node] - slope - 1 > drop[above]:
                    drop[above], dropped[above] = drop[node] - slope - 1, dropped[node]
                if add[above] + drop[above] > gain:
                    turn, gain = above, add[above] + drop[above]
            if below[root] < s:
                turn = root
            elif gain > 0:
                _count(links.parent, below, dropped[turn], -1)
            else:
                break
            _count(links.parent, below, added[turn], 1)
            first[added[turn]], last[added[turn]] = min(first[added[turn]], s), s
        for node in range(size):
            most[s] += below[node] * (s - below[node])
    return most, first, last


@inline
def _count(parent: np.ndarray, below: np.ndarray, node: int, change: int) -> None:
    while node >= 0:
        below[node], node = below[node] + change, parent[node]


@inline
def _fill_distances(links: TreeArrays, leaf: int, distance: np.ndarray) -> None:
    distance[:], above, steps = -1, leaf, 0
    while above >= 0:
        distance[above], above, steps = steps, links.parent[above], steps + 1
    for node in links.order[1:]:
        if distance[node] < 0:
            distance[node] = distance[links.parent[node]] + 1


@kernel
def _polish(links: TreeArrays, leaves: np.ndarray, sweeps: int) -> float:
    """Move each of `leaves`, last to die first, to its best place; give what the kills then add.

    `far[i]` is the summed distance from leaf i to those before it. A move is a run of swaps of
    neighbours, and each swap changes two terms of Σ far · weight.
    """
    count, distance = len(leaves), np.empty(len(links.order), np.int64)
    weight, far = np.zeros(count), np.zeros(count, np.int64)
    for place in range(1, count):
        _fill_distances(links, leaves[place], distance)
        weight[place], far[place] = 1 / (place * (place + 1)), distance[leaves[:place]].sum()
    for _ in range(sweeps):
        moved = False
        for here in range(count):
            _fill_distances(links, leaves[here], distance)
            best, target = 1e-12, here
            for step in (1, -1):
                own, gain = far[here], 0.0
                for place in range(here + step, count if step > 0 else -1, step):
                    shift = step * distance[leaves[place]]
                    gain += (far[place] - shift - own) * (weight[place - step] - weight[place])
                    own += shift
                    if gain > best:
                        best, target = gain, place
            step = 1 if target > here else -1
            for place in range(here, target, step):
                other = place + step
                shift = step * distance[leaves[other]]
                far[place], far[other] = far[other] - shift, far[place] + shift
                leaves[place], leaves[other] = leaves[other], leaves[place]
                moved = True
        if not moved:
            break
    return (far * weight).sum()


def best_order(tree: Tree) -> np.ndarray:
    """The worst case itself, over all sets of up to MAX_SUBSET_LEAVES leaves."""
    order = _leaf_order(tree.distance(tree.leaves[:, None], tree.leaves))
    return np.concatenate([tree.internal, tree.leaves[order]])


@kernel
def _leaf_order(distance: np.ndarray) -> np.ndarray:
    """`value[S]` is the most that the kills can add with the set S of leaves left.

    With R left, killing u adds the sum of its distances to the others, over R (R − 1). That sum
    is looked up in two tables, for the lower and the upper half of the bits of S.
    """
    count = len(distance)
    half = (count + 1) // 2
    sums = np.zeros((2, 1 << half, count))
    for leaf in range(count):
        side, bit = leaf // half, 1 << leaf % half
        for subset in range(bit):
            for other in range(count):
                sums[side, subset | bit, other] = sums[side, subset, other] + distance[leaf, other]
    value, choice = np.zeros(1 << count), np.zeros(1 << count, np.int8)
    sizes = np.zeros(1 << count, np.int8)
    for subset in range(1, 1 << count):
        left = sizes[subset] = sizes[subset >> 1] + (subset & 1)
        for leaf in range(count if left > 1 else 0):
            if subset >> leaf & 1:
                total = sums[0, subset & (1 << half) - 1, leaf] + sums[1, subset >> half, leaf]
                gain = total / (left * (left - 1)) + value[subset ^ 1 << leaf]
                if gain > value[subset]:
                    value[subset], choice[subset] = gain, leaf
    order, subset = np.empty(count - 1, np.int64), (1 << count) - 1
    for step in range(count - 1):
        order[step] = choice[subset]
        subset ^= 1 << order[step]
    return order
