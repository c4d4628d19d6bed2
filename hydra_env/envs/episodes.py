"""What an environment's dynamics provide. The Gymnasium adapters are built on it."""

import inspect
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from hydra_env._jit import kernel
from hydra_env.errors import InputError, advise_copy, check_cells, whole
from hydra_env.generators import Generators
from hydra_env.numerics import normalised


class Setting(NamedTuple):
    name: str
    """Such as "HydraAdversary"."""
    observation_space: Any
    instance: Any
    """A tree, the trees of a graph environment, or a k-server instance."""
    budget: Any = None
    free_requests: str = "manual"


class Episodes:
    """A batch of copies of one environment. Methods act on the `rows` that they are given.

    An environment's subclass takes `size` and then the environment's arguments. Their defaults and
    its docstring become those of the Gymnasium classes.
    """

    name: ClassVar[str]
    art: ModuleType
    """Draws the game: it has `text` and `picture`."""
    sign: ClassVar[int]
    """The reward is sign × cost."""
    options: ClassVar[tuple[str, ...]] = ()
    """Those of `reset` that `start` takes."""
    observation_space: Any
    action_space: spaces.Discrete | spaces.Box

    def __init__(self, size: int, strict: bool, cells: int) -> None:
        self.size, self.strict = whole("num_envs", size, 1), strict
        check_cells(size * cells, f"the observations of {size:,} copies")
        self.all = np.arange(size)
        self.over = np.zeros(size, bool)
        """Whether nothing is left to decide. A game that asks nothing is over from the start."""
        self.illegal = np.zeros(size, bool)
        self.episode = np.zeros(size, np.int64)
        self.rngs = Generators([None] * size)

    @classmethod
    def arguments(cls) -> list[inspect.Parameter]:
        return list(inspect.signature(cls).parameters.values())[1:]

    def reset(self, rows: np.ndarray, options: Mapping[str, Any] | None = None) -> None:
        self.illegal[rows] = False
        self.episode[rows] += 1
        taken = {key: options[key] for key in self.options if options and key in options}
        try:
            self.start(rows, **taken)
        except ValueError as error:
            advise_copy(error)
            raise

    def setting(self) -> Setting:
        raise NotImplementedError

    def set_adversary(self, adversary: Any) -> None:
        """Change the opponent, from each copy's next episode on."""
        raise InputError(f"the agent of {self.name}-v0 is the adversary")

    def start(self, rows: np.ndarray) -> None:
        raise NotImplementedError

    def step(self, rows: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Take an action in each of `rows`, none of them over, and give the costs."""
        raise NotImplementedError

    def masks(self) -> np.ndarray:
        raise NotImplementedError

    def observe(self) -> tuple[Any, np.ndarray]:
        """Fresh arrays of every copy's observation and int8 mask."""
        raise NotImplementedError

    def actor(self, policy: Any) -> Callable[[int, np.random.Generator], Callable[[], Any]]:
        """A policy as the agent: given a row whose episode is new, a function for its actions."""
        raise NotImplementedError

    def details(self) -> dict[str, np.ndarray]:
        """Fresh arrays for the info keys that only this environment has."""
        return {}


class AlgorithmEpisodes(Episodes):
    """The agent is the algorithm. Its opponent's moves are fixed at the start, unless adaptive."""

    sign = -1
    has_position = True
    """Whether the agent stands in one place, and does not state a distribution."""
    symmetry: bool

    def make_adversary(self, spec: Any) -> Any:
        raise NotImplementedError

    def set_adversary(self, adversary: Any) -> None:
        spec, adaptive = parse_adversary(adversary)
        self.use_adversary(self.make_adversary(spec), adaptive)

    def use_adversary(self, adversary: Any, adaptive: bool) -> None:
        if adaptive and not self.has_position:
            raise InputError("a distribution has no position for adaptive to see: use likeliest")
        self.adversary, self.next_adaptive = adversary, adaptive
        # The attacks of a pool were found on one labelling, and are weaker on any other.
        self.relabels = self.symmetry and not getattr(adversary, "replayed_as_found", False)
        self.fixed_plan: np.ndarray | None = None
        """The moves of a deterministic adversary, once they are known."""


def parse_adversary(adversary: Any) -> tuple[Any, bool]:
    """What to plan with, and whether the opponent is "adaptive", which plans no moves."""
    adaptive = isinstance(adversary, str) and adversary == "adaptive"
    return [] if adaptive else adversary, adaptive


def row_of(observations: Any, row: Any) -> Any:
    """One copy's observation, of a batch that is an array or a dict of them."""
    if isinstance(observations, dict):
        return {key: table[row] for key, table in observations.items()}
    return observations[row]


def checked_actions(space: spaces.Discrete | spaces.Box, actions: Any, size: int) -> np.ndarray:
    """`size` actions as the kernels take them. Kernels do not check bounds, so this must."""
    actions = np.asarray(actions)
    if isinstance(space, spaces.Discrete):
        if actions.size == size and actions.dtype.kind in "iu":
            actions = actions.astype(np.int64, copy=False).ravel()
            if _all_below(actions, int(space.n)):
                return actions
        cause = f"a whole number from 0 to {int(space.n) - 1}"
    else:
        fits = actions.shape == (size, *space.shape) and actions.dtype.kind in "iuf"
        if fits and np.isfinite(actions).all():
            return np.ascontiguousarray(
                actions, None if actions.dtype == np.float32 else np.float64
            )
        cause = f"{space.shape[0]} finite numbers"
    count = f", one for each of {size} copies" if size > 1 else ""
    raise InputError(f"an action is {cause}{count}")


@kernel
def _all_below(actions: np.ndarray, count: int) -> bool:
    """Whether all are from 0 to count − 1. NumPy takes several times as long to say so."""
    inside = True
    for place in range(len(actions)):
        inside &= (actions[place] >= 0) & (actions[place] < count)
    return inside


def box_weights(
    actions: np.ndarray, allowed: np.ndarray, strict: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Weights 1 + action, normalised over what is allowed, and which rows had no weight there.

    Such a row is an illegal action, and is replaced by even weights.
    """
    weights = (1 + np.clip(actions, -1, 1, dtype=np.float64)) * allowed
    empty = ~weights.any(axis=-1)
    if strict and empty.any():
        raise InputError("the action puts no weight on any legal move")
    return normalised(np.where(empty[..., None], allowed, weights)), empty
