"""The softmin of the work function: the simplest algorithm that is stated as a distribution."""

import numpy as np

from hydra_env.declarations import lapses
from hydra_env.errors import InputError
from hydra_env.kserver.distribution import DistributionRun
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.numerics import normalised


class Softmin(KServerAlgorithm):
    """Each supported configuration has mass in proportion to exp(−beta · work)."""

    needs_tables = True
    depends_on, trusted = lapses(("work function",)), lapses(True)

    def __init__(self, beta: float = 1.0) -> None:
        if isinstance(beta, bool) or not isinstance(beta, int | float) or not 0 <= beta <= 100:
            raise InputError(f"beta must be a number from 0 to 100, not {beta!r}")
        self.beta = float(beta)

    def distribution(self, state: KServerState, mass: np.ndarray) -> np.ndarray:
        work = state.work_function
        weights = np.exp(self.beta * (work.min() - work)) * state.support
        return weights / weights.sum()

    @lapses
    def start(self, games: KServerGames) -> DistributionRun:
        return _SoftminRun(self, games)


class _SoftminRun(DistributionRun):
    batched = True

    def answers(self, rows: np.ndarray, missed: np.ndarray) -> np.ndarray:
        weights = np.exp(-self.algorithm.beta * self.games.work_above_minimum(rows))
        return normalised(weights * self.games.support(rows))
