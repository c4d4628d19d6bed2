"""The rules of the Hydra game, for a batch of games on one tree.

All ancestors of an alive node are dead, and all its descendants are asleep. A game ends when one
node is not dead, so it always takes size − 1 kills.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np

from hydra_env._jit import inline, kernel
from hydra_env.errors import InputError, check_cells
from hydra_env.hydra.tree import Tree
from hydra_env.rows import FIRST, Rows, frozen

DEAD, ASLEEP, ALIVE = -1, 0, 1
Index = int | np.int64 | np.uint64


class HydraArrays(NamedTuple):
    """What a kernel needs of a tree and of a batch of games on it."""

    parent: np.ndarray
    child_start: np.ndarray
    child_list: np.ndarray
    status: np.ndarray
    rank: np.ndarray
    kills: np.ndarray
    steps: np.ndarray
    over: np.ndarray


class HydraGames(Rows):
    """`status` and `rank` by node, the `kills` in order, how many there were, and who is done."""

    per_row = ("status", "rank", "kills", "steps", "over")

    def __init__(self, tree: Tree, size: int = 1) -> None:
        check_cells(size * tree.size, f"{size:,} games on {tree.name}")
        self.tree = tree
        self.status = np.empty((size, tree.size), np.int8)
        # A step of a large batch mostly waits for memory, so small trees get small numbers.
        number = np.int8 if tree.size < 128 else np.int32
        self.rank = np.empty((size, tree.size), number)
        self.kills = np.zeros((size, tree.size), number)
        self.steps = np.empty(size, np.int64)
        self.over = np.empty(size, bool)
        self.reset(np.arange(size))

    def reset(self, rows: np.ndarray) -> None:
        _reset(self.arrays(), self.tree.root, self.tree.leaf_count, rows)

    def arrays(self) -> HydraArrays:
        return self._arrays

    @cached_property
    def _arrays(self) -> HydraArrays:
        tree = self.tree
        shape = tree.parent, tree.child_start, tree.child_list
        return HydraArrays(*shape, self.status, self.rank, self.kills, self.steps, self.over)

    def kill(self, rows: np.ndarray, nodes: np.ndarray) -> None:
        """Kill alive `nodes[j]` in game `rows[j]`, in turn, so a row may repeat."""
        _kill_all(self.arrays(), rows, nodes)

    def last_kills(self, rows: np.ndarray) -> np.ndarray:
        """The node that died last in each of `rows`."""
        return self.kills[rows, self.steps[rows] - 1]

    def check_alive(self, rows: np.ndarray, nodes: np.ndarray) -> None:
        status = self.status[rows, nodes]
        for j in np.flatnonzero(status != ALIVE)[:1]:
            raise _not_alive(self.tree, self.steps[rows[j]], nodes[j], status[j])

    def state(self, row: int = 0) -> "HydraState":
        return HydraState(self, row)

    def states(self, rows: np.ndarray) -> Iterator["HydraState"]:
        """`state` for many rows. One copy of each array serves them all, which is much quicker."""
        status = frozen(self.status[rows])
        rank, kills = (frozen(table[rows].astype(np.int64)) for table in (self.rank, self.kills))
        for *own, steps in zip(
            status, frozen(status == ALIVE), rank, kills, self.steps[rows].tolist(), strict=True
        ):
            state = HydraState.__new__(HydraState)
            state.tree, state.status, state._alive, state.rank, state.kills = self.tree, *own
            state.kills = state.kills[:steps]
            yield state


class HydraState:
    """One game, as a policy sees it. Arrays are read-only, with an entry for each node."""

    tree: Tree
    status: np.ndarray
    """−1 dead, 0 asleep, 1 alive."""
    rank: np.ndarray
    """Leaves in the subtree that are not dead."""
    kills: np.ndarray
    """The nodes killed so far, in order."""
    _alive: np.ndarray

    def __init__(self, games: HydraGames, row: int) -> None:
        vars(self).update(vars(next(games.states(np.array([row])))))

    @property
    def alive(self) -> np.ndarray:
        """Whether each node is alive."""
        return self._alive

    @property
    def killed(self) -> int:
        """The node that died last."""
        return int(self.kills[-1])

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            raise AttributeError(
                f"a state of the Hydra game has no {name!r}: it has alive, killed, kills, rank, "
                "status and tree, and the mass is a policy's second argument"
            )


def random_games(tree: Tree, seed: int) -> Iterator[HydraGames]:
    """Random games without end, as one batch of one after each kill."""
    games, rng = HydraGames(tree), np.random.default_rng(seed)
    while tree.size > 1:
        if games.over[0]:
            games.reset(FIRST)
        games.kill(FIRST, rng.choice(np.flatnonzero(games.status[0] == ALIVE), 1))
        yield games


def check_kills(tree: Tree, kills: np.ndarray) -> None:
    """Raise unless `kills` is a legal start to a game."""
    steps = np.arange(len(kills))
    died = np.full(tree.size + 1, len(kills))
    np.minimum.at(died, kills, steps)
    died[-1] = -1  # the root's parent
    legal = (died[kills] == steps) & (died[tree.parent[kills]] < steps) & (steps < tree.size - 1)
    for step in np.flatnonzero(~legal)[:1]:
        if step == tree.size - 1:
            raise InputError(f"step {step + 1}: the game ended after {step} kills")
        raise _not_alive(tree, step, kills[step], DEAD if died[kills[step]] < step else ASLEEP)


def _not_alive(tree: Tree, steps_done: int, node: int, status: int) -> InputError:
    state = "dead" if status == DEAD else "asleep"
    return InputError(f"step {steps_done + 1}: node {tree.label(node)!r} is {state}, not alive")


@inline
def kill_node(games: HydraArrays, row: Index, node: Index) -> None:
    """Kill an alive node in O(height + children); `rank` still counts the leaves not dead."""
    # An unsigned index spares the test for a negative one.
    game, step = np.uint64(row), games.steps[row]
    games.status[game, node] = DEAD
    games.kills[game, np.uint64(step)] = node
    games.steps[game], games.over[game] = step + 1, step + 2 == len(games.parent)
    first = np.uint64(games.child_start[node])
    end = np.uint64(games.child_start[np.uint64(node) + np.uint64(1)])
    for slot in range(first, end):
        games.status[game, np.uint32(games.child_list[slot])] = ALIVE
    above = np.int64(node) if first == end else -1
    while above >= 0:
        games.rank[game, np.uint64(above)] -= 1
        above = games.parent[np.uint64(above)]


@kernel
def _reset(games: HydraArrays, root: int, leaf_count: np.ndarray, rows: np.ndarray) -> None:
    for row in rows:
        for node in range(np.uint64(len(leaf_count))):
            games.status[row, node], games.rank[row, node] = ASLEEP, leaf_count[node]
        games.status[row, root], games.steps[row], games.over[row] = ALIVE, 0, len(leaf_count) == 1


@kernel
def _kill_all(games: HydraArrays, rows: np.ndarray, nodes: np.ndarray) -> None:
    for move in range(len(rows)):
        kill_node(games, rows[move], nodes[move])


@inline
def first_alive(status: np.ndarray, row: Index, node: int) -> int:
    """The node if it is alive, else the next that is, cyclically: what a masked action becomes."""
    while status[row, node] != ALIVE:
        node = node + 1 if node + 1 < status.shape[1] else 0
    return node


@kernel
def next_alive(
    status: np.ndarray, rows: np.ndarray, nodes: np.ndarray, replaced: np.ndarray
) -> np.ndarray:
    """`first_alive` for each move; `replaced` marks the rows where that is another node."""
    legal = np.empty(len(rows), np.int64)
    for move, row in enumerate(rows):
        legal[move] = first_alive(status, row, nodes[move])
        replaced[row] = legal[move] != nodes[move]
    return legal


@inline
def fill_masks(status: np.ndarray, masks: np.ndarray) -> None:
    flat_status, flat_masks = status.ravel(), masks.ravel()
    for place in range(len(flat_masks)):
        flat_masks[place] = flat_status[place] == ALIVE
