"""The symmetries of a rooted tree: siblings with subtrees of one shape may swap."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hydra_env._jit import kernel
from hydra_env.generators import Generators, sort_places
from hydra_env.hydra.tree import Tree, TreeArrays
from hydra_env.rows import FIRST


class _Siblings(NamedTuple):
    downward: np.ndarray
    """The slots of `tidy`, parents first."""
    parent: np.ndarray
    """By slot."""
    child_start: np.ndarray
    tidy: np.ndarray
    """Each node's children, sorted by shape."""
    group_start: np.ndarray
    group_end: np.ndarray
    """The runs of `tidy` that hold several siblings of one shape."""
    root: int


class Symmetry:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        shape, known = [0] * tree.size, dict[tuple[int, ...], int]()
        for node in tree.order[::-1].tolist():
            below = tuple(sorted(shape[child] for child in tree.children(node).tolist()))
            shape[node] = known.setdefault(below, len(known))
        self.shape = np.array(shape)
        """Two nodes have the same shape if their subtrees look alike."""

    def orbits(self) -> np.ndarray:
        """For each node, the first in breadth-first order that a symmetry can take it to."""
        tree, firsts = self.tree, dict[tuple[int, int], int]()
        orbit = np.full(tree.size, tree.root)
        for node in tree.order[1:]:
            orbit[node] = firsts.setdefault((orbit[tree.parent[node]], self.shape[node]), node)
        return orbit

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """A uniformly random symmetry, as the image of each node."""
        nodes = np.arange(self.tree.size)[None]
        self.relabel(nodes, FIRST, Generators([rng]), image := np.empty_like(nodes))
        return image[0]

    def relabel(
        self, kills: np.ndarray, rows: np.ndarray, rngs: Generators, out: np.ndarray
    ) -> None:
        """Write to `out[rows]` each row of `kills`, or the only one, under a drawn symmetry."""
        relabel(self._siblings, kills, rows, rngs.compiled(), out)

    @cached_property
    def _siblings(self) -> _Siblings:
        return siblings_of(self.tree.arrays, self.shape)


@kernel
def hashed_shapes(tree: TreeArrays) -> np.ndarray:
    """`Symmetry.shape`, in 64 bits: each node scrambles the sum of its children's numbers."""
    shape = np.ones(len(tree.order), np.uint64)
    for node in tree.order[:0:-1]:
        mixed = shape[node] * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        shape[tree.parent[node]] += mixed ^ (mixed >> np.uint64(27))
    return shape.view(np.int64)


@kernel
def siblings_of(tree: TreeArrays, shape: np.ndarray) -> _Siblings:
    slots, keys = len(tree.child_list), shape[tree.child_list]
    downward, places = np.empty(slots, np.int64), np.empty(slots, np.int64)
    starts, ends, done, groups = np.empty(slots, np.int64), np.empty(slots, np.int64), 0, 0
    for node in tree.order:
        first, end = tree.child_start[node], tree.child_start[node + 1]
        sort_places(keys, first, end, places)
        for slot in range(first, end):
            downward[done], done = slot, done + 1
            if slot + 1 == end or keys[places[slot + 1]] != keys[places[slot]]:
                starts[groups], ends[groups] = first, slot + 1
                groups, first = groups + (slot > first), slot + 1
    tidy = tree.child_list[places]
    alike = starts[:groups], ends[:groups]
    return _Siblings(downward, tree.parent[tidy], tree.child_start, tidy, *alike, tree.order[0])


@kernel
def relabel(
    siblings: _Siblings, kills: np.ndarray, rows: np.ndarray, rngs: Any, out: np.ndarray
) -> None:
    """Siblings of one shape are matched by random keys, one drawn for each node. −1 stays −1."""
    tidy, child_start, size = siblings.tidy, siblings.child_start, len(siblings.tidy) + 1
    draws, keys, places = np.empty(size), np.empty(size), np.arange(size)
    image = np.full(size + 1, -1)
    image[siblings.root] = siblings.root
    for j, row in enumerate(rows):
        rng = rngs[row]
        for node in range(size):
            draws[node] = rng.random()
        for slot in range(size - 1):
            keys[slot] = draws[np.uint64(tidy[slot])]
        for group in range(len(siblings.group_start)):
            sort_places(keys, siblings.group_start[group], siblings.group_end[group], places)
        for place in range(size - 1):  # one flat loop: a loop for each node would be mispredicted
            own = np.uint64(siblings.downward[place])
            above = np.uint64(siblings.parent[own])
            shift = child_start[np.uint64(image[above])] - child_start[above]
            image[np.uint64(tidy[own])] = tidy[np.uint64(places[np.uint64(np.int64(own) + shift)])]
        plan = j if len(kills) > 1 else 0
        for step in range(kills.shape[1]):
            out[row, step] = image[kills[plan, step]]
