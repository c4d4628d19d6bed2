"""An adversary's value on a task: the cost of its games, under the environment's rules."""

import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from hydra_agents.suite.task import Task, Value
from hydra_env.envs.episodes import Setting
from hydra_env.hydra import evaluate
from hydra_env.hydra import policy as hydra
from hydra_env.hydra.tree import Tree
from hydra_env.kserver import match
from hydra_env.kserver import policy as kserver
from hydra_env.kserver.free import is_auto
from hydra_env.kserver.run import start_run
from hydra_env.numerics import sample_mean
from hydra_env.players.adapters import Unsteady
from hydra_env.players.cross_check import LONG
from hydra_env.players.fingerprint import global_generators, held_generators

_PLAYS = 256
"""Of an adversary that tosses coins. The floors are means over the same seeds."""
_ALIKE = 16
"""Plays that must agree, unless it declares that it is deterministic. It may draw from a source
that we cannot see, such as the clock."""
_UNSEEDED = (
    "it draws from a global generator or one of its own, so this grade may not repeat: draw from "
    "the rng that it is handed"
)


class _Play(NamedTuple):
    cost: float
    moves: dict[str, Any]
    note: str | None = None


class _Game(NamedTuple):
    make_adversary: Callable[[Any], Any]
    opponent: Any
    play: Callable[[Any, np.random.Generator], _Play]


def adversary_value(policy: Any, task: Task) -> Value:
    """Exact if the adversary draws no random numbers, and otherwise a sample mean."""
    games = _games(task)
    first = [game.make_adversary(policy) for game in games]  # an import may seed a generator
    needed = 1 if all(adversary.deterministic for adversary in first) else _ALIKE
    sources = _Sources(policy)
    sources.seeded = any(isinstance(game.opponent, Unsteady) for game in games)
    rounds: list[list[_Play]] = []
    for seed in range(_PLAYS):
        rounds.append([sources.play(game, seed) for game in games])
        drew = sources.seeded or sources.unseeded or rounds[-1] != rounds[0]
        sources.unseeded |= drew and not sources.seeded
        if len(rounds) == needed and not drew:
            break
    notes = [play.note for plays in rounds for play in plays if play.note]
    costs = np.array([[play.cost for play in plays] for plays in rounds]).mean(axis=1)
    moves = max(rounds[0], key=lambda play: play.cost).moves
    if not drew:
        return Value(float(costs[0]), "exact", moves, (*notes,))
    mean, interval = sample_mean(costs)
    return Value(mean, "sample mean", moves, (*notes, *[_UNSEEDED] * sources.unseeded), interval)


class _Sources:
    """Notes whether an adversary draws from the generator that we seed, or from any other."""

    def __init__(self, policy: Any) -> None:
        self.policy, self.seeded, self.unseeded = policy, False, False

    def play(self, game: _Game, seed: int) -> _Play:
        """The adversary is made afresh, so that a class carries nothing from game to game."""
        rng, shared = np.random.default_rng(seed), global_generators()
        adversary = game.make_adversary(self.policy)
        own = self._own(adversary)
        played = game.play(adversary, rng)
        self.seeded |= _used(rng) != _used(np.random.default_rng(seed))
        self.unseeded |= shared != global_generators() or own != self._own(adversary)
        return played

    def _own(self, adversary: Any) -> object:
        """The generators that it holds, and those of the module that defines it."""
        code = getattr(adversary, "function", adversary)
        module = sys.modules.get(getattr(code, "__module__", ""))
        names = getattr(code, "__globals__", vars(module) if module else {})
        return held_generators(adversary, names.values())


def _used(rng: Any) -> object:
    return rng.bit_generator.state, rng.bit_generator.seed_seq.n_children_spawned


def _games(task: Task) -> list[_Game]:
    setting = task.setting()
    if task.role == "kserver-adversary":
        instance = setting.instance
        opponent = kserver.make_algorithm(task.argument("algorithm"), instance, alone=True)

        def make(policy: Any) -> Any:
            return kserver.instance_and_adversary(instance.k, instance.n, instance.start, policy)[1]

        return [_Game(make, opponent, partial(_on_servers, task, setting, opponent))]
    specs, games = task.argument("algorithm"), []
    specs = specs if isinstance(specs, list | tuple) else [specs]
    for tree, spec in product(task.instances(), specs):
        rival = hydra.make_algorithm(spec, tree, alone=True)
        play = partial(_on_tree, task, tree, rival)
        games.append(_Game(partial(hydra.make_adversary, tree=tree), rival, play))
    return games


def _on_tree(task: Task, tree: Tree, opponent: Any, adversary: Any, rng: Any) -> _Play:
    kills, costs = evaluate.play(tree, opponent, adversary, rng)
    opponent.check_play(tree, kills)
    steps = task.kwargs.get("max_episode_steps")
    moves = {"tree": tree.name, "kills": tree.label_all(kills[:steps])}
    return _Play(float(costs[:steps].sum()), moves)


def _on_servers(task: Task, setting: Setting, opponent: Any, adversary: Any, rng: Any) -> _Play:
    instance, budget, auto = setting.instance, setting.budget, is_auto(setting.free_requests)
    most = min(budget.limits[1], task.kwargs.get("max_episode_steps") or budget.limits[1])
    budget = type(budget)(budget.opt, most)
    adversary = adversary.with_free_requests() if auto else adversary
    planned = match.planned_requests(adversary, instance, opponent, budget, rng)
    run = start_run(opponent, instance, budget)
    requests, costs = match.play(run, adversary, planned, rng, auto)
    opponent.check_play(instance, requests[:LONG])
    counted = len(requests) if auto else most
    note = f"only the first {most} requests count, free ones included"
    moves = {"requests": requests[:counted].tolist()}
    return _Play(float(costs[:counted].sum()), moves, note if len(requests) > counted else None)
