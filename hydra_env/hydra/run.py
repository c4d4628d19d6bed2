"""An algorithm's exact play: its distribution and expected costs over a batch of games."""

from typing import Any, ClassVar, Protocol

import numpy as np

from hydra_env._jit import kernel
from hydra_env.errors import InputError, TooLargeError
from hydra_env.hydra.rules import ALIVE, HydraGames, HydraState, fill_masks, next_alive
from hydra_env.hydra.transport import flow_cost
from hydra_env.hydra.tree import Tree
from hydra_env.numerics import SUM_TOLERANCE
from hydra_env.rows import FIRST, Rows

MAX_STEPWISE_NODES = 120_000
_CRUMB = 1e-12
"""Mass that a subtraction may leave where none belongs."""


def check_stepwise(tree: Tree) -> None:
    """Refuse a game that would look at every node after every kill, and never finish."""
    if tree.size > MAX_STEPWISE_NODES:
        raise TooLargeError(
            f"{tree.name} has {tree.size:,} nodes; past {MAX_STEPWISE_NODES:,} only exact herc "
            "can play, against balanced, random, likeliest, confine or a list"
        )


def observation(status: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """What every Hydra environment shows: each node's status, then each node's mass."""
    return np.concatenate([status, mass], axis=-1, dtype=np.float32)


def split_observation(shown: Any) -> tuple[Any, Any]:
    """The status and the mass, as views of a batch of arrays or tensors."""
    return shown[:, : shown.shape[1] // 2], shown[:, shown.shape[1] // 2 :]


def observe(status: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`observation` for a whole batch, with its int8 masks."""
    shown = np.empty((len(status), 2 * status.shape[1]), np.float32)
    _observe(status, mass, shown, masks := np.empty(status.shape, np.int8))
    return shown, masks


def point_mass(tree: Tree, nodes: np.ndarray) -> np.ndarray:
    return (np.arange(tree.size) == nodes[:, None]).astype(np.float64)


class Algorithm(Protocol):
    """What exact play needs of an algorithm."""

    def distributions(self, games: HydraGames, rows: np.ndarray, mass: np.ndarray) -> Any: ...


class HydraRun(Rows):
    """Asks the algorithm for each distribution, checks it, and charges the earth mover's cost."""

    per_row: ClassVar[tuple[str, ...]] = ("games", "_mass")
    effort = 1.0
    """Roughly what a kill takes, next to one call into Python. Searches size their work by it."""

    def __init__(self, algorithm: Algorithm, tree: Tree, size: int) -> None:
        check_stepwise(tree)
        self.algorithm, self.games = algorithm, HydraGames(tree, size)
        self._mass = point_mass(tree, np.full(size, tree.root))

    def reset(self, rows: np.ndarray) -> None:
        self.games.reset(rows)
        self._mass[rows] = 0
        self._mass[rows, self.games.tree.root] = 1

    def mass(self, rows: np.ndarray = FIRST) -> np.ndarray:
        return self._mass[rows]

    def kill(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Kill one alive node in each of `rows`, and give the expected costs."""
        self.games.kill(rows, nodes)
        answers = self.answers(rows)
        try:
            after = np.array(answers, np.float64)
        except (TypeError, ValueError):
            after = np.empty(0)
        tree, costs = self.games.tree, np.empty(len(rows))
        if after.shape != (len(rows), tree.size):
            nothing = after.shape == rows.shape and np.isnan(after).all()  # None becomes NaN
            hint = ", and is None: is a return missing?" if nothing else ""
            raise self._fault(rows[0], f"must be {tree.size} numbers, one for each node{hint}")
        done = _adopt(tree.parent, tree.order, self.games.status, rows, after, self._mass, costs)
        if done < len(rows):
            raise self._fault(rows[done], _flaw(self.games.state(rows[done]), after[done]))
        return costs

    def adopt(self, nodes: np.ndarray, mass: np.ndarray) -> None:
        """Kill a node in every game, where the algorithm's answers are known already."""
        self.games.kill(np.arange(len(nodes)), nodes)
        self._mass[:] = mass

    def answers(self, rows: np.ndarray) -> Any:
        """The distributions after the last kill, unchecked."""
        return self.algorithm.distributions(self.games, rows, self._mass[rows])

    def kill_under(self, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """`kill`, as if all mass had stood on the killed nodes."""
        self._mass[rows] = point_mass(self.games.tree, nodes)
        return self.kill(rows, nodes)

    def act(self, rows: np.ndarray, actions: np.ndarray, replaced: np.ndarray) -> np.ndarray:
        """`kill` for an agent's actions, which may be masked."""
        return self.kill(rows, next_alive(self.games.status, rows, actions, replaced))

    def play(self, kills: np.ndarray) -> np.ndarray:
        """The costs of a legal run of kills in the first game."""
        return np.array([self.kill(FIRST, node)[0] for node in kills[:, None]], np.float64)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        """The adversary's observations and masks."""
        return observe(self.games.status, self._mass)

    def _fault(self, row: int, cause: str) -> InputError:
        return InputError(f"step {self.games.steps[row]}: the algorithm's distribution {cause}")


def _flaw(state: HydraState, mass: np.ndarray) -> str:
    """Why `mass` is no distribution on the alive nodes."""
    if np.isnan(mass).any():
        return "has mass nan: look for a division of 0 by 0, as by the rank of a dead node"
    kept = np.where(state.alive, np.maximum(mass, 0), 0)
    with np.errstate(invalid="ignore"):
        stray = np.flatnonzero(~(np.abs(kept - mass) <= _CRUMB))
    for node in stray[:1]:
        where = "" if state.alive[node] else ", which is not alive"
        return f"has mass {mass[node]:g} on node {state.tree.label(node)!r}{where}"
    return f"sums to {kept.sum():.9g}, not 1"


@kernel
def _adopt(
    parent: np.ndarray,
    order: np.ndarray,
    status: np.ndarray,
    rows: np.ndarray,
    answers: np.ndarray,
    mass: np.ndarray,
    costs: np.ndarray,
) -> int:
    """Make each answer its row's mass, at the earth mover's cost. Stops at one that is unsound."""
    flow = np.empty(len(order))
    for move, row in enumerate(rows):
        answer, total, sound = answers[move], 0.0, True
        for node in range(len(order)):
            flow[node] = max(answer[node], 0.0) if status[row, node] == ALIVE else 0.0
            sound &= abs(flow[node] - answer[node]) <= _CRUMB
            total += flow[node]
        if not (sound and abs(total - 1) <= SUM_TOLERANCE):
            return move
        for node in range(len(order)):
            after = flow[node] / total
            flow[node], mass[row, node] = mass[row, node] - after, after
        costs[move] = flow_cost(parent, order, flow)
    return len(rows)


@kernel
def _observe(status: np.ndarray, mass: np.ndarray, shown: np.ndarray, masks: np.ndarray) -> None:
    """Plain loops over unsigned indices are what the compiler turns into vector instructions."""
    count = np.uint64(status.shape[1])
    for row in range(len(status)):
        for node in range(count):
            shown[row, node] = status[row, node]
        for node in range(count):
            shown[row, count + node] = mass[row, node]
    fill_masks(status, masks)
