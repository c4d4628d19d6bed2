"""Hill climbing on the strategies of `parts`, for the most cost in each increase of OPT.

Work is counted in microseconds of a typical core, from each run's `effort`, and is never timed.
"""

import math
from collections.abc import Hashable, Iterator
from functools import lru_cache
from itertools import chain

import numpy as np

from hydra_agents.kserver.attacks.attack import GROWS, Habits, Round
from hydra_agents.kserver.attacks.kill_beam import KILL_BEAM
from hydra_agents.kserver.attacks.parts import Drain, Parts, Strategies, plain_strategies
from hydra_agents.kserver.playing import draining
from hydra_agents.kserver.playing.kills import kernel_of
from hydra_agents.kserver.playing.tracing import Reads
from hydra_agents.kserver.playing.tracked import Cycle, Subject, TrackedRun
from hydra_env.errors import TooLargeError
from hydra_env.kserver.free import TOLERANCE
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.protocol import KServerAlgorithm, states_distribution
from hydra_env.kserver.rules import KServerGames
from hydra_env.kserver.run import start_run
from hydra_env.progress import progress
from hydra_env.rows import FIRST

CLIMBING = "climbing"
_OUTDONE = 1.2
"""Once the beam of kills finds so many times as much, more climbing would not catch up."""
_MOST_BESIDE_ANNEALING = 64
"""Configurations. With more, it finds less than the annealing of kills, where that suits."""
MAX_STATE_CELLS = 2**22
"""With a larger state, even the shortest parts take many minutes."""
_WORK, _SLOW_WORK, _MOST_GENERATIONS = 6e6, 2.4e7, 60
"""At effort 1: for each part against a kernel, and in all against Python, which is far slower."""
_SHORT_PARTS, _LONG_PARTS = 32, 256
"""Below the first number of configurations the work shrinks with them, and past the second it
grows: else too few strategies would be tried."""
_PART_WORK = 4e6
"""What one part may take at effort 1. More lets a slower algorithm drain, in a longer cycle."""
_SHORT_PART, _STRETCH = 32, 5
"""Fewer requests for each configuration drain no algorithm, so a part may take more to get them."""
_STEP_WORK, _CHOICE_WORK = 25, 0.004
"""Of a step of a batch, whatever its size; and of each further miss, in choosing a request."""
_MOST_CHILDREN, _MOST_CELLS = 96, 2**24
"""A larger generation shares the steps' overhead better, and learns less from each trial."""
UPWARD = -3.0, 14.0
"""Two ways to collapse: optima first, or last. Which is better depends on the algorithm."""
_RIVALS = 4
"""Values of `increases` that a climb begins with. They drop out, until one has half of the work."""
_MOST_ROUNDS = 16
"""Played in the hope that the algorithm's state repeats. More make a longer cycle."""
_ROUND_SHARE, _SPARRING_SHARE = 0.6, 1.4
"""Of a round's effort, since it goes on from the earlier rounds; and for sparring."""


def attack(given: Round) -> Iterator[Cycle]:
    """Each round climbs on from the last, and from what beats the sparring partner."""
    (algorithm, instance, system), habits = given.subject, given.habits
    annealed = max(instance.n) == 2 and not habits.pays_when_free  # the annealing does better
    if system.metric is not None or (annealed and given.number):
        return
    if instance.size > _MOST_BESIDE_ANNEALING and (annealed or habits.compiled):
        return
    best = {cycle.attack: cycle.ratio for cycle in sorted(given.found, key=lambda c: c.ratio)}
    if best.get(KILL_BEAM, 0) > _OUTDONE * best.get(CLIMBING, math.inf):
        return
    if "climbing" not in given.kept:
        drain = _drain_of(given.subject, given.reads)
        given.kept["climbing"] = Climb(algorithm, instance, given.effort, given.seed, drain=drain)
    climb = given.kept["climbing"]
    given.kept["climbed"] = reached = given.kept.get("climbed", 0) + _ROUND_SHARE * given.effort
    if given.number and climb.spent > reached * climb.work:
        return  # the first trials alone took that long
    climb.allow(given.effort)
    fresh = given.seed + 2**32 * max(given.number - 3, 0)
    known = _sparred(given.allies.sparring, instance.n, instance.start, given.effort, fresh)
    climb.improve(joined(climb.strategies, known) if given.number else known, _ROUND_SHARE)
    yield from climb.cycles()


def check_size(algorithm: KServerAlgorithm, instance: Instance) -> None:
    if algorithm.exact_cells(instance) > MAX_STATE_CELLS:
        raise TooLargeError(
            f"an attack is limited to algorithms whose exact state has {MAX_STATE_CELLS:,} "
            f"numbers, and this one's has more at {instance}"
        )


