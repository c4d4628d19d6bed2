"""The attack pool of generalized k-server: cycles of requests, each repeated for an episode."""

from typing import Any, cast

import numpy as np

from hydra_agents.attacks.pool import AttackPool
from hydra_agents.kserver.algorithms.work_function import RANDOM_TIES
from hydra_agents.kserver.attacks.attack import SMALL
from hydra_agents.kserver.attacks.chains import WARM, Chains
from hydra_agents.kserver.attacks.climbing import UPWARD, joined, mutated
from hydra_agents.kserver.attacks.kill_cycles import flat_cycle, kills_of, requests_of
from hydra_agents.kserver.attacks.parts import Parts, Strategies, plain_strategies
from hydra_agents.kserver.playing.system import MAX_LISTED
from hydra_agents.kserver.playing.tracked import Cycle
from hydra_agents.kserver.ratio import Ratio, ratio_of
from hydra_env.errors import InputError, check_cells, entry_point
from hydra_env.generators import Generators
from hydra_env.kserver.envs.kills import cube_of
from hydra_env.kserver.free import TOLERANCE
from hydra_env.kserver.instance import Budget, Instance, PointCounts, PointsLike
from hydra_env.kserver.policy import make_algorithm
from hydra_env.kserver.protocol import KServerAdversary, KServerAlgorithm
from hydra_env.kserver.run import start_run
from hydra_env.rows import FIRST

_PARENTS, _LONGEST = 16, 12
"""The strategies kept, and a part's requests for each configuration."""
_STEPS_PER_MOVE = 96
"""Steps of training between attacks, for each configuration and server."""
_REPRICED = 24
"""The costliest attacks, which are priced again beside new ones."""
_HORIZON = 384
"""The fewest requests over which an attack is priced. More let a slower algorithm settle."""
_LONGEST_ATTACK = 72
"""An attack is cut after so many requests for each configuration, beyond the horizon."""
_REPEATING_PER_CONFIGURATION, _MOST_REPEATING = 1 / 128, 1 / 2
"""Of a `PositionPool`: the share of episodes that only repeat what one configuration covers."""
_GOOD, _GOOD_SOFTNESS, _GOOD_SPACING = 1.5, 0.05, 8192
"""A policy is good once a whole search costs it at most so many times what random ties pays.
From then on the pool searches harder, keeps to its costliest attacks, and renews them after so many
steps."""
_PROGRESS = 0.9
"""A policy that was not good is searched again once the bred attacks have fallen to this share."""
_SEARCH_EVERY, _SEARCH_EFFORT = 3, 0.05
"""Where kills are not annealed, every so many attacks on a good policy are a whole search."""
_GOOD_CHAINS, _GOOD_ANNEALING, _GOOD_CYCLES = 8, 50_000, 3
"""Of an attack on a good policy: its chains, their microseconds for each configuration, and the
cycles that it adds."""
_CHAIN_CELLS, _ANNEALING, _IMAGES = 256, 12_000, 8
"""Of a `KillPool`: chains × configurations, and an attack's microseconds for each configuration."""


