"""The optimal algorithm, which the linear program for the value of the game gives."""

import numpy as np

from hydra_agents.hydra.proofs.game_value import check_solvable, solve_game
from hydra_env.declarations import lapses
from hydra_env.hydra.protocol import HydraAlgorithm
from hydra_env.hydra.rules import HydraState
from hydra_env.hydra.tree import Tree


class Minimax(HydraAlgorithm):
    depends_on = lapses("leaf order")
    trusted = lapses(True)

    def check(self, tree: Tree) -> None:
        check_solvable(tree)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        tree = state.tree
        history = np.searchsorted(tree.leaves, state.kills[tree.level[state.kills] == 0])
        on_leaves = np.zeros(tree.size)
        on_leaves[tree.leaves] = solve_game(tree)[1][tuple(history.tolist())]
        return state.alive * tree.sum_below(on_leaves)
