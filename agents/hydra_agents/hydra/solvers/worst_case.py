"""The most that an oblivious adversary can make an algorithm pay."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hydra_agents.hydra.adversaries import Likeliest, Random
from hydra_agents.hydra.balanced import MAX_UNEVEN_WORK, Balanced
from hydra_agents.hydra.confine import Confine
from hydra_agents.hydra.herc import is_herc
from hydra_agents.hydra.solvers.states import States, costliest_order
from hydra_env._jit import kernel
from hydra_env.errors import InputError, check_cells, whole
from hydra_env.hydra.evaluate import play
from hydra_env.hydra.policy import (
    HydraAdversary,
    HydraAlgorithm,
    HydraAlgorithmLike,
    make_adversary,
    make_algorithm,
)
from hydra_env.hydra.run import MAX_STEPWISE_NODES
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.hydra.tree import Tree

MAX_SUBSET_LEAVES = 22
MAX_ORDERED_LEAVES = 8
DEFAULT_WIDTH = 64
_BEAM_WORK = 10**8


@dataclass(frozen=True)
class WorstCase:
    cost: float
    kills: list[Any] = field(repr=False)
    """An order with that cost, in the tree's own labels."""
    exact: bool
    """Whether no order costs more. If not, `cost` is a lower bound on the worst case."""
    method: str


def worst_case(
    tree: TreeLike, algorithm: HydraAlgorithmLike = "herc", *, width: int | None = None
) -> WorstCase:
    """Exact where the algorithm's `depends_on` and the size allow; else a search of `width`."""
    tree = make_tree(tree)
    algorithm = make_algorithm(algorithm, tree)
    kills, exact, method = _best_response(tree, algorithm, width)
    cost = float(algorithm.start(tree).play(kills).sum())
    return WorstCase(cost, tree.label_all(kills), exact, method)


class Search(HydraAdversary):
    """The best response where that can be computed, else the best order found."""

    deterministic = True

    def __init__(self, width: int | None = None) -> None:
        self.width = width

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        return _best_response(tree, algorithm, self.width)[0]


def _best_response(
    tree: Tree, algorithm: HydraAlgorithm, width: int | None
) -> tuple[np.ndarray, bool, str]:
    if width is not None:
        cells = whole("width", width, 1) * len(tree.leaves) * tree.size
        check_cells(cells, f"a beam of width {width:,} on {tree.name}")
    depends_on, rng = algorithm.depends_on, np.random.default_rng(0)
    if is_herc(algorithm) and tree.is_even:
        return Balanced().opening(tree, algorithm, rng), True, "the balanced order"
    if is_herc(algorithm) and len(tree.leaves) <= MAX_SUBSET_LEAVES:
        order = _herc_leaf_order(tree.distance(tree.leaves[:, None], tree.leaves))
        return np.concatenate([tree.internal, tree.leaves[order]]), True, "all sets of leaves"

    # Against an algorithm on the leaves, to delay an internal kill gains nothing: the edges under
    # it then skip some changes of mass, and a sum of changes is at least the change in all.
    leaves_only = depends_on in ("leaves", "leaf order")
    if depends_on == "leaf order" and len(tree.leaves) <= MAX_ORDERED_LEAVES:
        return costliest_order(tree, algorithm, True), True, "all orders of the leaves"
    forgetful = depends_on in ("leaves", "state") and tree.size <= MAX_STEPWISE_NODES
    if forgetful and States(tree, algorithm.symmetric).fit(leaves_only):
        kills = costliest_order(tree, algorithm, leaves_only)
        _check_forgetful(tree, algorithm, kills)
        return kills, True, "all sets of leaves" if leaves_only else "all states"
    return _search(tree, algorithm, leaves_only, width), False, "search"


def _search(
    tree: Tree, algorithm: HydraAlgorithm, leaves_only: bool, width: int | None
) -> np.ndarray:
    rivals: list[HydraAdversary] = [Likeliest(), Confine(), Random()]
    if tree.is_even or tree.size * len(tree.leaves) <= MAX_UNEVEN_WORK:
        rivals.append(Balanced())
    if tree.size**2 <= _BEAM_WORK:
        rivals.append(make_adversary("pretrained", tree))
    matches = [play(tree, algorithm, rival, np.random.default_rng(0)) for rival in rivals]
    if width is None:
        width = min(DEFAULT_WIDTH, _BEAM_WORK // (tree.size**2 * len(tree.leaves)))
    if width:
        for only in {True, leaves_only}:
            kills = costliest_order(tree, algorithm, only, width)
            matches.append((kills, algorithm.start(tree).play(kills)))
    return max(matches, key=lambda match: match[1].sum())[0]


def _check_forgetful(tree: Tree, algorithm: HydraAlgorithm, kills: np.ndarray) -> None:
    """A spot check of what the algorithm declares, on which the certificate rests."""
    rng, symmetry = np.random.default_rng(0), States(tree, algorithm.symmetric).symmetry

    def mass_after(order: np.ndarray) -> np.ndarray:
        run = algorithm.start(tree)
        run.play(order)
        return run.mass()[0]

    for order in (kills, *(Random().opening(tree, algorithm, rng) for _ in range(8))):
        some = order[: rng.integers(len(order) + 1)]
        image = symmetry.draw(rng) if symmetry else np.arange(tree.size)
        other = np.union1d(some, tree.internal) if algorithm.depends_on == "leaves" else some
        other = other[np.lexsort((rng.random(len(other)), tree.depth[other]))]
        mass = mass_after(some)
        below = tree.sum_below(mass_after(image[other])[image])
        if not np.allclose(mass[mass > 0], below[mass > 0], atol=1e-6):
            raise InputError(
                f"{type(algorithm).__name__} declares depends_on={algorithm.depends_on!r} and "
                f"symmetric={algorithm.symmetric}, but two ways to one state gave it other masses"
            )


@kernel
def _herc_leaf_order(distance: np.ndarray) -> np.ndarray:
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