class CyclePool(AttackPool, KServerAdversary):
    """It holds some strategies of `parts`, and each attack breeds them a little.

    An attack is a prefix, and then a cycle for ever. A row of `attacks` holds the length of the
    prefix, the requests of both by index, and then −1. A strategy's round leads back to the start,
    and so is its cycle.
    """

    @entry_point
    def __init__(
        self,
        env_id: str,
        k: int | None = None,
        n: PointCounts = 2,
        start: PointsLike | None = None,
        opt_budget: int | None = None,
        max_requests: int | None = None,
    ) -> None:
        """A cycle suits any budget, so the last two are taken only to match the environment."""
        self.instance, self._rng, self._turn = Instance(k, n, start), np.random.default_rng(0), 0
        self.spacing = _STEPS_PER_MOVE * self.instance.size * self.instance.k
        self.attacks, self._strategies = np.zeros((0, 1), np.int64), cast(Strategies | None, None)
        self.attack(RANDOM_TIES)

    def _breed(self, algorithm: KServerAlgorithm) -> tuple[np.ndarray, np.ndarray]:
        instance, rng = self.instance, self._rng
        check_cells(self.most * _LONGEST * instance.size * instance.k, f"attacks at {instance}")
        widths = sorted({2, max(instance.n)})
        known = self._strategies or plain_strategies(instance, (1, 2, 3), UPWARD, widths)
        parents = known.pick(rng.integers(len(known.increases), size=self.most - _PARENTS))
        trials = joined(known, mutated(instance, parents, True, rng))
        cycles, ratios = self._rounds(algorithm, trials)
        self._strategies = trials.pick(np.unique(-ratios.round(9), return_index=True)[1][:_PARENTS])
        return cycles, ratios

    def _bred(self, algorithm: KServerAlgorithm) -> list[np.ndarray]:
        """The costliest rounds of one generation."""
        cycles, ratios = self._breed(algorithm)
        return [row[row >= 0] for row in cycles[np.argsort(-ratios)[:_PARENTS]]]

    def _rounds(self, algorithm: KServerAlgorithm, trials: Strategies) -> tuple[Any, np.ndarray]:
        """Each strategy's round, as a row of `attacks`, and its cost for each unit of OPT."""
        count = len(trials.increases)
        run = start_run(algorithm, self.instance, Budget(None, None), count)
        parts = Parts(run, trials, _LONGEST * self.instance.size)
        steps = [*parts.play(self._tips(count)), *parts.play()]
        cycles, costs = np.full((count, 1 + run.games.steps.max()), -1), np.zeros(count)
        cycles[:, 0], filled = 0, np.zeros(count, np.int64)
        for rows, requests, paid in steps:
            filled[rows] += 1
            cycles[rows, filled[rows]] = requests
            costs[rows] += paid
        return cycles, costs / run.games.opt

    def _tips(self, count: int) -> np.ndarray | None:
        """Where the first part of each round ends. `None` leaves that to the strategy."""
        return None

    def _add(self, algorithm: KServerAlgorithm, rows: list[np.ndarray]) -> float:
        """Take in more attacks, and price all afresh."""
        longest = _HORIZON + _LONGEST_ATTACK * self.instance.size
        known = (row[row >= 0] for row in self.attacks[:_REPRICED])
        rows = [*known, *(row[:longest] for row in rows)]
        attacks = np.full((len(rows), max(map(len, rows))), -1)
        for padded, row in zip(attacks, rows, strict=True):
            padded[: len(row)] = row
        return self.keep(attacks, self._ratios(algorithm, attacks))

    def _ratios(self, algorithm: KServerAlgorithm, attacks: np.ndarray) -> np.ndarray:
        """The cost of the later whole rounds, over the increase of the work function's mean in
        them."""
        rows, (prefix, cycle) = np.arange(len(attacks)), _lengths(attacks)
        horizon = max(_HORIZON, (prefix + 2 * cycle).max())
        run = start_run(algorithm, self.instance, Budget(None, None), len(attacks))
        costs, work = np.zeros((2, horizon + 1, len(attacks)))
        work[0] = run.games.work.mean(axis=1)
        for step, requests in enumerate(_unrolled(attacks, horizon).T.copy(), 1):
            costs[step] = costs[step - 1] + run.serve(rows, requests)
            work[step] = run.games.work.mean(axis=1)
        rounds = (horizon - prefix) // cycle
        first, last = prefix + (rounds + 1) // 3 * cycle, prefix + rounds * cycle
        return (costs[last, rows] - costs[first, rows]) / np.maximum(
            work[last, rows] - work[first, rows], 1
        )

    def plan(
        self,
        instance: Instance,
        algorithm: KServerAlgorithm,
        budget: Budget,
        rng: np.random.Generator,
    ) -> np.ndarray:
        return self._requests(instance, budget, rng.random(1))[0].astype(np.int64)

    def plans(
        self, instance: Instance, budget: Budget, rows: np.ndarray, rngs: Generators
    ) -> np.ndarray:
        return self._requests(instance, budget, rngs.uniforms(rows))

    def _requests(self, instance: Instance, budget: Budget, uniforms: np.ndarray) -> np.ndarray:
        if (instance.n, instance.start) != (self.instance.n, self.instance.start):
            raise InputError(
                f"this pool was made for {self.instance} and its start, not {instance}"
            )
        count = budget.limits[1]
        check_cells(len(uniforms) * count * instance.k, f"{count:,} requests in each episode")
        return instance.points[_unrolled(self.drawn(uniforms), count)]


