"""The dynamics of the two k-server environments, each for a batch of copies."""

import warnings
from functools import partial
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from hydra_env._jit import kernel
from hydra_env.envs.episodes import AlgorithmEpisodes, Episodes, Setting, parse_adversary
from hydra_env.errors import check_cells
from hydra_env.kserver.envs import actors, render
from hydra_env.kserver.envs.observations import (
    adversary_size,
    adversary_view,
    algorithm_size,
    algorithm_view,
)
from hydra_env.kserver.envs.symmetry import relabel
from hydra_env.kserver.free import is_auto, play_free_requests
from hydra_env.kserver.instance import Instance, PointCounts, PointsLike, make_budget
from hydra_env.kserver.match import planned_requests, play
from hydra_env.kserver.policy import (
    KServerAdversaryLike,
    KServerAlgorithmLike,
    instance_and_adversary,
    make_algorithm,
)
from hydra_env.kserver.protocol import KServerAdversary
from hydra_env.kserver.rules import KServerArrays, KServerGames, repair
from hydra_env.kserver.run import start_run
from hydra_env.players.adapters import Unsteady


class KServerEpisodes(Episodes):
    art = render
    games: KServerGames
    free_requests = "manual"

    def __init__(self, size: int, strict: bool, features: int, actions: int) -> None:
        super().__init__(size, strict, cells=features)
        self.observation_space = spaces.Box(0, 1, (features,), np.float32)
        self.action_space = spaces.Discrete(actions)
        self._mask_shape = size, actions

    def setting(self) -> Setting:
        game = self.games.instance, self.games.budget, self.free_requests
        return Setting(self.name, self.observation_space, *game)

    def masks(self) -> np.ndarray:
        return np.ones(self._mask_shape, bool)

    def details(self) -> dict[str, np.ndarray]:
        games = self.games
        return {
            "opt": games.opt.copy(),
            "phases": games.phases.copy(),
            "requests": games.steps - games.uncounted,
        }


