"""Ctrl-C is a KeyboardInterrupt, also where Numba reports it as the cause of a SystemError."""

import pytest

from hydra_agents import competitive_ratio


@pytest.mark.parametrize("call", [1, 40, 100, 300, 3000])
def test_at_any_stage_of_an_evaluation(call):
    calls = iter(range(1, 10**9))

    def interrupted(state, mass):
        if next(calls) == call:
            raise SystemError("returned a result with an exception set") from KeyboardInterrupt()
        return state.support / state.support.sum()

    with pytest.raises(KeyboardInterrupt):
        competitive_ratio(Holding(interrupted), 3)


class Holding:
    """Its function is shared by every copy, and so counts all calls."""

    def __init__(self, function):
        type(self).function = staticmethod(function)

    def distribution(self, state, mass):
        return self.function(state, mass)
