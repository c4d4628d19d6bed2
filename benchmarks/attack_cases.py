"""The algorithms that the attacks' benchmark is run on: good, weak and learned ones."""

from pathlib import Path

import numpy as np
from safetensors.numpy import load_file

import hydra_agents
import hydra_env
from hydra_agents.networks.runs import SHIPPED
from hydra_env.hydra.policy import make_algorithm
from hydra_env.kserver.protocol import repairs

RUNS = Path(__file__).parent / "runs"
"""Networks that PPO trained for a short while. Each card has its command."""


def even(state, mass):
    return state.alive / state.alive.sum()


def root_rank(state, mass):
    weights = state.alive * np.sqrt(state.rank)
    return weights / weights.sum()


def half_lazy(state, mass):
    """Remembers: it keeps half of the mass that is still on alive nodes where it is."""
    kept = mass * state.alive / 2
    shares = state.alive * state.rank
    return kept + (1 - kept.sum()) * shares / shares.sum()


class Undeclared(hydra_env.HydraAlgorithm):
    """The shipped network as a user would bring it, with no declaration and no kernel."""

    def check(self, tree):
        self.network = make_algorithm("pretrained", tree)

    def distributions(self, games, rows, mass):
        return self.network.distributions(games, rows, mass)


def untrained(env_id, inputs, outputs):
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(inputs, 24)), 0.5 * rng.normal(size=(24, outputs))

    def policy(observations, masks):
        weights = np.exp(np.tanh(observations @ first) @ second) * masks
        return weights / weights.sum(axis=1, keepdims=True)

    return hydra_agents.lift(env_id, policy)


def stock_ppo():
    """The network of stock PPO on kserver-algorithm-k4-v0, with the seed 0 and 300,000 steps."""
    weights = load_file(RUNS / "stock-ppo-k4.safetensors")

    def policy(values, masks):
        for layer, squash in enumerate([np.tanh, np.tanh, np.exp]):
            values = squash(values @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"])
        return values / values.sum(axis=1, keepdims=True)

    return hydra_agents.lift("KServerAlgorithm", policy)


def soft_work(configuration, request, state):
    moves = repairs(configuration, request)
    weights = np.array([4.0 ** (state.opt - state.work_function[move]) for move in moves])
    return dict(zip(moves, weights / weights.sum(), strict=True))


class NotTwice(hydra_env.KServerPlayer):
    last = None

    def move(self, configuration, request, state, coins):
        if any(own == point for own, point in zip(configuration, request, strict=True)):
            return configuration
        self.last = coins.choice([s for s in range(len(request)) if s != self.last])
        return repairs(configuration, request)[self.last]


# Each row ends with the figure that the default attack must reach.
HYDRA = {
    "even, factorial:5": (even, "factorial:5", 218.5584),
    "root of rank, factorial:4": (root_rank, "factorial:4", 36.3046),
    "half lazy, random:40,1": (half_lazy, "random:40,1", 43.0959),
    "uniform, factorial:4": ("uniform", "factorial:4", 52.8754),
    "highest, random:60,2": ("highest", "random:60,2", 96.5744),
    "nearest, random:100,1": ("nearest", "random:100,1", 217.0),
    "untrained network, random:22,1": (untrained("HydraAlgorithm", 44, 22), "random:22,1", 54.0782),
    "untrained network, factorial:4": (
        untrained("HydraAlgorithm", 130, 65),
        "factorial:4",
        142.2068,
    ),
    "PPO, random:60,2": (RUNS / "hydra-algorithm", "random:60,2", 30.3529),
    "pretrained, random:80,2": ("pretrained", "random:80,2", 33.9325),
    "pretrained, factorial:5": ("pretrained", "factorial:5", 45.2551),
    "the second network, factorial:5": (SHIPPED / "hydra-algorithm-uneven", "factorial:5", 53.2509),
    "the same undeclared, factorial:5": (Undeclared, "factorial:5", 45.1661),
}

_TIES = "work-function:ties=random"
KSERVER = {
    "random ties, k = 4": (_TIES, 4, 2, 4.2634),
    "random ties, k = 6": (_TIES, 6, 2, 7.4792),
    "random ties, k = 8": (_TIES, 8, 2, 11.6071),
    "pretrained, k = 8": ("pretrained", 8, 2, 8.9612),
    "pretrained, k = 10": ("pretrained", 10, 2, 11.7060),
    "stock PPO, k = 4": (stock_ppo(), 4, 2, 10.6517),
    "random ties, k = 3, n = 3": (_TIES, 3, 3, 4.3684),
    "repair, k = 5": ("repair", 5, 2, 7.2274),
    "reduction, k = 4": ("reduction", 4, 2, 9.7021),
    "harmonic, k = 5": ("harmonic", 5, 2, 31.0),
    "nearest, k = 6": ("nearest", 6, 2, 64.9),
    "random-mark, k = 4": ("random-mark", 4, 2, 41.5620),
    "soft work, a function, k = 4": (soft_work, 4, 2, 4.6411),
    "not twice, a player, k = 3": (NotTwice, 3, 2, 5.3333),
    "PPO, k = 4": (RUNS / "kserver-algorithm", 4, 2, 4.5918),
}