def _drain_of(subject: Subject, reads: Reads | None) -> Drain | None:
    if not (plays := TrackedRun(subject, reads)).can_drain:
        return None
    return lambda run, rows: draining.drain(run, subject.system, rows, plays.reads_phases)


def habits_of(subject: Subject, reads: Reads | None, effort: float) -> Habits:
    """From the first trial of a climb. Paging has no parts, and a kernel needs no trial."""
    algorithm, instance, system = subject
    run = start_run(algorithm, instance, Budget(None, None))
    if system.metric is not None:
        return Habits(pays_when_free=True, suit_parts=False, batched=run.batched, compiled=False)
    if kernel_of(algorithm, instance):
        pays = not states_distribution(algorithm)
        return Habits(pays, suit_parts=True, batched=True, compiled=True)
    climb = Climb(algorithm, instance, effort, drain=_drain_of(subject, reads))
    return Habits(climb.pays_when_free, climb.suffices, run.batched, compiled=False)


def longest_part(instance: Instance, move_work: float, effort: float) -> int:
    """The most free requests in a part, if each takes the algorithm so many microseconds."""
    usual = _PART_WORK / (_STEP_WORK + move_work)
    enough = min(_SHORT_PART * instance.size, _STRETCH * usual * max(effort, 1))
    return int(max(effort * usual, enough))


@lru_cache(maxsize=16)
def _sparred(
    partner: KServerAlgorithm, n: tuple[int, ...], start: tuple[int, ...], effort: float, seed: int
) -> Strategies:
    """Other good algorithms resemble this one, and a trial against it takes the least time."""
    return Climb(partner, Instance(n=n, start=start), effort, seed).improve(None, _SPARRING_SHARE)


