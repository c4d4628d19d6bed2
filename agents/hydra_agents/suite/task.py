"""What a task is, and its scale."""

import math
from dataclasses import dataclass
from typing import Any, Literal, get_args

from hydra_env import registry
from hydra_env.errors import InputError, unknown

BestIs = Literal["optimum", "bound", "record"]
FLOOR_POLICIES = {
    "hydra-adversary": "random",
    "hydra-algorithm": "herc",
    "kserver-adversary": "random",
    "kserver-algorithm": "reduction",
}


@dataclass(frozen=True)
class Task:
    """An environment to train in, and a scale for the result. `floor` scores 0, and `best` 1."""

    name: str
    env_id: str
    kwargs: dict[str, Any]
    """For `gym.make` and `gym.make_vec`."""
    floor: float
    """The value of random play for an adversary, and of the paper's algorithm for an algorithm."""
    best: float
    best_is: BestIs
    """The "optimum", a proved "bound" on it, or a "record". Only a record can be beaten."""
    best_command: str = ""
    """The command that recomputes `best`."""
    trees: tuple[str, ...] = ()
    """For a graph environment, the trees that it is graded on. The value is their mean."""

    def __post_init__(self) -> None:
        if self.best_is not in get_args(BestIs):
            raise unknown("best_is", str(self.best_is), get_args(BestIs))
        if registry.environment_name(self.env_id).endswith("Graph") != bool(self.trees):
            raise InputError("a task has trees to grade on if, and only if, it is of a graph env")
        gain = self.best - self.floor if self.is_adversary else self.floor - self.best
        if not 0 < gain < math.inf:
            side = "above" if self.is_adversary else "below"
            raise InputError(f"the best of {self.name} must be a number {side} its floor")

    @property
    def is_adversary(self) -> bool:
        """Whether the agent is the adversary."""
        return self.role.endswith("adversary")

    @property
    def role(self) -> str:
        """The agent's game and side, such as "hydra-algorithm"."""
        return registry.agent_role(self.env_id)

    @property
    def floor_command(self) -> str:
        """The command that recomputes `floor`."""
        return f"hydra-env grade {FLOOR_POLICIES[self.role]} --task {self.name}"

    def score(self, value: float) -> float:
        """The share s of the way from the floor to the best; below the floor s / (1 − s), which
        keeps the order and ends at −1."""
        if math.isinf(value):
            return -1.0
        share = (value - self.floor) / (self.best - self.floor)
        return round(share if share >= 0 else share / (1 - share), 6) + 0.0
