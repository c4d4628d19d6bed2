"""Where each episode's tree comes from: a range of sizes, a list, or a function."""

import re
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hydra_env import roles
from hydra_env._jit import kernel
from hydra_env.errors import InputError, TooLargeError, check_cells, whole
from hydra_env.generators import Generators
from hydra_env.hydra.graph.games import GraphArrays, GraphGames, plant, too_wide
from hydra_env.hydra.run import MAX_STEPWISE_NODES
from hydra_env.hydra.specs import SIZE_RANGE, TreeLike, make_tree
from hydra_env.hydra.tree import Tree, random_parents

TreesLike: TypeAlias = TreeLike | Sequence[TreeLike] | Callable[[np.random.Generator], TreeLike]
"""Trees for episodes: a range such as "random:20-60", a tree, a list of those, or a function."""

DEFAULT_TREES = "random:20-60"


class RandomTrees(NamedTuple):
    """Trees grown as "random:NODES,SEED" is, of a size from `least` to `most`."""

    least: int
    size: int
    """The most."""

    @property
    def name(self) -> str:
        return f"random:{self.least}-{self.size}"

    def drawn(self, rng: np.random.Generator) -> Tree:
        return Tree(random_parents(rng.random(rng.integers(self.least - 1, self.size))))


def stand_ins(trees: Any) -> list[Tree]:
    """Fixed trees to score on: those that are listed, and for each range three of its sizes."""
    found: list[Tree] = []
    for kind in map(tree_or_range, _listed(trees)):
        if isinstance(kind, Tree):
            found.append(kind)
        else:
            sizes = kind.least, (kind.least + kind.size) // 2, kind.size
            found += [make_tree(f"random:{size},{seed}") for seed, size in enumerate(sizes)]
    return found


def tree_or_range(spec: Any) -> Tree | RandomTrees:
    if isinstance(spec, RandomTrees):
        return spec
    if not (isinstance(spec, str) and (found := re.fullmatch(SIZE_RANGE, spec))):
        return make_tree(spec)
    least, most = (int(digits[:20]) for digits in found.groups())
    if not 1 <= least <= most:
        raise InputError(f"the range {spec:.60} is empty: it needs 1 <= least <= most")
    _check_width(most, f"the range {spec:.60}")
    return RandomTrees(least, most)


def _check_width(width: int, what: str) -> None:
    if width > MAX_STEPWISE_NODES:
        raise TooLargeError(f"{what} passes the limit of {MAX_STEPWISE_NODES:,} nodes for a tree")


class Trees:
    """Draws trees. `width` is the most nodes that one may have."""

    def __init__(self, trees: TreesLike, max_nodes: int | None = None) -> None:
        self.function = trees if callable(trees) else None
        if self.function and not roles.accepts(self.function, 1):
            raise InputError("a function that gives trees takes one argument, a NumPy generator")
        if self.function and max_nodes is None:
            raise InputError("a function that gives trees needs max_nodes, the size to pad them to")
        self.kinds = [] if self.function else list(map(tree_or_range, _listed(trees)))
        most = max((kind.size for kind in self.kinds), default=1)
        self.width = most if max_nodes is None else whole("max_nodes", max_nodes, 1)
        _check_width(self.width, "max_nodes")
        check_cells(len(self.kinds) * most, f"{len(self.kinds):,} trees")
        self._parents = np.zeros((len(self.kinds), most), np.int32)
        self._sizes = np.zeros((len(self.kinds), 2), np.int64)
        self._known = np.full(len(self.kinds), None, object)
        for place, kind in enumerate(self.kinds):
            if kind.size > self.width:
                raise too_wide(kind.name, kind.size, self.width)
            self._sizes[place] = getattr(kind, "least", 0), kind.size
            if isinstance(kind, Tree):
                self._parents[place, : kind.size], self._known[place] = kind.parent, kind

    def example(self) -> Tree:
        """A tree to show before the first episode, and to try the opponent on."""
        kind = self.kinds[0] if self.kinds else RandomTrees(1, min(self.width, 7))
        return (
            kind
            if isinstance(kind, Tree)
            else make_tree(f"random:{min(kind.size, kind.least + 6)},0")
        )

    def plant(self, games: GraphGames, rows: np.ndarray, rngs: Generators) -> None:
        """Begin a game in each of `rows`, on a tree drawn by that row's generator."""
        if self.function is None:
            picks = _plant_drawn(games.arrays, self._parents, self._sizes, rows, rngs.compiled())
            games.known[rows] = self._known[picks]
            return
        trees = [_checked(self.function(rngs[row])) for row in rows]
        for row, tree in zip(rows[:, None], trees, strict=True):
            games.plant(row, tree)


def _checked(given: Any) -> Tree:
    try:
        return make_tree(given)
    except InputError as error:
        raise type(error)(f"the function for trees gave no tree: {error}") from None


def _listed(trees: Any) -> Sequence[Any]:
    """A list of whole numbers is one tree's parents."""
    if isinstance(trees, str | RandomTrees) or not isinstance(trees, Sequence | np.ndarray):
        return [trees]
    if len(trees) == 0:
        raise InputError("the list of trees is empty")
    return [trees] if all(isinstance(item, Integral) for item in trees) else list(trees)


@kernel
def _plant_drawn(
    games: GraphArrays, parents: np.ndarray, sizes: np.ndarray, rows: np.ndarray, rngs: Any
) -> np.ndarray:
    """Gives each row's pick. `sizes` has the least and the most; a given tree has the least 0."""
    picks = np.empty(len(rows), np.int64)
    for j, row in enumerate(rows):
        rng = rngs[row]
        picks[j] = int(rng.random() * len(sizes))
        least, most = sizes[picks[j], 0], sizes[picks[j], 1]
        if least:
            size = least + int(rng.random() * (most - least + 1))
            plant(games, row, random_parents(rng.random(size - 1)))
        else:
            plant(games, row, parents[picks[j], :most])
    return picks