class Climb:
    """A search against one algorithm. `strategies` are the best so far, one for each of some values
    of `increases`, and best first."""

    def __init__(
        self,
        algorithm: KServerAlgorithm,
        instance: Instance,
        effort: float,
        seed: int = 0,
        drain: Drain | None = None,
    ) -> None:
        check_size(algorithm, instance)
        self.instance, self.rng = instance, np.random.default_rng(seed)
        self.start = start_run(algorithm, instance, Budget(None, None))
        run = self.start[FIRST]
        for request in self.rng.integers(instance.size, size=(4 * instance.k, 1)):
            run.serve(FIRST, request)  # a player's effort grows with its copies
        self.move_work = run.effort + _CHOICE_WORK * instance.size * (instance.missed_count - 1)
        self.spent, self.drain = 0.0, drain
        self.allow(effort)
        affordable = min(
            _MOST_CELLS / algorithm.exact_cells(instance), 8 * _STEP_WORK / self.move_work
        )
        self.children = int(np.clip(affordable, 1, _MOST_CHILDREN))
        self.strategies = plain_strategies(instance, [2], [0], [max(instance.n)])
        costs, games, self.drained = self._play(self.strategies, 4)
        self.pays_when_free = bool(games.uncounted.any())
        """Whether some of its mass was seen off the support."""
        self.period = next(
            n for n in (1, 2, 4) if np.allclose(costs, np.resize(costs[:n], costs.shape), 2e-3)
        )
        """The parts that judge a strategy: 1 if all cost the same, 2 if all rounds do, or else
        4."""
        self.suffices = self.period == 1 and self.drained and costs.max() < instance.size
        """Whether parts suit it: it seems symmetric and forgetful, and soon stops paying for free
        requests."""
        longer = max(instance.size / _LONG_PARTS, 1)
        work = _WORK * self.period * longer if self.start.batched else _SLOW_WORK
        self.work = work * min(instance.size / _SHORT_PARTS, 1)
        """What a climb may take at effort 1."""

    def allow(self, effort: float) -> None:
        """Set the effort of the next climb, and with it the most free requests in a part."""
        self.effort = effort
        self.longest = longest_part(self.instance, self.move_work, effort)

    def _play(self, strategies: Strategies, count: int) -> tuple[np.ndarray, KServerGames, bool]:
        """The cost by part and strategy, the games, and whether all parts drained."""
        run = self.start[np.zeros_like(strategies.increases)]
        costs = np.zeros((count, len(strategies.increases)))
        parts = Parts(run, strategies, self.longest, self.drain)
        for paid in costs:
            for step in parts.play():
                paid[step.rows] += step.costs
                self.spent += _STEP_WORK + self.move_work * len(step.rows)
        return costs, run.games, parts.drained

    def search(self, sparring: KServerAlgorithm) -> Strategies:
        """A whole climb in one go. It begins with what beats a good algorithm that is compiled."""
        effort = max(self.effort, min(4 * self.effort, 1))
        return self.improve(_sparred(sparring, self.instance.n, self.instance.start, effort, 0))

    def improve(self, known: Strategies | None, share: float = 1.0) -> Strategies:
        """Climb from plain strategies and the `known` ones, for a `share` of the usual work."""
        instance, effort = self.instance, self.effort * share
        before, budget = self.spent, effort * self.work
        widths = sorted({2, min(3, max(instance.n)), max(instance.n)})
        trials = plain_strategies(instance, sorted({1, 2, 3, instance.k}), UPWARD, widths)
        trials = joined(known, trials) if known else trials
        too_slow = self.children == 1 and before > budget  # for more than the first
        trials = trials.pick(
            np.arange(len(trials.increases))[: 1 if too_slow else _RIVALS * self.children]
        )
        kept, ratios, generation, done = trials.pick(FIRST[:0]), np.zeros(0), 0, 0.0
        with progress("climbing to a costly cycle", 1) as advance:
            while done < 1:
                costs, games, _ = self._play(trials, self.period)
                opt = games.opt
                kept, ratios = joined(trials, kept), np.append(costs.sum(axis=0) / opt, ratios)
                now = max((self.spent - before) / budget, generation / (_MOST_GENERATIONS * effort))
                advance(now - done)
                generation, done = generation + 1, now
                order = np.argsort(-ratios.round(9), kind="stable")
                order = order[np.sort(np.unique(kept.increases[order], return_index=True)[1])]
                order = order[: max(round(_RIVALS * (1 - 1.5 * done)), 1)]
                kept, ratios = kept.pick(order), ratios[order]
                parents = self.rng.integers(len(order), size=self.children)
                trials = mutated(instance, kept.pick(parents), self.period > 1, self.rng)
        if self.period == 1:
            kept.biases[:, 1] = kept.biases[:, 0]
        self.strategies = kept
        return kept

    def cycles(self) -> list[Cycle]:
        """The best strategy's rounds, not yet priced. An algorithm with memory may need several."""
        run, rounds, seen = self.start[FIRST], list[list[int]](), dict[Hashable, int]()
        parts = Parts(run, self.strategies.pick(FIRST), self.longest, self.drain)
        while len(rounds) < _MOST_ROUNDS:
            state = run.memory(0), run.games.feasible.tobytes()
            if (first := seen.setdefault(state, len(rounds))) < len(rounds):
                return [Cycle([*chain(*rounds[:first])], [*chain(*rounds[first:])])]
            rounds.append([int(step.requests[0]) for _ in range(2) for step in parts.play()])
            if self.period < 4 or sum(map(len, rounds)) > self.longest // 2:
                break
        doubt = GROWS * (not parts.drained)
        spans = {(0, min(2, len(rounds))), (len(rounds) // 2, len(rounds))}
        return [
            Cycle([*chain(*rounds[:first])], [*chain(*rounds[first:last])], doubt=doubt)
            for first, last in sorted(spans)
        ]


def joined(first: Strategies, second: Strategies) -> Strategies:
    return Strategies._make(map(np.concatenate, zip(first, second, strict=True)))


def mutated(
    instance: Instance, trials: Strategies, apart: bool, rng: np.random.Generator
) -> Strategies:
    """Each gets noise on a few of its biases or on most, and now and then a larger change.

    With `apart`, only one part's biases change, so that a loss in the other hides no gain.
    """
    rows, k = len(trials.increases), instance.k
    for both in trials.biases:
        biases = both[rng.integers(2), None] if apart else both
        flat = biases.reshape(-1)
        places = rng.integers(len(flat), size=int(len(flat) ** rng.uniform(0.4, 1)))
        flat[places] += rng.normal(0, 3, len(places))
        one, other = rng.integers(k, size=2)
        if rng.random() < 0.1 and instance.n[one] == instance.n[other]:
            cube = biases.reshape(len(biases), *instance.n, -1)
            cube[:] = cube.swapaxes(1 + one, 1 + other)
    for table in trials.log_tolerance, trials.upward, trials.breadth:
        table += rng.normal(0, 3, table.shape) * (rng.random(table.shape) < 0.1)
    trials.log_tolerance.clip(
        1 - np.log(instance.size), -np.log(TOLERANCE), out=trials.log_tolerance
    )
    trials.increases[:] += rng.choice([-1, 0, 1], rows, p=[0.03, 0.94, 0.03])
    trials.increases.clip(1, k + 1, out=trials.increases)
    return trials
