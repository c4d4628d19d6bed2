"""Policies as users write them."""

import os

import numpy as np

from hydra_agents import Herc
from hydra_env import HydraAlgorithm


class PlainHerc(Herc):
    """HERC through the general path, with no kernel."""


class Even(HydraAlgorithm):
    """Even over the alive nodes, so it also moves mass that was not killed."""

    depends_on = "state"
    symmetric = True

    def distribution(self, state, mass):
        return state.alive / state.alive.sum()


class ByNumber(HydraAlgorithm):
    depends_on = "state"

    def distribution(self, state, mass):
        weights = state.alive * (1.0 + np.arange(state.tree.size) % 3)
        return weights / weights.sum()


class Noisy(Even):
    def distribution(self, state, mass):
        print("thinking")
        return super().distribution(state, mass)


class Crashing(Even):
    def distribution(self, state, mass):
        os._exit(1)


class FirstServer:
    def answer(self, configuration, request, state):
        return (request[0], *configuration[1:])
