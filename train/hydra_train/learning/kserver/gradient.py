"""Learning a `Router` by descent on the costliest cycles, which keep being attacked anew."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import nn

from hydra_agents.kserver.attacks.annealing import cooled, fresh, shapes_for
from hydra_agents.kserver.attacks.chains import WARM
from hydra_agents.kserver.attacks.climbing import Climb
from hydra_agents.kserver.attacks.kill_cycles import kills_of, lifted_kills, requests_of
from hydra_agents.kserver.attacks.parts import Strategies
from hydra_agents.kserver.learned.router import FEATURES, Layers, Router
from hydra_agents.kserver.playing.system import system_of
from hydra_agents.kserver.playing.tracked import Cycle
from hydra_agents.networks.ours import softmax
from hydra_env.errors import InputError
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.rules import KServerGames
from hydra_env.rows import FIRST
from hydra_train.learning.kserver.position import AgainstRandomTies
from hydra_train.learning.kserver.slopes import add_slopes, play
from hydra_train.learning.learner import DescentLearner, Score, Tensors
from hydra_train.learning.settings import Settings

_STEPS_PER_ATTACK = 8
_KEPT, _DRAWN = 14, 4
"""Cycles of each size that are priced in a step, and those among them that teach."""
_FIRST_SOFTNESS, _LAST_SOFTNESS = 0.02, 0.004
"""A cycle that costs less than the costliest by this share teaches e times less often."""
_ANNEALING_WORK, _CLIMBING_EFFORT = 3000, 0.03
"""Of one attack: microseconds for each corner where n = 2, and otherwise an effort."""
_SMALLEST, _SIZES = 8, 4
"""Training begins on so many configurations, and keeps to the last few values of k."""
_SETTLING_ROUNDS = 12
_WARMING = 0.15
"""The share of the steps in which the learning rate grows. A bold start can leave the rule
deterministic, where it has no slope."""
_GROWING = 0.5
"""The share of the steps in which k grows to the instance's own."""


class _Lesson:
    """A cycle of requests, with what does not depend on the network worked out.

    It is played round after round, one round for each step of descent. So `mass` and `worth`, from
    the last round, are close to what they would be for ever under the present network.
    """

    def __init__(self, instance: Instance, cycle: Cycle, layers: Layers) -> None:
        self.instance, self.cycle = instance, cycle
        games, works, missed = KServerGames(instance, Budget(None, None)), [], []
        for request in np.array(cycle.prefix + 2 * cycle.cycle)[:, None]:
            missed.append(games.serve(FIRST, request)[0])
            works.append(games.work[0].copy())
        length = len(cycle.cycle)
        self.increase = int(works[-1].min() - works[-1 - length].min())
        self.steps = np.array(works[-length:]), np.array(missed[-length:])
        start = 1.0 * (instance.first_work == 0)
        before = np.array(works[:-length]), np.array(missed[:-length])
        self.mass, self.worth = play(instance.arrays, layers, *before, start)[0][-1], 0 * start

    def play(self, layers: Layers) -> float:
        self.masses, cost = play(self.instance.arrays, layers, *self.steps, self.mass)
        self.mass = self.masses[-1].copy()
        return cost / self.increase

    def slopes(self, layers: Layers) -> np.ndarray:
        """Of the ratio in the last round, as one vector."""
        for _ in range(1 if self.worth.any() else 2):
            slopes = Layers(*map(np.zeros_like, layers))
            add_slopes(self.instance.arrays, layers, *self.steps, self.masses, self.worth, slopes)
            self.worth -= self.worth @ self.mass
        return np.concatenate([part.ravel() for part in slopes]) / self.increase


