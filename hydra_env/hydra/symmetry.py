"""The symmetries of a rooted tree: siblings with subtrees of one shape may swap."""

import numpy as np

from hydra_env._jit import kernel
from hydra_env.hydra.tree import Tree


class Symmetry:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self._children = [tree.children(node).tolist() for node in range(tree.size)]
        self._upward = tree.order[::-1].tolist()
        self._known: dict[tuple[int, ...], int] = {}
        self.shape = np.array(self.classes(np.zeros(tree.size, np.int8)))
        """Two nodes have the same shape if their subtrees look alike."""

    def classes(self, colours: np.ndarray) -> list[int]:
        """A number for each node: equal, across calls too, if the coloured subtrees look alike."""
        found = colours.tolist()
        for node in self._upward:
            key = (found[node], *sorted(found[child] for child in self._children[node]))
            found[node] = self._known.setdefault(key, len(self._known))
        return found

    def distinct(self, colours: np.ndarray) -> np.ndarray:
        """A mask with one node of each kind, where the symmetries must keep the colours."""
        classes, nodes = self.classes(colours), [self.tree.root]
        for node in nodes:
            nodes.extend({classes[child]: child for child in self._children[node][::-1]}.values())
        mask = np.zeros(self.tree.size, bool)
        mask[nodes] = True
        return mask

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """A uniformly random symmetry, as the image of each node."""
        tree = self.tree
        tidy = np.lexsort((self.shape, tree.parent))[1:]
        shuffled = np.lexsort((rng.random(tree.size), self.shape, tree.parent))[1:]
        return _match_children(tree.order, tree.child_start, tidy, shuffled)


@kernel
def _match_children(
    order: np.ndarray, child_start: np.ndarray, tidy: np.ndarray, shuffled: np.ndarray
) -> np.ndarray:
    """Both lists sort each node's children by shape, so equal places hold equal shapes."""
    image = np.full(len(order), order[0], np.int64)
    for node in order:
        for slot in range(child_start[node], child_start[node + 1]):
            image[tidy[slot]] = shuffled[slot - child_start[node] + child_start[image[node]]]
    return image
