"""The dynamics of the two Hydra environments that have a new tree in each episode, for a batch."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from hydra_env._jit import kernel
from hydra_env.envs.adapter import Arguments
from hydra_env.envs.episodes import Episodes, Setting
from hydra_env.hydra.envs import actors, render
from hydra_env.hydra.envs.planned import PositionEpisodes, planned_kills
from hydra_env.hydra.graph.games import GraphArrays, GraphGames, tree_of
from hydra_env.hydra.graph.run import GraphRun
from hydra_env.hydra.graph.trees import DEFAULT_TREES, Trees, TreesLike
from hydra_env.hydra.policy import (
    HydraAdversaryLike,
    HydraAlgorithmLike,
    make_adversary,
    make_algorithm,
)
from hydra_env.hydra.protocol import HydraAdversary
from hydra_env.hydra.rules import ALIVE
from hydra_env.hydra.run import HydraRun, point_mass
from hydra_env.hydra.specs import make_tree
from hydra_env.hydra.symmetry import hashed_shapes, relabel, siblings_of
from hydra_env.hydra.tree import Tree
from hydra_env.players.adapters import PlayerAdapter, Unsteady

GRAPH_DTYPES: dict[str, Any] = {
    **dict.fromkeys(("status", "mass", "position"), np.float32),
    **{"parent": np.int64, "present": np.int8, "action_mask": np.int8},
}
_MOST_REMEMBERED = 256
"""Trees whose opponent or plan is kept. More suit a longer list of trees, and take more memory."""


def graph_space(width: int, held: str) -> spaces.Dict:
    """`held` is "mass" or "position"."""
    bounds = {"status": (-1, 1), held: (0, 1), "parent": (-1, width - 1)}
    bounds |= {"present": (0, 1), "action_mask": (0, 1)}
    return spaces.Dict(
        {key: spaces.Box(*bounds[key], (width,), GRAPH_DTYPES[key]) for key in bounds}
    )


class _ByTree(dict[bytes, Any]):
    """What was made for the trees that were met last."""

    def recall(self, tree: Tree, make: Callable[[Tree], Any]) -> Any:
        if (key := tree.parent.tobytes()) not in self:
            self[key] = make(tree)
            if len(self) > _MOST_REMEMBERED:
                del self[next(iter(self))]
        return self[key]


class _AlgorithmOn:
    """An algorithm for each tree. A trained one is loaded for it; a user's is cross-checked
    once."""

    def __init__(self, spec: Any, example: Tree, alone: bool = False) -> None:
        self.first = make_algorithm(spec, example, alone)
        self._given, self._made = Arguments(spec=spec), _ByTree()

    def __call__(self, tree: Tree) -> Any:
        if self.first.trusted is True:
            return self._made.recall(tree, partial(make_algorithm, self._given["spec"]))
        if not isinstance(self.first, PlayerAdapter):
            self.first.check(tree)
        return self.first


class _GraphEpisodes(Episodes):
    art = render
    options = ("tree",)
    held: str

    def __init__(self, size: int, trees: Any, max_nodes: int | None, strict: bool) -> None:
        self.trees = self.drawn_from = Trees(trees, max_nodes)
        super().__init__(size, strict, cells=5 * self.trees.width)
        self.observation_space = graph_space(self.trees.width, self.held)
        self.action_space = spaces.Discrete(self.trees.width)
        self.games, self.example = GraphGames(size, self.trees.width), self.trees.example()
        self.games.plant(self.all, self.example)

    def setting(self) -> Setting:
        return Setting(self.name, self.observation_space, self.trees)

    def start(self, rows: np.ndarray, tree: Any = None) -> None:
        if tree is None:
            self.drawn_from.plant(self.games, rows, self.rngs)
        else:
            self.games.plant(rows, make_tree(tree))

    def masks(self) -> np.ndarray:
        return self.games.status == ALIVE

    def _observe(self, held: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        games, masks = self.games.arrays, self.masks().view(np.int8)
        shown = {"status": games.status.astype(np.float32), self.held: held}
        shown |= {"parent": games.parent.astype(np.int64), "present": games.present.copy()}
        return {**shown, "action_mask": masks.copy()}, masks


class HydraAdversaryGraphEpisodes(_GraphEpisodes):
    """`HydraAdversaryEnv` with a new tree in each episode, which the observation shows.

    Args:
        trees: a range of sizes, a list of trees, or `function(rng)` that gives a tree.
        algorithm: the opponent, or a list of them to draw from.
        max_nodes: the size that observations are padded to. A function needs it.
        strict: raise on a masked action, and do not replace it.
    """

    name, held, sign = "HydraAdversaryGraph", "mass", 1

    def __init__(
        self,
        size: int,
        trees: TreesLike = DEFAULT_TREES,
        algorithm: HydraAlgorithmLike | list[HydraAlgorithmLike] = "herc",
        *,
        max_nodes: int | None = None,
        strict: bool = False,
    ) -> None:
        super().__init__(size, trees, max_nodes, strict)
        listed = algorithm if isinstance(algorithm, list | tuple) and algorithm else [algorithm]
        self._algorithms = [_AlgorithmOn(spec, self.example, size == 1) for spec in listed]
        for first in (algorithm.first for algorithm in self._algorithms):
            if isinstance(first, Unsteady):
                warnings.warn(f"rewards are samples: {first.cause}", stacklevel=2)
        self._picks, self.over = np.zeros(size, np.int64), self.games.over
        compiled = first.start_graph(self.games) if len(listed) == 1 else None
        self.run = compiled or GraphRun(self.games, self._new_run)
        self.run.reset(self.all)

    def _algorithm(self, row: int) -> Any:
        return self._algorithms[self._picks[row]](self.games.tree(row))

    def _new_run(self, row: int) -> HydraRun:
        return self._algorithm(row).start(self.games.tree(row))

    def start(self, rows: np.ndarray, tree: Any = None) -> None:
        super().start(rows, tree)
        if len(self._algorithms) > 1:
            self._picks[rows] = self.rngs.uniforms(rows) * len(self._algorithms)
        self.run.reset(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if self.strict:
            self.games.check_alive(rows, actions)
        return self.run.act(rows, actions, self.illegal)

    def observe(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        return self._observe(self.run.masses())

    def mass(self, rows: np.ndarray) -> list[np.ndarray]:
        return list(map(self.run.mass, rows))

    def actor(self, policy: Any) -> Any:
        def begin(row: int, rng: np.random.Generator) -> Callable[[], Any]:
            game, mass = self.games.game(row), lambda _: self.run.mass(row)[None]
            adversary = make_adversary(policy, game.tree)
            return actors.kills(game, mass, self._algorithm(row), adversary, 0, rng)

        return begin


class HydraAlgorithmGraphEpisodes(PositionEpisodes, _GraphEpisodes):
    """`HydraAlgorithmEnv` with a new tree in each episode, which the observation shows.

    Args:
        trees: a range of sizes, a list of trees, or `function(rng)` that gives a tree.
        adversary: the opponent; "adaptive" sees the agent and always hits it.
        max_nodes: the size that observations are padded to. A function needs it.
        reference: the algorithm that the adversary plans against.
        symmetry: relabel the planned moves at random in each episode.
        strict: raise on a masked action, and do not replace it.
    """

    name, held = "HydraAlgorithmGraph", "position"

    def __init__(
        self,
        size: int,
        trees: TreesLike = DEFAULT_TREES,
        adversary: HydraAdversaryLike = "balanced",
        *,
        max_nodes: int | None = None,
        reference: HydraAlgorithmLike = "herc",
        symmetry: bool = True,
        strict: bool = False,
    ) -> None:
        super().__init__(size, trees, max_nodes, strict)
        self.symmetry, arrays = symmetry, self.games.arrays
        self.set_adversary(adversary)
        self._reference = _AlgorithmOn(reference, self.example)
        self.plans = np.full(self.games.status.shape, -1)
        self._place_agents(arrays, arrays.depth, arrays.roots)

    def make_adversary(self, spec: Any) -> HydraAdversary:
        adversary = make_adversary(spec, self.example)
        # An order of kills suits one tree, so an attack pool says which trees are played.
        held_trees = getattr(adversary, "held_trees", None)
        self.drawn_from = held_trees(self.trees) if held_trees else self.trees
        self._given, self._fixed_plans = Arguments(spec=spec), _ByTree()
        return adversary

    def _new_plans(self, rows: np.ndarray) -> np.ndarray:
        if self.next_adaptive:  # it needs no `Tree`, and building one for each row is slow
            return np.full((len(rows), self.trees.width), -1)
        plans = self.adversary.graph_openings(self.games, rows, self.rngs)
        return super()._new_plans(rows) if plans is None else plans

    def _new_plan(self, row: int) -> np.ndarray:
        def plan(tree: Tree) -> np.ndarray:
            adversary = make_adversary(self._given["spec"], tree)
            return planned_kills(tree, self._reference(tree), adversary, self.rngs[row])

        tree = self.games.tree(row)
        return self._fixed_plans.recall(tree, plan) if self.adversary.deterministic else plan(tree)

    def _relabel(self, kills: np.ndarray, rows: np.ndarray) -> None:
        _relabel_each(self.games.arrays, kills, rows, self.rngs.compiled(), self.plans)

    def observe(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        position = np.zeros(self.games.status.shape, np.float32)
        position[self.all, self.positions] = 1
        return self._observe(position)

    def mass(self, rows: np.ndarray) -> list[np.ndarray]:
        return [point_mass(self.games.tree(row), self.positions[[row]])[0] for row in rows]

    def actor(self, policy: Any) -> Any:
        algorithm = _AlgorithmOn(policy, self.example, self.size == 1)

        def begin(row: int, rng: np.random.Generator) -> Callable[[], Any]:
            game = self.games.game(row)
            return actors.positions(game, algorithm(game.tree), 0, rng)

        return begin


@kernel
def _relabel_each(
    games: GraphArrays, kills: np.ndarray, rows: np.ndarray, rngs: Any, out: np.ndarray
) -> None:
    """Write to `out[rows]` each row of `kills`, under a drawn symmetry of that row's tree."""
    for j, row in enumerate(rows):
        tree = tree_of(games, row)
        relabel(
            siblings_of(tree, hashed_shapes(tree)), kills[j : j + 1], rows[j : j + 1], rngs, out
        )
