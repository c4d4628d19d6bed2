"""What one play of an algorithm can be in, so that its exact state is a mixture of those."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from hydra_agents.kserver.playing.tracked import NoModelError, TrackedRun
from hydra_env.kserver.distribution import DistributionRun
from hydra_env.kserver.player import PlayerRun
from hydra_env.players.copies import Copy
from hydra_env.players.copying import attributes, shared_names
from hydra_env.players.fingerprint import Fingerprint

SAME = 1e-12
_MOST_COPIES = 64
"""States of one play. The potential's work grows with their square."""
_NOT_BY_SETS = (
    "in paging it matters to it which server holds a page, or two may hold one; written as a "
    "player, it may get one"
)


class Basis(Protocol):
    def __len__(self) -> int:
        """It may grow when `matrices` meets something new."""

    def masses(self, plays: TrackedRun) -> np.ndarray:
        """By row and member."""

    def matrices(self, plays: TrackedRun) -> np.ndarray:
        """By row, request and member: the chance of each next member, and last the cost."""


def basis_of(plays: TrackedRun) -> Basis:
    if isinstance(plays.run, DistributionRun):
        raise NoModelError("a stated distribution gets one only if all of its states can be listed")
    if not plays.run.is_mixture:
        raise NoModelError(
            "its own start() keeps more than a position; written with answer() or as a player, "
            "it may get one"
        )
    return (
        PlayerStates(plays.run)
        if isinstance(plays.run, PlayerRun)
        else Positions(plays.system.size)
    )


class Positions:
    """The system's states. In paging, it must not matter which server is on which page."""

    def __init__(self, size: int) -> None:
        self.size = size

    def __len__(self) -> int:
        return self.size

    def masses(self, plays: TrackedRun) -> np.ndarray:
        return plays.masses()

    def matrices(self, plays: TrackedRun) -> np.ndarray:
        configurations = np.flatnonzero(plays.state_of >= 0)
        children, costs, _ = plays.from_members(configurations.tolist(), 0).branch()
        chances, states = children.masses(), plays.state_of[configurations]
        rows = np.column_stack([chances, costs])
        rows = rows.reshape(len(plays), len(configurations), -1, self.size + 1)
        by_state = rows[:, np.unique(states, return_index=True)[1]]
        distances = (by_state[..., :-1] * plays.system.distance[:, None]).sum(axis=3)
        faults = rows - by_state[:, states], chances.sum(axis=1) - 1, by_state[..., -1] - distances
        if any(np.abs(fault).max() > SAME for fault in faults):
            raise NoModelError(_NOT_BY_SETS)
        return by_state.transpose(0, 2, 1, 3)


class PlayerStates:
    """A player's positions, each with all that it can remember there."""

    def __init__(self, run: PlayerRun) -> None:
        self.members, self._later = dict.fromkeys(run.mixture(0)), 0

    def __len__(self) -> int:
        return len(self.members)

    def masses(self, plays: TrackedRun) -> np.ndarray:
        mixtures = map(plays.run.mixture, range(len(plays)))
        return np.array([[mixture.get(one, 0.0) for one in self.members] for mixture in mixtures])

    def matrices(self, plays: TrackedRun) -> np.ndarray:
        count = len(self)
        children, costs, _ = plays.from_members(list(self.members), self._later).branch()
        self._later = int(children.games.steps.max())
        for row in range(len(children)):
            self.members |= dict.fromkeys(children.run.mixture(row))
        if len(self) > _MOST_COPIES:
            advice = (
                f", and {_most_varied(self.members)}. If its moves depend on less, such as the "
                "order of timestamps, define memory()"
            )
            ours = type(next(iter(self.members)).player).__module__.startswith("hydra_agents.")
            raise NoModelError(f"one play has more than {_MOST_COPIES} states{advice * (not ours)}")
        rows = np.column_stack([self.masses(children), costs])
        return rows.reshape(len(plays), count, -1, len(self) + 1).transpose(0, 2, 1, 3)


def _most_varied(members: Iterable[Copy]) -> str:
    values = defaultdict(set)
    for one in members:
        for name, value in attributes(one.player).items():
            if name not in shared_names(one.player):
                values[f"self.{name}"].add(Fingerprint(value).value)
    most = max(values, key=lambda name: len(values[name]), default="its position")
    return f"{most} takes the most values"
