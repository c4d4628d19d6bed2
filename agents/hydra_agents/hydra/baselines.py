"""Simple Hydra algorithms, to compare HERC with."""

import numpy as np

from hydra_agents.hydra.baseline_run import BaselineRun, Rule
from hydra_env.declarations import lapses
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import HydraState
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree


def move_killed_mass(state: HydraState, mass: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Share the mass of the killed node out in proportion to `weights`."""
    after = mass + mass[state.killed] * weights / weights.sum()
    after[state.killed] = 0
    return after


class Uniform(HydraAlgorithm):
    """Killed mass spreads evenly over all alive nodes."""

    symmetric = lapses(True)
    trusted = lapses(True)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        return move_killed_mass(state, mass, state.alive)

    @lapses
    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return BaselineRun(self, tree, size, Rule.UNIFORM)


class Highest(HydraAlgorithm):
    """Killed mass spreads evenly over the alive nodes of the highest level."""

    symmetric = lapses(True)
    trusted = lapses(True)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        level = np.where(state.alive, state.tree.level, -1)
        return move_killed_mass(state, mass, level == level.max())

    @lapses
    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return BaselineRun(self, tree, size, Rule.HIGHEST)


class Nearest(HydraAlgorithm):
    """Goes to a nearest alive node, the one with the smallest number."""

    trusted = lapses(True)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        tree = state.tree
        on_path = tree.sum_below(np.arange(tree.size) == state.killed)
        # Up to a constant, the distance: a step down that root path nears, any other step leaves.
        distance = np.where(state.alive, tree.sum_above(1 - 2 * on_path), np.inf)
        return move_killed_mass(state, mass, np.arange(tree.size) == distance.argmin())

    @lapses
    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return BaselineRun(self, tree, size, Rule.NEAREST)


class DepthFirst(HydraAlgorithm):
    """Stands on the alive node that a depth-first walk meets first."""

    depends_on = lapses("state")
    trusted = lapses(True)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        first = np.where(state.alive, state.tree.first_leaf, state.tree.size).argmin()
        return np.arange(state.tree.size) == first

    @lapses
    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return BaselineRun(self, tree, size, Rule.DEPTH_FIRST)