class _Pool:
    """The costliest cycles of one size, and the attacks that go on from turn to turn."""

    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        self.instance, self.rng, self.lessons = instance, rng, list[_Lesson]()
        self.strategies: Strategies | None = None

    def attack(self, router: Router, below: "_Pool | None") -> None:
        instance, rng = self.instance, self.rng
        if max(instance.n) == 2:
            found = [requests_of(instance, kills) for kills in self._annealed(router, below)]
        else:
            climb = Climb(router, instance, _CLIMBING_EFFORT, int(rng.integers(2**31)))
            self.strategies = climb.improve(self.strategies)
            found = climb.cycles()
        self.lessons += (_Lesson(instance, cycle, router.layers) for cycle in found)

    def _annealed(self, router: Router, below: "_Pool | None") -> Iterator[Cycle]:
        """A fresh cycle, one of its own costliest, and one of those with a server fewer, lifted."""
        instance, rng, work = self.instance, self.rng, _ANNEALING_WORK * self.instance.size
        shapes = shapes_for(instance)
        yield fresh(router, instance, shapes[rng.integers(len(shapes))], work, rng)
        for pool in self, below:
            if pool and pool.lessons:
                lesson = pool.lessons[rng.integers(min(len(pool.lessons), _DRAWN))]
                kills = kills_of(pool.instance, lesson.cycle)
                kills = lifted_kills(kills, pool.instance, instance)
                yield cooled(router, instance, [kills, kills], work, WARM, rng)[0]

    def slopes(self, layers: Layers, softness: float) -> np.ndarray:
        """Of the logarithm of a soft maximum over the cycles."""
        ratios = np.array([lesson.play(layers) for lesson in self.lessons])
        order = np.argsort(-ratios)[:_KEPT]
        self.lessons, self.ratios = [self.lessons[place] for place in order], ratios[order]
        shares = self.rng.multinomial(_DRAWN, softmax(np.log(self.ratios) / softness)) / _DRAWN
        drawn = np.flatnonzero(shares)
        return (shares / self.ratios)[drawn] @ [self.lessons[j].slopes(layers) for j in drawn]


class GradientLearner(AgainstRandomTies, DescentLearner):
    """Small instances are quick to attack, and teach most of the rule. So it starts on those."""

    network = "router"

    def __init__(self, settings: Settings, instance: Instance) -> None:
        if settings.against != "pool":
            raise InputError("a k-server algorithm trains against its own pool of attacks")
        system_of(instance, paging=False)  # refuses an instance whose cycles cannot be searched
        layers = nn.Linear(len(FEATURES), settings.hidden), nn.Linear(settings.hidden, 1)
        layers[1].weight.data *= 0.1
        super().__init__(settings, instance, nn.Sequential(layers[0], nn.ReLU(), layers[1]))
        self.rng, self.pools = np.random.default_rng(settings.seed), dict[int, _Pool]()

    @property
    def effort(self) -> float:
        return super().effort / 4

    @property
    def final_effort(self) -> float:
        return super().effort

    def rescore(self, weights: Tensors, score: Score) -> Score:
        """The cycles of the training have had far longer than any one attack."""
        score, pool = super().rescore(weights, score), self.pools.get(self.instance.k)
        if not pool or score.exact:
            return score
        layers = Router(weights).layers
        lessons = [_Lesson(pool.instance, lesson.cycle, layers) for lesson in pool.lessons]
        for _ in range(_SETTLING_ROUNDS):
            ratio = max(lesson.play(layers) for lesson in lessons)
        return score._replace(value=max(score.value, ratio))

    def advance(self, progress: float) -> int:
        n, total = self.instance.n, self.settings.steps
        least = min(int(np.searchsorted(np.cumprod(n), _SMALLEST)) + 1, len(n))
        top = min(least + int((len(n) - least) * progress / _GROWING), len(n))
        for k in (sizes := range(max(top - _SIZES + 1, least), top + 1)):
            if k not in self.pools:
                self.pools[k] = _Pool(Instance(n=n[:k]), self.rng)
            self.pools[k].attack(self.policy(), self.pools.get(k - 1))
        steps = min(_STEPS_PER_ATTACK, total - round(progress * total))
        for done in progress + np.arange(steps) / total:
            softness = _FIRST_SOFTNESS * (_LAST_SOFTNESS / _FIRST_SOFTNESS) ** done
            layers = self.policy().layers
            slopes = sum(2.0 ** (k - top) * self.pools[k].slopes(layers, softness) for k in sizes)
            weights = nn.utils.parameters_to_vector(self.net.parameters())[:-1]  # no last bias
            slopes = torch.tensor(slopes / np.linalg.norm(slopes).clip(1e-12), dtype=torch.float32)
            self.descend(weights @ slopes, max(done, 1 - done / _WARMING))
        return steps
