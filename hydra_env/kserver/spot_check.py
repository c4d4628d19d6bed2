"""The questions that show whether a k-server algorithm has memory or randomness of its own."""

from functools import partial
from typing import Any

import numpy as np

from hydra_env.kserver.instance import Budget, Instance, Points
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.kserver.run import checked_answer
from hydra_env.players.hidden_memory import Questions
from hydra_env.rows import FIRST

_MOST_CELLS = 2**24
"""Each question keeps its game, so a large instance gets fewer."""


def _ask(here: Points, request: Points, state: KServerState, policy: Any) -> np.ndarray:
    """An answer as numbers: each server's chance of moving, a checksum, and a likely target."""
    targets, chances = checked_answer(policy, here, request, state)
    likely = min(map(tuple, targets[chances >= chances.max() - 1e-4].tolist()))
    return np.concatenate([chances @ (targets != here), chances @ np.cos(targets), likely])


def questions(instance: Instance, policy: Any) -> Questions:
    """Requests that the policy misses. Past the size of tables they name one page, if they can."""
    new_games = partial(KServerGames, instance, Budget(None, None))
    games = new_games() if instance.is_small else None
    here, rng = instance.start, np.random.default_rng(0)
    for step in range(1, _MOST_CELLS // (instance.size if games else 16 * instance.k)):
        request = np.full(instance.k, rng.integers(min(instance.n)))
        if games or (request == here).any():
            request = (here + rng.integers(1, instance.n)) % instance.n
        if games:
            games = games[FIRST]
            games.serve(FIRST, instance.index(request[None]))
        state = games.state() if games else KServerState(instance, step, new_games)
        question = partial(_ask, here, tuple(request.tolist()), state)
        yield question, (answer := question(policy))
        here = tuple(map(int, answer[-instance.k :]))
