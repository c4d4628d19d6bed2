"""What a policy of the Hydra game is, on either side."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from hydra_env.errors import InputError
from hydra_env.generators import Generators
from hydra_env.hydra.coins import HydraCoins
from hydra_env.hydra.graph.games import GraphGames
from hydra_env.hydra.graph.run import GraphRun
from hydra_env.hydra.rules import HydraGames, HydraState
from hydra_env.hydra.run import HydraRun
from hydra_env.hydra.tree import Tree
from hydra_env.roles import base_of
from hydra_env.rows import frozen

Rngs = Generators | Sequence[np.random.Generator] | Mapping[int, np.random.Generator]
"""A generator for each row of a batch."""

Dependence = Literal["history", "position", "state", "leaf order", "leaves"]
MOST_BRANCHES = 4
"""`HydraAlgorithm.claims` counts no further, which keeps a table of them small."""


class Proved(NamedTuple):
    """A theorem about one algorithm on one tree. A plain tuple of the three will do."""

    kills: np.ndarray
    """A costly order, as node numbers."""
    upper: float | None
    """No order costs more. None if `kills` is itself the worst case."""
    source: str


def _copied(answer: Any) -> np.ndarray:
    """Taken at once, since a policy may refill one array. What is not numbers becomes empty."""
    try:
        return np.asarray(answer).astype(np.float64)
    except (TypeError, ValueError):
        return np.empty(0)


@base_of("hydra-algorithm")
class HydraAlgorithm:
    """A distribution over the alive nodes that answers each kill. Write `distribution`.

    One object serves many games at once, so it keeps no history: that is in `state.kills`. For an
    algorithm with memory or coins of its own, write a `HydraPlayer`.
    """

    depends_on: Dependence = "history"
    """What the distribution depends on. Anything but "history" lets `worst_case` be exact.

    With "state", it depends only on which nodes are alive. With "position", only the killed node's
    mass moves, in shares that depend only on that node and on which nodes are alive.

    With "leaves" or "leaf order", the algorithm keeps a distribution on the leaves that are left,
    and each alive node holds the mass of the leaves under it. With "leaves", that distribution
    depends only on which leaves are left. With "leaf order", it may also depend on the order in
    which the others died.
    """

    symmetric = False
    """Whether the algorithm treats subtrees that look alike in the same way."""
    trusted = False
    """Whether to skip the cross-checks. A false declaration then gives wrong figures."""

    def check(self, tree: Tree) -> None:
        """Raise InputError if the algorithm cannot play on this tree."""

    def distribution(self, state: HydraState, mass: np.ndarray) -> np.ndarray:
        """The mass on each node now that `state.killed` is dead; `mass` is from before."""
        raise NotImplementedError(f"{type(self).__name__} must define distribution(state, mass)")

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> Any:
        """The same for many games. Override it only for speed."""
        return list(map(_copied, map(self.distribution, games.states(rows), mass)))

    def proved_worst_case(self, tree: Tree) -> Proved | None:
        """What a theorem says of its worst case on this tree, if anything."""
        return None

    def claims(self, tree: Tree, *asked: np.ndarray) -> np.ndarray | None:
        """A weight for each of some nodes, which lets attacks run compiled and search far more.

        Write it if the algorithm works from the root down: each node shares its mass among its
        children in proportion to their weights. `asked` is four arrays of equal length, with an
        entry for each weight that is wanted. The first has the node, and the second its rank. The
        third has how many of its children still have leaves, clipped to lie from 1 to 4. The fourth
        has the rank of the root. A weight must depend on nothing else but the tree. The default,
        None, says that the algorithm does not work so.
        """
        return None

    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        """A batch of new games. Override it only to supply a compiled kernel."""
        return HydraRun(self, tree, size)

    def start_graph(self, games: GraphGames) -> GraphRun | None:
        """Play on a tree of its own in each row. Override it only to supply a compiled kernel."""
        return None

    def start_coins(self, tree: Tree, samples: int, rng: np.random.Generator) -> HydraCoins:
        """Begin a game in `samples` independent plays, each with real coin tosses."""
        return HydraCoins(self.start(tree), samples, rng)

    def likeliest_kills(self, state: HydraState) -> np.ndarray | None:
        """All that `likeliest` would go on to kill, if it can tell. Override it only for speed."""
        return None

    def check_play(self, tree: Tree, kills: np.ndarray) -> None:
        """Raise InputError if a cross-check shows that its exact cost for these kills is wrong."""


@base_of("hydra-adversary")
class HydraAdversary:
    """Kills nodes, knowing the algorithm but not its coins. Write `choose`, `opening`, or both.

    One object serves many games at once, so it keeps no history: that is in `state.kills`.
    """

    deterministic = False
    """Whether it draws no random numbers, so that an environment may plan once for all episodes."""

    def opening(
        self, tree: Tree, algorithm: HydraAlgorithm, rng: np.random.Generator
    ) -> Sequence[int] | np.ndarray:
        """Its first kills, as far as they can be fixed before the game starts."""
        return ()

    def openings(self, tree: Tree, rows: np.ndarray, rngs: Generators) -> np.ndarray | None:
        """Whole games for many rows, as `opening` draws them. Override it only for speed."""
        return None

    def graph_openings(
        self, games: GraphGames, rows: np.ndarray, rngs: Generators
    ) -> np.ndarray | None:
        """`openings` with a tree for each row, padded with −1. Override it only for speed."""
        return None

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
        rngs: Rngs,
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
