"""What a policy of the Hydra game is, on either side."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal, Protocol, TypeAlias, get_args

import numpy as np

from hydra_env import registry
from hydra_env.errors import InputError, unknown
from hydra_env.hydra.coins import HydraCoins
from hydra_env.hydra.rules import HydraGames, HydraState, check_kills
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree
from hydra_env.rows import frozen

Dependence = Literal["history", "state", "leaf order", "leaves"]


class HydraAlgorithm:
    """A distribution over the alive nodes that answers each kill. Write `distribution`.

    One object serves many games at once, so it keeps no history: that is in `state.kills`.
    """

    depends_on: Dependence = "history"
    """What fixes the distribution. Anything but "history" lets `worst_case` be exact.

    "state": which nodes are alive. "leaves", "leaf order": the algorithm has a distribution on
    the leaves left, fixed by their set or by the order in which the others died, and an alive
    node holds the mass of the leaves under it.
    """

    symmetric = False
    """Whether the algorithm treats subtrees that look alike in the same way."""

    def check(self, tree: Tree) -> None:
        """Raise InputError if the algorithm cannot play on this tree."""

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        """The mass on each node now that `state.killed` is dead; `mass` is from before."""
        raise NotImplementedError(f"{type(self).__name__} must define distribution(state, mass)")

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> Any:
        """The same for many games. Override it only for speed."""
        return list(map(self.distribution, games.states(rows), mass))

    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        """A batch of new games. Override it only to supply a compiled kernel."""
        return HydraRun(self, tree, size)

    def start_coins(self, tree: Tree, samples: int, rng: np.random.Generator) -> HydraCoins:
        """Independent plays of one new game."""
        return HydraCoins(self.start(tree), samples, rng)


class HydraAdversary:
    """Kills nodes, knowing the algorithm but not its coins. Write `choose`, `opening`, or both.

    One object serves many games at once, so it keeps no history: that is in `state.kills`.
    """

    deterministic = False
    """Whether it never uses `rng`, so that an environment may plan once for all episodes."""

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> Sequence[int] | np.ndarray:
        """The kills that it can name before the game starts."""
        return ()

    def choose(self, state: HydraState, mass: np.ndarray, rng: np.random.Generator) -> int | None:
        """The next kill after the opening, or None to stop."""
        return None

    def ending(self, state: HydraState, algorithm: HydraAlgorithm) -> np.ndarray | None:
        """All that `choose` would go on to kill, if it can tell. Override it only for speed."""
        return None

    def choices(
        self,
        games: HydraGames,
        rows: np.ndarray,
        mass: np.ndarray,
        rngs: Sequence[np.random.Generator],
    ) -> np.ndarray:
        """The same for many games, with −1 to stop. Override it only for speed."""
        nodes = np.full(len(rows), -1)
        for j, row in enumerate(rows):
            node = self.choose(games.state(row), frozen(mass[j]), rngs[row])
            if node is not None:
                if not isinstance(node, int | np.integer) or not 0 <= node < games.tree.size:
                    raise InputError(f"step {games.steps[row] + 1}: {node!r} is not a node")
                nodes[j] = node
        return nodes


class _Distributes(Protocol):
    def distribution(self, state: HydraState, mass: np.ndarray, /) -> Any: ...


class _Chooses(Protocol):
    def choose(self, state: HydraState, mass: np.ndarray, rng: np.random.Generator, /) -> Any: ...


HydraAlgorithmLike: TypeAlias = (
    registry.Named | HydraAlgorithm | _Distributes | Callable[[HydraState, np.ndarray], Any]
)
"""A Hydra algorithm: a name, a run folder, a class, an object, a function or a model."""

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
        self.function = registry.method(policy, "distribution", "Hydra algorithm")
        self.depends_on = getattr(policy, "depends_on", "history")
        self.symmetric = getattr(policy, "symmetric", False)

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        return self.function(state, mass)


class _PlainAdversary(HydraAdversary):
    def __init__(self, function: Callable[..., int | None]) -> None:
        self.function = function

    def choose(self, state: HydraState, mass: np.ndarray, rng: np.random.Generator) -> int | None:
        return self.function(state, mass, rng)


def make_algorithm(spec: HydraAlgorithmLike, tree: Tree) -> HydraAlgorithm:
    found = registry.find("hydra-algorithm", spec, tree)
    if not isinstance(found, HydraAlgorithm):
        found = _PlainAlgorithm(found)
    if found.depends_on not in get_args(Dependence):
        raise unknown("depends_on", str(found.depends_on), get_args(Dependence))
    found.check(tree)
    return found


def make_adversary(spec: HydraAdversaryLike, tree: Tree) -> HydraAdversary:
    found = registry.find("hydra-adversary", spec, tree)
    if isinstance(found, Sequence | np.ndarray):
        return KillList(tree, found)
    if isinstance(found, HydraAdversary):
        return found
    return _PlainAdversary(registry.method(found, "choose", "Hydra adversary"))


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