class KServerAdversaryEpisodes(KServerEpisodes):
    """The agent issues a request in each step, and earns the algorithm's exact expected cost.

    Args:
        k: the number of servers; by default 3, or what `n` or the requests say.
        n: the points of each metric, as one number or a list; by default 2.
        algorithm: the opponent.
        opt_budget: an episode ends when OPT reaches this; by default 8.
        max_requests: or after this many requests; by default 128.
        start: the first configuration; by default all 0.
        free_requests: with "auto", each action is followed by the requests that cost OPT nothing.
            They add to its reward, and `max_requests`, by default ample, does not count them.
        strict: has no effect, since every action is legal.
    """

    name = "KServerAdversary"
    sign = 1

    def __init__(
        self,
        size: int,
        k: int | None = None,
        n: PointCounts = 2,
        algorithm: KServerAlgorithmLike = "reduction",
        opt_budget: int | None = None,
        max_requests: int | None = None,
        *,
        start: PointsLike | None = None,
        free_requests: Literal["manual", "auto"] = "manual",
        strict: bool = False,
    ) -> None:
        self.free_requests, self.auto = free_requests, is_auto(free_requests)
        self.instance = instance = Instance(k, n, start)
        instance.check_small("the environment")
        super().__init__(size, strict, adversary_size(instance), instance.size)
        self.algorithm = make_algorithm(algorithm, instance, alone=size == 1)
        if isinstance(self.algorithm, Unsteady):
            warnings.warn(f"rewards are samples: {self.algorithm.cause}", stacklevel=2)
        budget = make_budget(opt_budget, max_requests, per_increase=instance.size * self.auto)
        self.run = start_run(self.algorithm, instance, budget, size)
        self.games = self.run.games
        self.over = self.games.over

    def start(self, rows: np.ndarray) -> None:
        self.run.reset(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        costs = self.run.serve(rows, actions)
        if not self.auto:
            return costs
        free = np.zeros(self.size)
        for step in play_free_requests(self.run, rows):
            free[step.rows] += step.costs
        return costs + free[rows]

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return self.run.distribution[rows]

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        shown = adversary_view(self.games, self.all, self.run.distribution)
        return shown, self.masks().view(np.int8)

    def actor(self, policy: Any) -> Any:
        instance = self.instance
        adversary = instance_and_adversary(instance.k, instance.n, instance.start, policy)[1]
        adversary = adversary.with_free_requests() if self.auto else adversary
        return partial(actors.requests, self.run, self.algorithm, adversary)


class PlannedEpisodes(AlgorithmEpisodes, KServerEpisodes):
    """The requests are planned at the start, and are issued until one misses `positions`."""

    def __init__(
        self,
        size: int,
        game: tuple[Any, Any, Any],
        opponents: tuple[Any, Any],
        limits: tuple[int | None, int | None],
        symmetry: bool,
        strict: bool,
        ample: bool = False,
    ) -> None:
        """`game` is k, n and start; `opponents` the adversary and the reference; `limits` those of
        OPT and of the requests. With `ample`, the default of the last grows with the instance."""
        spec, adaptive = parse_adversary(opponents[0])
        instance, opponent = instance_and_adversary(*game, spec)
        instance.check_small("the environment")
        super().__init__(size, strict, algorithm_size(instance), instance.k)
        self.instance, self.symmetry = instance, symmetry
        self.use_adversary(opponent, adaptive)
        self.adaptive = np.zeros(size, bool)
        """Whether the opponent of each copy's present episode sees the agent."""
        self.reference = make_algorithm(opponents[1], instance)
        has_end = opponent.has_end and not adaptive
        budget = make_budget(*limits, has_end, per_increase=instance.size * ample)
        self.games = KServerGames(instance, budget, size)
        self.positions = np.full(size, instance.index(instance.start))
        self.plans = np.full((size, 1), -1, np.int32)
        """The requests of each episode, by index, and then −1."""
        self._start = np.array(instance.start)

    def start(self, rows: np.ndarray) -> None:
        self.games.reset(rows)
        self.positions[rows] = self._start @ self.instance.strides
        self.adaptive[rows], requests = self.next_adaptive, self.fixed_plan
        if requests is None:
            requests = self.adversary.plans(self.instance, self.games.budget, rows, self.rngs)
        if requests is None and self.adversary.deterministic:
            requests = self.fixed_plan = self._new_plan(self.rngs[rows[0]])[None]
        if requests is None:
            for row in rows:
                self._adopt(np.array([row]), self._new_plan(self.rngs[row])[None])
        else:
            self._adopt(rows, requests)

    def _adopt(self, rows: np.ndarray, requests: np.ndarray) -> None:
        """Make a list of requests for each row, or one for all, their plans."""
        instance, count = self.instance, requests.shape[1]
        self._make_room(count)
        if self.next_adaptive:
            self.plans[rows] = -1
        if self.relabels:
            requests = np.ascontiguousarray(requests, np.int32)
            relabel(instance.arrays, self._start, requests, rows, self.rngs.compiled(), self.plans)
        else:
            self.plans[rows, :count], self.plans[rows, count] = instance.index(requests), -1

    def make_adversary(self, spec: Any) -> KServerAdversary:
        own = self.instance
        return instance_and_adversary(own.k, own.n, own.start, spec)[1]

    def _new_plan(self, rng: np.random.Generator) -> np.ndarray:
        instance, budget = self.instance, self.games.budget
        planned = planned_requests(self.adversary, instance, self.reference, budget, rng)
        if planned is not None:
            return planned
        return play(start_run(self.reference, instance, budget), self.adversary, None, rng)[0]

    def _make_room(self, requests: int) -> None:
        if requests >= self.plans.shape[1]:
            check_cells(
                self.size * requests, f"{requests:,} requests in each of {self.size} copies"
            )
            more = requests + 1 - self.plans.shape[1]
            self.plans = np.pad(self.plans, ((0, 0), (0, more)), constant_values=-1)


class KServerAlgorithmEpisodes(PlannedEpisodes):
    """When no server covers a request, the agent moves one there, and pays 1.

    Args:
        k: the number of servers; by default 3, or what `n` or the requests say.
        n: the points of each metric, as one number or a list; by default 2.
        adversary: the opponent; "adaptive" sees the agent and always hits it.
        opt_budget: an episode ends when OPT reaches this; by default 8.
        max_requests: or after this many requests; by default 128.
        start: the first configuration; by default all 0.
        reference: the algorithm that the adversary plans against.
        symmetry: relabel the planned moves at random in each episode.
        strict: has no effect, since every action is legal.
    """

    name = "KServerAlgorithm"

    def __init__(
        self,
        size: int,
        k: int | None = None,
        n: PointCounts | None = None,
        adversary: KServerAdversaryLike = "planted",
        opt_budget: int | None = None,
        max_requests: int | None = None,
        *,
        start: PointsLike | None = None,
        reference: KServerAlgorithmLike = "reduction",
        symmetry: bool = True,
        strict: bool = False,
    ) -> None:
        limits = opt_budget, max_requests
        super().__init__(size, (k, n, start), (adversary, reference), limits, symmetry, strict)

    def start(self, rows: np.ndarray) -> None:
        super().start(rows)
        self._advance(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        _move(self.games.arrays(), self.positions, rows, actions)
        self._advance(rows)
        return np.ones(len(rows))

    def _advance(self, rows: np.ndarray) -> None:
        """Issue requests until one is not covered, or there are no more."""
        games, points = self.games, self.instance.points
        if np.count_nonzero(self.adaptive):
            going = rows[self.adaptive[rows] & ~games.over[rows]]
            self._make_room(int(games.steps.max()) + 1)
            missing = self.instance.index(points[self.positions[going]] == 0)
            self.plans[going, games.steps[going]] = missing
        self.over[rows] = ~games.serve_until_missed(rows, self.plans, self.positions)

    def mass(self, rows: np.ndarray) -> np.ndarray:
        return (np.arange(self.instance.size) == self.positions[rows, None]).astype(np.float64)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        return algorithm_view(self.games, self.all, self.positions), self.masks().view(np.int8)

    def actor(self, policy: Any) -> Any:
        algorithm = make_algorithm(policy, self.instance, self.size == 1)
        return partial(actors.servers, self.games, lambda: self.plans, algorithm)

    def details(self) -> dict[str, np.ndarray]:
        return {**super().details(), "adaptive": self.adaptive.copy()}


@kernel
def _move(
    games: KServerArrays, positions: np.ndarray, rows: np.ndarray, servers: np.ndarray
) -> None:
    """In each row, one server goes to the request."""
    for j, row in enumerate(rows):
        positions[row] = repair(games.instance, positions[row], games.request[row], servers[j])
