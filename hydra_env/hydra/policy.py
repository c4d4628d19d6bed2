"""From any way to give a policy of the Hydra game to one that plays."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, Protocol, TypeAlias, get_args

import numpy as np

from hydra_env import registry, roles
from hydra_env.declarations import adopt
from hydra_env.errors import InputError, unknown
from hydra_env.hydra.player import HydraPlayer, PlayerAlgorithm
from hydra_env.hydra.protocol import Dependence, HydraAdversary, HydraAlgorithm
from hydra_env.hydra.rules import HydraGames, HydraState, check_kills, random_games
from hydra_env.hydra.run import point_mass
from hydra_env.hydra.tree import Tree
from hydra_env.players.adapters import Adapters, Unsteady
from hydra_env.rows import FIRST


class _Distributes(Protocol):
    def distribution(self, state: HydraState, mass: np.ndarray, /) -> Any: ...


class _Chooses(Protocol):
    def choose(self, state: HydraState, mass: np.ndarray, rng: np.random.Generator, /) -> Any: ...


HydraAlgorithmLike: TypeAlias = (
    registry.Named
    | HydraAlgorithm
    | HydraPlayer
    | _Distributes
    | Callable[[HydraState, np.ndarray], Any]
)
"""A Hydra algorithm: a name, a run folder, a class, an object, a function, a player or a model."""

HydraAdversaryLike: TypeAlias = (
    registry.Named
    | HydraAdversary
    | _Chooses
    | Callable[[HydraState, np.ndarray, np.random.Generator], Any]
    | Sequence[Hashable]
    | np.ndarray
)
"""A Hydra adversary, in any of an algorithm's forms or as a list of kills."""


class KillList(HydraAdversary):
    """A fixed order, in the tree's own labels."""

    deterministic = True

    def __init__(self, tree: Tree, labels: Sequence[Any] | np.ndarray) -> None:
        self.kills = np.empty(len(labels), np.int64)
        for step, label in enumerate(labels):
            try:
                self.kills[step] = tree.node(label)
            except InputError as error:
                raise InputError(f"step {step + 1}: {error}") from None
        check_kills(tree, self.kills)

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> np.ndarray:
        return self.kills


class _PlainAlgorithm(HydraAlgorithm):
    def __init__(self, policy: Any) -> None:
        self.function = roles.method("hydra-algorithm", policy)[1]
        adopt(self, policy, "depends_on", "symmetric", "trusted", "proved_worst_case")

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        return self.function(state, mass)


class _PlainAdversary(HydraAdversary):
    def __init__(self, function: Callable[..., int | None]) -> None:
        self.function = function

    def choose(self, state: HydraState, mass: np.ndarray, rng: np.random.Generator) -> int | None:
        return self.function(state, mass, rng)


class _Unsteady(Unsteady, HydraAlgorithm):
    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> Any:
        return self.algorithm.distributions(games, rows, mass)


def _prepared(algorithm: HydraAlgorithm, tree: Tree) -> HydraAlgorithm:
    if algorithm.depends_on not in get_args(Dependence):
        raise unknown("depends_on", str(algorithm.depends_on), get_args(Dependence))
    algorithm.check(tree)
    return algorithm


def _random_play(tree: Tree, algorithm: HydraAlgorithm, seed: int) -> Iterator[np.ndarray]:
    mass = root = point_mass(tree, np.array([tree.root]))
    for games in random_games(tree, seed):
        before = root if games.steps[0] == 1 else mass
        yield (mass := np.array(algorithm.distributions(games, FIRST, before.copy()), np.float64))


make_algorithm: Callable[..., HydraAlgorithm] = Adapters(
    "hydra-algorithm",
    HydraAlgorithm,
    HydraPlayer,
    PlayerAlgorithm,
    _PlainAlgorithm,
    _Unsteady,
    _prepared,
    _random_play,
).make_algorithm


def make_adversary(spec: HydraAdversaryLike, tree: Tree) -> HydraAdversary:
    found = registry.find("hydra-adversary", spec, tree)
    if isinstance(found, Sequence | np.ndarray):
        return KillList(tree, found)
    if isinstance(found, HydraAdversary):
        return found
    return _PlainAdversary(roles.method("hydra-adversary", found)[1])


def checked_opening(
    adversary: HydraAdversary, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
) -> np.ndarray:
    kills = np.asarray(adversary.opening(tree, algorithm, rng))
    numbers = kills.ndim == 1 and kills.dtype.kind in "iu"
    if kills.size and not (numbers and kills.min() >= 0 and kills.max() < tree.size):
        raise InputError(f"an opening is a list of nodes from 0 to {tree.size - 1}")
    kills = kills.astype(np.int64)
    check_kills(tree, kills)
    return kills
