"""Spot checks of what an algorithm's distribution depends on."""

import numpy as np

from hydra_agents.hydra.adversaries import Random
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.symmetry import Symmetry
from hydra_env.hydra.tree import Tree

_CHECKS = 12


def seems_to_depend_on(
    tree: Tree, algorithm: HydraAlgorithm, depends_on: str, symmetric: bool, *orders: np.ndarray
) -> bool:
    """Whether two ways to one state give the same masses, along `orders` and some random ones."""
    rng, symmetry = np.random.default_rng(0), Symmetry(tree) if symmetric else None

    def mass_after(order: np.ndarray) -> np.ndarray:
        run = algorithm.start(tree)
        run.play(order)
        return run.mass()[0]

    for order in (*orders, *(Random().opening(tree, algorithm, rng) for _ in range(_CHECKS))):
        some = order[: rng.integers(len(order) + 1)]
        image = symmetry.draw(rng) if symmetry else np.arange(tree.size)
        if depends_on == "leaf order":
            other = np.concatenate([tree.internal, some[tree.level[some] == 0]])
        else:
            other = np.union1d(some, tree.internal) if depends_on == "leaves" else some
            other = other[np.lexsort((rng.random(len(other)), tree.depth[other]))]
        mass = mass_after(some)
        below = tree.sum_below(mass_after(image[other])[image])
        if not np.allclose(mass[mass > 0], below[mass > 0], atol=1e-6):
            return False
    return True
