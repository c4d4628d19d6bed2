"""Trained policies of the Hydra game."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hydra_agents.hydra.learned.kill_features import KILL_FEATURES, kill_features
from hydra_agents.hydra.learned.move_features import MOVE_FEATURES, move_features
from hydra_agents.hydra.learned.residual import ResidualAlgorithm
from hydra_agents.hydra.learned.splitter import NetworkAlgorithm, Splitter
from hydra_agents.hydra.learned.tree_net import TreeNet
from hydra_agents.networks.ours import MAX_LOGIT, Agent, LogitAgent, Mlp
from hydra_agents.networks.sb3 import ModelAgent
from hydra_agents.networks.users import Chooser, FunctionAgent, UserAgent
from hydra_env.declarations import lapses
from hydra_env.envs.episodes import box_weights
from hydra_env.hydra.envs.episodes import observation_space
from hydra_env.hydra.envs.graph import GRAPH_DTYPES, graph_space
from hydra_env.hydra.envs.residual import residual_space
from hydra_env.hydra.graph.games import too_wide
from hydra_env.hydra.protocol import HydraAdversary, HydraAlgorithm, Rngs
from hydra_env.hydra.rules import ALIVE, HydraGames, HydraState, next_alive
from hydra_env.hydra.run import HydraRun, observation, point_mass
from hydra_env.hydra.tree import Tree
from hydra_env.rows import FIRST

LEAST_WEIGHT = 1e-20
View = Callable[[Tree, np.ndarray, np.ndarray], tuple[Any, np.ndarray]]
"""From statuses and masses to an agent's observations and masks."""
Features = Callable[[Tree, np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class GraphView:
    """How a graph environment shows a game. Without a `width`, nothing is padded."""

    held: str
    width: int | None = None

    def __call__(self, tree: Tree, status: np.ndarray, mass: np.ndarray) -> tuple[Any, np.ndarray]:
        width = self.width or tree.size
        if tree.size > width:
            raise too_wide(tree.name, tree.size, width)
        masks = status == ALIVE
        parts = {"status": status, self.held: mass, "parent": tree.parent, "present": 1}
        shown = {}
        for key, values in (parts | {"action_mask": masks}).items():
            shown[key] = np.full((len(status), width), -(key == "parent"), GRAPH_DTYPES[key])
            shown[key][:, : tree.size] = values
        return shown, shown["action_mask"] > 0


def flat_view(tree: Tree, status: np.ndarray, mass: np.ndarray) -> tuple[Any, np.ndarray]:
    return observation(status, mass), status == ALIVE


def _legal(status: np.ndarray, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """As in the environments, a masked action goes to the next legal one, past any padding."""
    nodes = np.where(nodes < status.shape[1], nodes, 0).astype(np.int64)
    return next_alive(status.copy(), rows, nodes, np.empty(len(status), bool))


class LearnedAdversary(HydraAdversary):
    """Takes the likeliest action of a policy of HydraAdversary-v0, or with `sample` draws one."""

    def __init__(self, agent: Agent, sample: bool = False, view: View = flat_view) -> None:
        self.chooser, self.deterministic, self.view = Chooser(agent, sample), not sample, view

    def choose(self, state: HydraState, mass: np.ndarray, rng: np.random.Generator) -> int:
        return self._choice(0, state, mass, rng)

    def choices(
        self, games: HydraGames, rows: np.ndarray, mass: np.ndarray, rngs: Rngs
    ) -> np.ndarray:
        asked = zip(rows.tolist(), games.states(rows), mass, strict=True)
        return np.array(
            [self._choice(row, state, own, rngs[row]) for row, state, own in asked], np.int64
        )

    def _choice(
        self, row: int, state: HydraState, mass: np.ndarray, rng: np.random.Generator
    ) -> int:
        shown, masks = self.view(state.tree, state.status[None], mass[None])
        node = self.chooser(row, len(state.kills), shown, masks, rng)
        return int(_legal(state.status[None], FIRST, np.array([node]))[0])


class NodeScorer:
    """One small network gives each alive node its logit."""

    def __init__(self, network: Mlp, features: Features, tree: Tree) -> None:
        self.network, self.features, self.tree = network, features, tree

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        places, features = self.features(self.tree, observations)
        logits = np.zeros((len(observations), self.tree.size))
        logits.flat[places] = self.network(features)
        return logits


class MoveScorer:
    """One small network gives each leaf a weight. An alive node gets the sum of those under it."""

    def __init__(self, weights: dict[str, np.ndarray], tree: Tree) -> None:
        self.network, self.tree = Mlp(weights, MOVE_FEATURES, 1), tree

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        places, features = move_features(self.tree, observations)
        weights = np.exp(self.network(features)[:, 0].clip(-MAX_LOGIT, MAX_LOGIT))
        totals = np.bincount(places, weights, len(observations) * self.tree.size)
        return np.log(totals.reshape(len(observations), -1) + LEAST_WEIGHT)


class LiftedAlgorithm(NetworkAlgorithm):
    """A policy of HydraAlgorithm-v0: the killed node's mass follows the action probabilities."""

    depends_on = lapses("position")

    def __init__(self, agent: Agent, view: View = flat_view) -> None:
        self.agent, self.view, self.trusted = agent, view, not isinstance(agent, FunctionAgent)

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> np.ndarray:
        tree, status = games.tree, games.status[rows]
        killed = games.last_kills(rows)
        chances = self.agent.chances(*self.view(tree, status, point_mass(tree, killed)))
        return follow(status, mass, killed, chances)


def follow(status: np.ndarray, mass: np.ndarray, killed: np.ndarray, chances: Any) -> np.ndarray:
    """In each row of `mass`, move that of the killed node by the chances of the actions."""
    each, (games_of, actions) = np.arange(len(mass)), np.nonzero(chances)
    moving = chances[games_of, actions] * mass[each, killed][games_of]
    mass[each, killed] = 0
    np.add.at(mass, (games_of, _legal(status, games_of, actions)), moving)
    return mass


class StatedAlgorithm(NetworkAlgorithm):
    """A policy of HydraDistribution-v0, taking its mean action."""

    def __init__(self, agent: UserAgent) -> None:
        self.agent, self.trusted = agent, not isinstance(agent, FunctionAgent)

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> np.ndarray:
        shown, alive = observation(games.status[rows], mass), games.status[rows] == ALIVE
        return box_weights(self.agent.act(shown, alive), alive)[0]


class _StatedWithMemory(HydraAlgorithm):
    """The same for a recurrent model. It tosses no coins, so one memory serves each game."""

    trusted = True

    def __init__(self, agent: ModelAgent) -> None:
        self.agent = agent

    def start(self, tree: Tree, size: int = 1) -> HydraRun:
        return _StatedRun(self, tree, size)


class _StatedRun(HydraRun):
    per_row, effort = (*HydraRun.per_row, "memory"), 4.0

    def __init__(self, algorithm: _StatedWithMemory, tree: Tree, size: int) -> None:
        super().__init__(algorithm, tree, size)
        self.agent = algorithm.agent
        self.memory = np.zeros((size, self.agent.memory_size), np.float32)

    def reset(self, rows: np.ndarray) -> None:
        super().reset(rows)
        self.memory[rows] = 0

    def answers(self, rows: np.ndarray) -> np.ndarray:
        shown, alive = flat_view(self.games.tree, self.games.status[rows], self._mass[rows])
        actions, self.memory[rows] = self.agent.recall(shown, alive, self.memory[rows])
        return box_weights(actions, alive)[0]


def scoring_adversary(
    features: Features, count: int, weights: dict[str, np.ndarray], tree: Tree
) -> LearnedAdversary:
    return LearnedAdversary(LogitAgent(NodeScorer(Mlp(weights, count, 1), features, tree)))


NETWORKS: dict[tuple[str, str], Callable[[dict[str, np.ndarray], Any], Any]] = {
    ("hydra-adversary", "kill-scorer"): partial(scoring_adversary, kill_features, KILL_FEATURES),
    ("hydra-algorithm", "splitter"): Splitter,
    ("hydra-algorithm", "move-scorer"): lambda w, t: LiftedAlgorithm(LogitAgent(MoveScorer(w, t))),
    ("hydra-adversary", "tree-net"): lambda w, t: LearnedAdversary(
        LogitAgent(TreeNet(w)), view=GraphView("mass")
    ),
}
ANY_TREE = ("node-scorer", "kill-scorer", "move-scorer", "top-down", "splitter", "tree-net")


def _is_residual(model: Any, tree: Tree) -> bool:
    """HydraResidual-v0 shows three numbers for each of an action's, and the others two. Its actions
    are about leaves."""
    seen = getattr(model.observation_space, "spaces", {}).get("observations")
    shapes = (seen or model.observation_space).shape, model.action_space.shape
    return shapes[0] == tuple(3 * n for n in shapes[1]) or shapes[1] == (len(tree.leaves),) != (1,)


def lift_model(role: str, model: Any, tree: Tree) -> HydraAdversary | HydraAlgorithm:
    if role == "hydra-algorithm" and _is_residual(model, tree):
        return ResidualAlgorithm(ModelAgent(model, residual_space(tree), len(tree.leaves)))
    agent, view = model_agent(role, model, tree)
    if role == "hydra-adversary":
        return LearnedAdversary(agent.discrete(), view=view)
    if agent.continuous:
        return _StatedWithMemory(agent) if agent.recurrent else StatedAlgorithm(agent)
    return LiftedAlgorithm(agent.forgetful("HydraPlayer"), view)


def model_agent(role: str, model: Any, tree: Tree) -> tuple[ModelAgent, View]:
    """A model whose actions are about nodes, and how it sees a game."""
    view: View = flat_view
    space: Any = observation_space(tree)
    width = tree.size
    if "parent" in getattr(model.observation_space, "spaces", ()):
        held, width = "mass" if role == "hydra-adversary" else "position", int(model.action_space.n)
        if tree.size > width:
            raise too_wide(tree.name, tree.size, width)
        space, view = graph_space(width, held), GraphView(held, width)
    return ModelAgent(model, space, width), view
