"""Starting and playing batches of games."""

import numpy as np

from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree


def opened(tree: Tree, algorithm: HydraAlgorithm, leaves_only: bool) -> HydraRun:
    """A new game; with `leaves_only`, one whose internal nodes are dead."""
    run = algorithm.start(tree)
    run.play(tree.internal if leaves_only else tree.internal[:0])
    return run


def keeps_only_mass(run: HydraRun) -> bool:
    """Whether the distribution is all that the run remembers, so that it can be set at will."""
    return run.per_row == HydraRun.per_row


def play_all(run: HydraRun, orders: np.ndarray) -> np.ndarray:
    """The cost of each kill, with a row of `orders` for each game of `run`."""
    rows, costs = np.arange(len(orders)), np.empty(orders.shape)
    for step, nodes in enumerate(np.ascontiguousarray(orders.T)):
        costs[:, step] = run.kill(rows, nodes)
    return costs
