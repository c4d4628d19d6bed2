"""Policies as users write them."""

import os

import numpy as np

from hydra_agents import Herc
from hydra_env import HydraAlgorithm, HydraPlayer, KServerAlgorithm, KServerPlayer
from hydra_env.kserver.rules import move_one_server
from hydra_env.kserver.run import KServerRun
from hydra_env.numerics import normalised


class PlainHerc(Herc):
    """HERC through the general path, with no kernel."""

    depends_on = "leaves"
    symmetric = True

    def distribution(self, state, mass):
        return super().distribution(state, mass)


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


def even(state, mass):
    return state.alive / state.alive.sum()


def root_rank(state, mass):
    weights = state.alive * np.sqrt(state.rank)
    return weights / weights.sum()


def deep(state, mass):
    weights = state.alive * 2.0**state.tree.depth
    return weights / weights.sum()


def sticky(state, mass):
    """Depends on the whole history, through the mass before."""
    weights = state.alive * (mass + 0.1 * (1 + np.arange(len(mass)) % 2))
    return weights / weights.sum()


class HercPlayer(HydraPlayer):
    def move(self, position, state, coins):
        if state.alive[position]:
            return position
        tree = state.tree
        nodes = tree.children(position) if tree.level[position] else np.flatnonzero(state.alive)
        return coins.choice(nodes, state.rank[nodes] / state.rank[nodes].sum())


class HarmonicPlayer(KServerPlayer):
    def move(self, configuration, request, state, coins):
        if any(own == point for own, point in zip(configuration, request, strict=True)):
            return configuration
        server = coins.choice(range(len(request)))
        return (*configuration[:server], request[server], *configuration[server + 1 :])


def faulty(state, mass):
    return 1 / 0


class _PlainRepairRun(KServerRun):
    """The weights of `repair`, in NumPy."""

    batched = True

    def respond(self, rows, requests, missed):
        instance, count = self.instance, missed.shape[1]
        mass = self.distribution[rows[:, None], missed]
        asked = np.repeat(rows, count), missed.ravel(), np.repeat(requests, count)
        shares = np.full((missed.size, instance.k), 1 / (2 * instance.k))
        move_one_server(instance.arrays, self.distribution, *asked, shares)
        self.distribution[rows] = weights = normalised(self.distribution[rows])

        # A fresh draw moves a server unless it has that server on the same point.
        distance, each = np.full(missed.shape, float(instance.k)), np.arange(len(rows))[:, None]
        for server, points in enumerate(instance.n):
            table = weights.reshape(len(rows), -1, points, instance.strides[server])
            distance -= np.einsum("rapb->rp", table)[each, instance.points[missed, server]]
        return (mass * (1 + distance) / 2).sum(axis=1)


class PlainRepair(KServerAlgorithm):
    def start(self, games):
        return _PlainRepairRun(self, games)


def unkernelled(kind):
    """A subclass that says the same again, so that its kernels lapse."""
    names = "distribution", "answer", "choose", "opening", "plan"
    return type("Plain", (kind,), {n: getattr(kind, n) for n in names if hasattr(kind, n)})
