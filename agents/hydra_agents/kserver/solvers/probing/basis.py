"""What one play of an algorithm can be in, so that its exact state is a mixture of those."""

from collections.abc import Hashable
from typing import Protocol

import numpy as np

from hydra_agents.kserver.marking import Marking
from hydra_agents.kserver.solvers.probing.plays import Plays
from hydra_env.kserver.player import PlayerRun
from hydra_env.kserver.run import KServerRun, OneServerRun
from hydra_env.players.copies import Copy

SAME = 1e-12
_MOST_COPIES = 64


class Basis(Protocol):
    def __len__(self) -> int:
        """It may grow when `matrices` meets something new."""

    def masses(self, plays: Plays) -> np.ndarray:
        """By row and member."""

    def empty(self, plays: Plays) -> None:
        """Take all mass away, so that requests move only the game on."""

    def matrices(self, plays: Plays) -> np.ndarray | None:
        """By row, request and member: the chance of each next member, and last the cost.

        None if the members do not determine those.
        """


def basis_of(plays: Plays) -> Basis | None:
    """None for a run whose state may be more than a mixture."""
    run = plays.run
    if type(run) is PlayerRun:
        return Copies(run)
    plain = type(run) in (KServerRun, OneServerRun) or type(run.algorithm) is Marking
    return Positions(plays.system.size) if plain else None


class Positions:
    """The system's states. In paging, it must not matter which server is on which page."""

    def __init__(self, size: int) -> None:
        self.size = size

    def __len__(self) -> int:
        return self.size

    def masses(self, plays: Plays) -> np.ndarray:
        return plays.masses()

    def empty(self, plays: Plays) -> None:
        plays.run.distribution[:] = 0

    def matrices(self, plays: Plays) -> np.ndarray | None:
        configurations = np.flatnonzero(plays.state_of >= 0)
        asked = plays[np.repeat(np.arange(len(plays)), len(configurations))]
        self.empty(asked)
        asked.run.distribution[np.arange(len(asked)), np.tile(configurations, len(plays))] = 1
        children, costs, _ = asked.branch()
        chances, states = children.masses(), plays.state_of[configurations]
        rows = np.column_stack([chances, costs])
        rows = rows.reshape(len(plays), len(configurations), -1, self.size + 1)
        by_state = rows[:, np.unique(states, return_index=True)[1]]
        distances = (by_state[..., :-1] * plays.system.distance[:, None]).sum(axis=3)
        faults = rows - by_state[:, states], chances.sum(axis=1) - 1, by_state[..., -1] - distances
        fits = all(np.abs(fault).max() <= SAME for fault in faults)
        return by_state.transpose(0, 2, 1, 3) if fits else None


class Copies:
    """A player's positions, each with all that it can remember there."""

    def __init__(self, run: PlayerRun) -> None:
        self.members: dict[Hashable, Copy] = {one.key: one for one in run.crowds[0]}

    def __len__(self) -> int:
        return len(self.members)

    def masses(self, plays: Plays) -> np.ndarray:
        shares = [{one.key: chance for one, chance in crowd.items()} for crowd in _crowds(plays)]
        return np.array([[share.get(key, 0.0) for key in self.members] for share in shares])

    def empty(self, plays: Plays) -> None:
        _crowds(plays).fill({})

    def matrices(self, plays: Plays) -> np.ndarray | None:
        count = len(self)
        asked = plays[np.repeat(np.arange(len(plays)), count)]
        _crowds(asked)[:] = [{one: 1.0} for one in self.members.values()] * len(plays)
        children, costs, _ = asked.branch()
        self.members |= {one.key: one for crowd in _crowds(children) for one in crowd}
        if len(self) > _MOST_COPIES:
            return None
        rows = np.column_stack([self.masses(children), costs])
        return rows.reshape(len(plays), count, -1, len(self) + 1).transpose(0, 2, 1, 3)


def _crowds(plays: Plays) -> np.ndarray:
    assert isinstance(plays.run, PlayerRun)
    return plays.run.crowds
