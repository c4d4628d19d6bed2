"""Learning the k-server adversary by evolution, where the free requests are played for it.

The best attacks let OPT increase early, for a gain that comes a hundred decisions later. PPO
explores one action at a time, and settles on taking all that it can before each increase. Noise on
the weights tries whole plans. The best of each generation is the parent of the next.
"""

import numpy as np

from hydra_agents.kserver.learned.features import hit_features, request_feature_count
from hydra_env.errors import InputError, check_cells
from hydra_env.kserver.envs.observations import adversary_view
from hydra_env.kserver.free import play_free_requests
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.policy import make_algorithm
from hydra_env.kserver.run import start_run
from hydra_train.learning.kserver.adversary import ScoredAdversary
from hydra_train.learning.learner import Tensors
from hydra_train.learning.settings import Settings

_HITS_PER_CONFIGURATION, _FEWEST_HITS = 6, 48
"""Decisions in a trial. With n = 2 they raise OPT by 12; fewer would favour a short-lived gain."""
_LEAST_NOISE = 0.02
"""Of the noise's size, and of the weights that get it. Small steps and leaps both pay."""
_STEPS_PER_SCORE = 80_000


class EvolutionLearner(ScoredAdversary):
    """One hidden layer. `envs` is the population, and `learning_rate` the most noise."""

    network = "hit-scorer"

    def __init__(self, settings: Settings, instance: Instance) -> None:
        if settings.free_requests != "auto":
            raise InputError("the method evolution needs free_requests auto; ppo takes either")
        super().__init__(settings, instance)
        algorithm, inputs = (
            make_algorithm(settings.against, instance),
            request_feature_count(instance.k),
        )
        self.start = start_run(algorithm, instance, Budget(None, None), max(settings.envs, 2))
        check_cells(
            settings.envs * instance.size * max(inputs, settings.hidden), f"training at {instance}"
        )
        self.rng = np.random.default_rng(settings.seed)
        self.parent = self.rng.normal(0, 0.1, (inputs + 2, settings.hidden)).astype(np.float32)
        """The hidden layer's weights, then its biases, and then the weights of the output."""

    def advance(self, progress: float) -> int:
        instance, steps, total = self.instance, 0, self.settings.steps
        hits = max(_HITS_PER_CONFIGURATION * instance.size // instance.missed_count, _FEWEST_HITS)
        while steps < min(_STEPS_PER_SCORE, (1 - progress) * total):
            count = len(self.start.distribution)
            sizes, shares = _LEAST_NOISE ** self.rng.random((2, count, 1, 1))
            noise = self.rng.normal(size=(count, *self.parent.shape)) * sizes
            noise *= self.settings.learning_rate * (self.rng.random(noise.shape) < shares)
            noise[-1] = 0  # the parent plays again, and loses a tie
            trials = self.parent + noise.astype(np.float32)
            self.parent, steps = trials[self._rates(trials, hits).argmax()], steps + hits * count
        return steps

    def _rates(self, trials: np.ndarray, hits: int) -> np.ndarray:
        """What each network gets in its own game, for each increase of the work function's mean."""
        rows, costs = np.arange(len(trials)), np.zeros(len(trials))
        run, before = self.start[rows], self.start.games.work.mean(axis=1)
        for _ in range(hits):
            shown = adversary_view(run.games, rows, run.distribution)
            useful, features = hit_features(self.instance, shown)
            hidden = np.maximum(features @ trials[:, :-2] + trials[:, None, -2], 0)
            logits = (hidden @ trials[:, -1, :, None])[..., 0]
            costs += run.serve(rows, np.where(useful, logits, -np.inf).argmax(axis=1))
            for step in play_free_requests(run, rows):
                costs[step.rows] += step.costs
        return costs / np.maximum(run.games.work.mean(axis=1) - before, 1 / self.instance.size)

    def weights(self) -> Tensors:
        first = {"0.weight": self.parent[:-2].T.copy(), "0.bias": self.parent[-2].copy()}
        return first | {"1.weight": self.parent[-1:].copy(), "1.bias": np.zeros(1, np.float32)}

    def state(self) -> Tensors:
        return {"parent": self.parent}

    def restore(self, state: Tensors) -> None:
        self.parent = np.array(state["parent"])
        self.rng = np.random.default_rng([self.settings.seed, *self.parent[0].view(np.uint32)])
