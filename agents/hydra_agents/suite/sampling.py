"""What an attack truly costs a recurrent model that tosses coins: the mean of many plays."""

from typing import Any

import numpy as np

from hydra_agents.hydra.playing.batches import play_all
from hydra_agents.learned.recurrent import RecurrentOnServers, RecurrentOnTree
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.instance import Budget
from hydra_env.kserver.run import start_run

_BATCHES, _PLAYS = 4, 256
_REQUESTS = 256
"""A cycle is repeated for at least so many, twice: to let the costs settle, and to measure them."""


def sampled_values(model: Any, instance: Any, attack: dict[str, Any]) -> np.ndarray:
    """The cost of each play, or for a cycle its cost for each unit of OPT."""
    rng, play = np.random.default_rng(0), _costs if isinstance(instance, Tree) else _ratios
    return np.concatenate([play(model, instance, attack, rng) for _ in range(_BATCHES)])


def _costs(model: Any, tree: Any, attack: dict[str, Any], rng: Any) -> np.ndarray:
    orders = np.tile(np.array([tree.node(label) for label in attack["kills"]], int), (_PLAYS, 1))
    return play_all(RecurrentOnTree(model, rng).start(tree, _PLAYS), orders).sum(axis=1)


def _ratios(model: Any, instance: Any, attack: dict[str, Any], rng: Any) -> np.ndarray:
    run = start_run(RecurrentOnServers(model, rng), instance, Budget(None, None), _PLAYS)
    rounds = attack["cycle"] * -(-_REQUESTS // len(attack["cycle"]))

    def play(requests: list[Any]) -> tuple[Any, int]:
        opt, rows = run.games.opt[0], np.arange(_PLAYS)
        cost = sum(run.serve(rows, np.full(_PLAYS, one)) for one in instance.index(requests))
        return cost, run.games.opt[0] - opt

    play(attack["prefix"] + rounds)
    costs, rise = play(rounds)
    return costs / rise if rise else np.where(costs > 0, np.inf, 0)
