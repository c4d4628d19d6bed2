"""The value of the Hydra game, and an algorithm that attains it, by linear programming.

It is enough to let the adversary kill the internal nodes first, and the algorithm keep a
distribution on the leaves for each order in which leaves have died. The reason is in
docs/explanations/mathematics.md.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations

import numpy as np

from hydra_env.errors import TooLargeError
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import normalised
from hydra_env.progress import progress

MAX_LEAVES = 7


@dataclass(frozen=True)
class GameValue:
    """What `game_value` finds."""

    cost: float
    """The least worst case of any algorithm, to the solver's tolerance of about 1e-8."""
    exact: bool = True


def game_value(tree: TreeLike) -> GameValue:
    """The worst case of the best algorithm on a tree of up to 7 leaves."""
    return GameValue(solve_game(make_tree(tree))[0])


def check_solvable(tree: Tree) -> None:
    if len(tree.leaves) > MAX_LEAVES:
        raise TooLargeError(
            f"the game is solved for up to {MAX_LEAVES} leaves, and {tree.name} has "
            f"{len(tree.leaves):,}"
        )


@lru_cache(maxsize=8)
def solve_game(tree: Tree) -> tuple[float, dict[tuple[int, ...], np.ndarray]]:
    """The value, and by the order in which leaves have died, the mass on each leaf."""
    check_solvable(tree)
    count = len(tree.leaves)
    below = tree.sum_below(tree.leaves[:, None] == np.arange(tree.size)).T
    # Edges with the same leaves under them carry the same flow, so they merge into one cut.
    cuts, lengths = np.unique(below[tree.order[1:]], axis=0, return_counts=True)
    with progress("solving the game"):
        return _linear_program(count, tuple(map(tuple, cuts)), tuple(lengths))


@lru_cache(maxsize=8)
def _linear_program(
    count: int, cut_rows: tuple[tuple[float, ...], ...], lengths: tuple[int, ...]
) -> tuple[float, dict[tuple[int, ...], np.ndarray]]:
    """Each history has `count` masses, a flow for each cut, and the worst cost of what follows.

    The flow is at least the change in mass under the cut since the history's parent; before the
    first history all mass is on the root. The parent's worst cost covers this step and the rest.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    histories = [h for size in range(count) for h in permutations(range(count), size)]
    number = {history: place for place, history in enumerate(histories)}
    total, cuts = len(histories), np.array(cut_rows).reshape(-1, count)
    same = sparse.identity(total, format="csr")
    later, earlier = range(1, total), [number[history[:-1]] for history in histories[1:]]
    change = same - sparse.csr_matrix((np.ones(total - 1), (later, earlier)), (total, total))
    moved, flows = sparse.kron(change, cuts), sparse.identity(total * len(cuts))
    step_cost = sparse.kron(same[1:], np.array([lengths]))
    upper = sparse.bmat(
        [[moved, -flows, None], [-moved, -flows, None], [None, step_cost, change[1:]]]
    )

    width, masses = upper.shape[1], total * count
    sums = sparse.kron(same, np.ones((1, count)), "csr")
    sums.resize(total, width)
    ceiling = np.full(width, np.inf)
    ceiling[[place * count + leaf for history, place in number.items() for leaf in history]] = 0
    objective = np.zeros(width)
    objective[masses : masses + len(cuts)], objective[-total] = lengths, 1
    bounds = np.column_stack([np.zeros(width), ceiling])
    solved = linprog(
        objective, upper, np.zeros(upper.shape[0]), sums, np.ones(total), bounds, method="highs-ipm"
    )
    if not solved.success:
        raise RuntimeError(f"HiGHS failed: {solved.message}")
    distributions = normalised(solved.x[:masses].clip(0, ceiling[:masses]).reshape(total, count))
    return float(solved.fun), dict(zip(histories, distributions, strict=True))
