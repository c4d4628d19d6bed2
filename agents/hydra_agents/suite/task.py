"""What a task is, and its scale."""

import inspect
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, Literal, NamedTuple, get_args

import gymnasium as gym

from hydra_agents.kserver.algorithms.work_function import RANDOM_TIES
from hydra_agents.learned.lifting import lift
from hydra_agents.suite import training
from hydra_env import registry
from hydra_env.envs.actor import batches
from hydra_env.envs.episodes import Setting
from hydra_env.errors import InputError, entry_point, unknown, unknown_argument
from hydra_env.hydra.specs import make_tree

BestIs = Literal["optimum", "bound", "record"]
Kind = Literal["exact", "attacked", "measured", "attack failed", "sample mean", "failed"]
_GYMNASIUMS_ARGUMENTS = "max_episode_steps", "disable_env_checker"
FLOOR_POLICIES = {
    "hydra-adversary": "random",
    "hydra-algorithm": "herc",
    "kserver-adversary": "random",
    "kserver-algorithm": "reduction",
}


class Value(NamedTuple):
    """A policy's figure on a task, before it is put on the scale. `Grade` has the same fields."""

    value: float
    kind: Kind
    attack: dict[str, Any]
    notes: tuple[str, ...] = ()
    interval: tuple[float, float] | None = None
    weak: bool = False


@dataclass(frozen=True)
class Task:
    """An environment to train in, and a scale for the result. `floor` scores 0, and `best` 1."""

    name: str
    env_id: str
    kwargs: dict[str, Any]
    """For `gym.make` and `gym.make_vec`."""
    floor: float
    """The value of random play for an adversary, and of the paper's algorithm for an algorithm.
    In KServerResidual-v0 it is that of random ties."""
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
        if not isinstance(self.kwargs, Mapping):
            raise InputError(f"kwargs is a dict of arguments for gym.make, not {self.kwargs!r}")
        if isinstance(self.trees, str):
            raise InputError(f"trees is a tuple of trees, such as ({self.trees!r},)")
        for name in self.kwargs:
            if name not in (*self._parameters, *_GYMNASIUMS_ARGUMENTS):
                raise unknown_argument(self._spec.name, name, self._parameters)

    @property
    def _spec(self) -> Any:
        return gym.spec(f"hydra_env/{registry.environment_name(self.env_id)}-v0")

    @property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(registry.load(self._spec.entry_point)).parameters

    def argument(self, name: str) -> Any:
        """An argument of the environment: as `kwargs` has it, or else its default."""
        return self.kwargs.get(name, self._parameters[name].default)

    def setting(self) -> Setting:
        """The game that the environment plays. It is made for this, and so checks `kwargs`."""
        env: Any = gym.make(self._spec, **self.kwargs).unwrapped
        for tree in self.trees:
            env.reset(seed=0, options={"tree": tree})
        return env.setting

    def instances(self) -> list[Any]:
        """The trees that it is graded on, or its one k-server instance."""
        instance = self.setting().instance
        return list(map(make_tree, self.trees)) or [instance]

    @entry_point
    def make_vec(
        self, num_envs: int = 1, seed: int | None = None, *, sb3: bool = False, **options: Any
    ) -> Any:
        """Copies of the environment to train in: Gymnasium's vector, or Stable-Baselines3's.

        An algorithm plays against an `AttackPool`, which `attack` must renew as it learns.
        `options` go to the vector, such as `autoreset_mode` and `render_mode`.
        """
        ignored = "adversary", "disable_env_checker"
        kwargs = {name: value for name, value in self.kwargs.items() if name not in ignored}
        if "adversary" in options:
            raise InputError("make_vec brings its own adversary: for another, use gym.make_vec")
        return training.pooled_vector(self._spec.id, num_envs, seed, sb3, kwargs | options)

    @entry_point
    def attack(self, envs: Any, policy: Any) -> float | None:
        """Between updates, attack the policy, so that `envs` play what it now finds hardest.

        `envs` are from `make_vec`, in any wrappers. `policy` is a Stable-Baselines3 model, or a
        function as `lift` takes it. It gives the cost of the strongest attack. On an adversary's
        task it does nothing, and gives None.
        """
        if self.is_adversary:
            return None
        if (name := batches(envs)[0].name) != self._spec.name:
            raise InputError(f"these are environments of {name}-v0, and not of {self.name}")
        if callable(policy) and not isinstance(policy, type):
            policy = self.lift(policy)
        return training.attack(training.pools_in(envs), policy)

    def lift(self, policy: Callable[[Any, Any], Any]) -> Any:
        """`hydra_agents.lift` for this task's environment: a function as a policy to `grade`."""
        width = self.setting().observation_space["status"].shape[0] if self.trees else None
        return lift(
            self.env_id, policy, width, free_requests=self.kwargs.get("free_requests", "manual")
        )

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
        if self._spec.name == "KServerResidual":
            return f"hydra-env grade {RANDOM_TIES} --task {self.name} --attacks 4"
        return f"hydra-env grade {FLOOR_POLICIES[self.role]} --task {self.name}"

    @property
    def known_attacks(self) -> list[dict[str, Any]]:
        """The attacks behind `floor` and `best`, which every grade of an algorithm replays."""
        stored = json.loads(files(__package__).joinpath("attacks.json").read_text("utf-8"))
        return [stored["attacks"][name] for name in stored["tasks"].get(self.name, ())]

    def gap(self, value: float) -> float:
        """How far a value is from the best, as a share of the best."""
        return abs(value / self.best - 1) if self.best else math.inf

    def score(self, value: float) -> float:
        """The share s of the way from the floor to the best; below the floor s / (1 − s), which
        keeps the order and ends at −1."""
        if math.isinf(value):
            return -1.0
        share = (value - self.floor) / (self.best - self.floor)
        return round(share if share >= 0 else share / (1 - share), 6) + 0.0