def _row(attack: Cycle) -> np.ndarray:
    return np.array([len(attack.prefix), *attack.prefix, *attack.cycle])


def _lengths(attacks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each prefix and each cycle."""
    return attacks[:, 0], (attacks[:, 1:] >= 0).sum(axis=1) - attacks[:, 0]


def _unrolled(attacks: np.ndarray, count: int) -> np.ndarray:
    """The first `count` requests of each."""
    steps, (prefix, cycle) = np.arange(count), (part[:, None] for part in _lengths(attacks))
    places = np.where(steps < prefix, steps, prefix + (steps - prefix) % cycle)
    return np.take_along_axis(attacks, 1 + places, axis=1)


class PositionPool(CyclePool):
    """For KServerAlgorithm-v0, whose agent must first learn to walk to where OPT stands.

    Each round leads to a drawn configuration, or a network would learn only the ways near the
    start. And some episodes only repeat the requests that one configuration covers. Each step
    costs 1, so the agent learns from when an episode ends, and these end when it gets there.
    Their share grows with the configurations: among few, an agent finds the way by chance, and
    learns more from an attack.

    Breeding is quick, and enough against a poor policy. A good one learns to evade it, and so meets
    cycles from the annealing of kills, or from the search of `competitive_ratio`.
    """

    most, softness = 64, 0.3
    """Weak attacks are drawn often too: a network can be trapped in any state that it never met."""
    _good_below, _worth_asking, _is_good = 0.0, 0.0, False

    def _attack(self, policy: Any) -> float:
        self._shuffled = self._rng.permutation(self.instance.points)
        algorithm = make_algorithm(policy, self.instance).for_attack(self.instance)
        if self._is_good:
            return self._add(algorithm, self._searched(algorithm))
        cost = self.keep(*self._breed(algorithm))
        if not self._good_below:  # the first policy is random ties
            self._good_below = self._worth_asking = _GOOD * cost
        elif cost < self._worth_asking and self.instance.size <= MAX_LISTED:
            self._worth_asking = _PROGRESS * cost
            found = ratio_of(algorithm, self.instance, False, _SEARCH_EFFORT, False)
            if found.lower < self._good_below:
                self._is_good, self.softness, self.spacing = True, _GOOD_SOFTNESS, _GOOD_SPACING
            return self.take(algorithm, found)
        return cost

    def _searched(self, algorithm: KServerAlgorithm) -> list[np.ndarray]:
        instance, self._turn = self.instance, self._turn + 1
        if max(instance.n) == 2 and instance.size > SMALL:
            return self._annealed(algorithm)
        found = self._bred(algorithm)
        if self._turn % _SEARCH_EVERY == 0:
            ratio = ratio_of(algorithm, instance, False, _SEARCH_EFFORT, False)
            found.append(self._row_of(algorithm, ratio))
        return found

    def _annealed(self, algorithm: KServerAlgorithm) -> list[np.ndarray]:
        """The chains begin with a drawn attack, and every second time with random kills."""
        instance, rng = self.instance, self._rng
        length, *requests = (row := self.drawn(rng.random()))[row >= 0].tolist()
        drawn = kills_of(instance, Cycle(requests[:length], requests[length:]))
        starts = [drawn] * _GOOD_CHAINS
        if self._turn % 2 or not drawn.cycle:
            starts = [flat_cycle(instance, 1, rng) for _ in starts]
        chains = Chains(algorithm, instance, starts, rng, free_requests=True)
        found = chains.annealed(_GOOD_ANNEALING * instance.size, WARM)[:_GOOD_CYCLES]
        return [_row(requests_of(instance, kills, algorithm)) for kills in found]

    def take(self, algorithm: KServerAlgorithm, found: Ratio) -> float:
        """Add the cycle of a search, and give the highest cost."""
        return self._add(algorithm, [self._row_of(algorithm, found)])

    def _row_of(self, algorithm: KServerAlgorithm, found: Ratio) -> np.ndarray:
        """A search's cycle is too long for an episode. So the prefix loses each stretch that
        returns to a work function, and the cycle each free request that costs next to nothing."""
        run = start_run(algorithm, self.instance, Budget(None, None))
        games, prefix, cycle = run.games, list[int](), list[int]()
        ways = {games.work_above_minimum(FIRST).tobytes(): prefix}
        for request in map(self.instance.index, found.prefix):
            run.serve(FIRST, np.array([request]))
            prefix = ways.setdefault(games.work_above_minimum(FIRST).tobytes(), [*prefix, request])
        for request in (requests := self.instance.index(found.cycle)):
            work, cost = games.work.sum(), run.serve(FIRST, np.array([request]))[0]
            if cost > TOLERANCE / self.instance.size or games.work.sum() > work:
                cycle.append(request)
        return _row(Cycle(prefix[: _HORIZON // 2], cycle or requests.tolist()))

    def _tips(self, count: int) -> np.ndarray:
        return self._rng.integers(self.instance.size, size=count)

    def _requests(self, instance: Instance, budget: Budget, uniforms: np.ndarray) -> np.ndarray:
        if self._is_good:
            return super()._requests(instance, budget, uniforms)
        attacked = 1 - min(instance.size * _REPEATING_PER_CONFIGURATION, _MOST_REPEATING)
        repeating = uniforms >= attacked
        uniforms = np.where(repeating, (uniforms - attacked) / (1 - attacked), uniforms / attacked)
        requests = super()._requests(instance, budget, uniforms)
        for row in np.flatnonzero(repeating):
            goal = instance.points[int(uniforms[row] * instance.size)]
            covered = self._shuffled[(self._shuffled == goal).any(axis=1)]
            requests[row] = np.resize(covered, requests[row].shape)
        return requests


class KillPool(CyclePool):
    """For KServerResidual-v0, whose agent pays only for kills. It also anneals cycles of kills,
    which need not lead back to the start. That goes on from where the last attack left it."""

    most, softness = _REPRICED, 0.1
    """To price an attack takes long, and that time finds more if it goes into annealing."""

    def _attack(self, policy: Any) -> float:
        instance, rng = self.instance, self._rng
        cube_of(instance)
        if not self._turn:
            count = min(max(_CHAIN_CELLS // instance.size, 2), _PARENTS)
            self._chains = [[flat_cycle(instance, n, rng) for _ in range(count)] for n in (2, 3)]
        algorithm, self._turn = make_algorithm(policy, instance), self._turn + 1
        bred, chains = self._bred(algorithm), self._chains[self._turn % 2]
        # One chain begins anew: from a bred cycle if that is as long, and else from a random one.
        fresh = kills_of(instance, Cycle([], bred[rng.integers(len(bred))][1:].tolist()))
        if len(fresh.cycle) != len(chains[0].cycle):
            fresh = flat_cycle(instance, len(chains[0].cycle) // instance.size, rng)
        chains[rng.integers(len(chains))] = fresh
        work = _ANNEALING * instance.size
        chains[:] = Chains(algorithm, instance, chains, rng).annealed(work, WARM)
        annealed = [_row(requests_of(instance, kills)) for kills in chains]
        images = map(self._image, self.drawn(rng.random(_IMAGES))) if self.attacks.size else ()
        return self._add(algorithm, [*bred, *annealed, *images])

    def _image(self, attack: np.ndarray) -> np.ndarray:
        """The attack with the servers shuffled, which a network may never have met."""
        instance, start = self.instance, np.array(self.instance.start)
        offsets = instance.points[attack[1:][attack[1:] >= 0]] ^ start
        shuffled = offsets[:, self._rng.permutation(instance.k)] ^ start
        return np.append(attack[0], instance.index(shuffled))
