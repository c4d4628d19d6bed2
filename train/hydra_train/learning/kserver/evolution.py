"""Learning the k-server adversary for any k, by evolution with CMA-ES.

The best attacks let OPT increase early, for a gain that comes a hundred decisions later. PPO
explores one action at a time, and settles on taking all that it can before each increase. Noise on
the weights tries whole plans.
"""

import numpy as np
from cmaes import CMA

from hydra_agents.kserver.learned.kill_adversary import check_two_points, play_part
from hydra_agents.kserver.learned.kill_scorer import INPUTS
from hydra_agents.kserver.playing.kills import start_kills
from hydra_agents.kserver.ratio import if_it_plays
from hydra_env.errors import InputError, TooLargeError, check_cells
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.policy import make_algorithm
from hydra_train.learning.kserver.adversary import ScoredAdversary
from hydra_train.learning.learner import Tensors
from hydra_train.learning.settings import RISES, Settings

_GENERATIONS_PER_SCORE = 25
_FEWEST_TRIALS, _MOST_UNITS = 4, 64
"""CMA-ES compares trials with each other, and keeps a number for each pair of weights."""
_FEWER_SERVERS = 2
"""Trials also play with so many servers fewer, if the opponent can. What suits two sizes is
likelier to suit a third."""


class EvolutionLearner(ScoredAdversary):
    """One hidden layer. `envs` is the population, and `learning_rate` the first noise."""

    network = "kill-scorer"
    units: np.ndarray
    search: CMA
    rng: np.random.Generator

    def __init__(self, settings: Settings, instance: Instance) -> None:
        if settings.free_requests != "auto":
            raise InputError("the method evolution needs free_requests auto; ppo takes either")
        check_two_points(instance, "the method evolution, unlike ppo,")
        if settings.hidden > _MOST_UNITS:
            raise TooLargeError(f"the method evolution takes at most {_MOST_UNITS} hidden units")
        check_cells(settings.envs * max(RISES) * instance.size, f"training at {instance}")
        super().__init__(settings, instance)
        self.games = [(make_algorithm(settings.against, instance), instance)]
        smaller = Instance(max(instance.k - _FEWER_SERVERS, 1))
        if (own := if_it_plays(self.games[0][0], smaller)) is not None:
            self.games.insert(0, (own, smaller))
        units = np.random.default_rng(settings.seed).normal(0, 0.1, (settings.hidden, INPUTS + 2))
        self.restore({"units": units})

    def advance(self, progress: float) -> int:
        """The trials of a generation have one length, which is drawn anew for each."""
        count, steps = self.search.population_size, 0
        for _ in range(_GENERATIONS_PER_SCORE):
            trials = np.array([self.search.ask() for _ in range(count)])
            networks, costs = trials.reshape(count, *self.units.shape), np.zeros(count)
            rises = np.full(count, self.rng.choice(RISES))
            for algorithm, instance in self.games:
                paid, kills = play_part(
                    start_kills(algorithm, instance, count, True), networks, rises
                )
                costs += paid
            self.search.tell(list(zip(trials, -costs, strict=True)))
            self.units = self.search.mean.reshape(self.units.shape).copy()
            if self.search.should_stop():
                self.restore(self.state())
            if (steps := steps + kills.size) >= (1 - progress) * self.settings.steps:
                break
        return steps

    def weights(self) -> Tensors:
        return {"units": self.units}

    def state(self) -> Tensors:
        return self.weights()

    def restore(self, state: Tensors) -> None:
        """The search starts afresh around these weights."""
        self.units, settings = np.array(state["units"]), self.settings
        self.rng = np.random.default_rng([settings.seed, *self.units[0].view(np.uint32)])
        self.search = CMA(
            self.units.ravel().copy(),
            max(settings.learning_rate, 1e-9),
            seed=int(self.rng.integers(2**31)),
            population_size=max(settings.envs, _FEWEST_TRIALS),
        )
