"""Everything that decides a training run, and the defaults of each method."""

import shlex
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypedDict

from hydra_env.errors import InputError, TooLargeError, unknown, unknown_argument, whole
from hydra_env.kserver.instance import (
    DEFAULT_MAX_REQUESTS,
    DEFAULT_OPT_BUDGET,
    PointCounts,
    PointsLike,
)

if TYPE_CHECKING:
    from hydra_env.hydra.specs import TreeLike


@dataclass(frozen=True)
class Settings:
    role: str
    method: str
    against: Any
    steps: int
    """Environment steps for PPO and evolution, gradient steps otherwise."""
    learning_rate: float
    hidden: int
    """Units in each hidden layer."""
    seed: int = 0
    envs: int = 128
    entropy: float = 0.0
    """PPO's entropy bonus at the start. It fades to 0."""
    gamma: float = 1.0
    """PPO's discount."""
    gae_lambda: float = 0.9
    """PPO's λ: near 1, advantages rest on returns, and near 0 on the critic."""
    tree: Any = None
    k: int | None = None
    n: Any = None
    start: Any = None
    opt_budget: int | None = None
    max_requests: int | None = None
    free_requests: str | None = None
    """For a k-server adversary: "auto" has them played for it."""

    def __post_init__(self) -> None:
        for name, least, most in _RANGES:
            if whole(name, getattr(self, name), least) > most:
                raise TooLargeError(f"{name} must be at most {most:,}")
        for name in "learning_rate", "entropy", "gamma", "gae_lambda":
            value = getattr(self, name)
            if not isinstance(value, int | float) or not 0 <= value <= 1:
                raise InputError(f"{name} must be between 0 and 1, not {value!r}")

    @property
    def game(self) -> str:
        return self.role.partition("-")[0]

    @property
    def opponents(self) -> list[Any]:
        """Only a Hydra adversary may have several. For an algorithm, a list holds moves."""
        several = self.role == "hydra-adversary" and is_several("against", self.against)
        return list(self.against) if several else [self.against]


class TrainOptions(TypedDict, total=False):
    """The settings that a caller may give. None stands for the default."""

    method: str | None
    against: object
    steps: int | None
    learning_rate: float | None
    hidden: int | None
    seed: int | None
    envs: int | None
    entropy: float | None
    gamma: float | None
    gae_lambda: float | None
    tree: "TreeLike | Sequence[TreeLike] | None"
    k: int | None
    n: PointCounts | None
    start: PointsLike | None
    opt_budget: int | None
    max_requests: int | None
    free_requests: str | None


_RANGES = ("steps", 1, 10**12), ("hidden", 1, 4096), ("seed", 0, 2**32 - 1), ("envs", 1, 16_384)
RISES, GENERATIONS = (2, 3, 4, 8, 8), 1000
"""Of the method evolution: how often OPT may rise in a trial, and the length of a default run. Long
trials pay best at the k of the training, and short ones at a larger k."""
INSTANCE = {"hydra": ("tree",), "kserver": ("k", "n", "start", "opt_budget", "max_requests")}

METHODS = {
    "hydra.adversary:AdversaryLearner": Settings(
        "hydra-adversary", "ppo", "herc", 400_000, 3e-3, 32, entropy=0.05, gae_lambda=0.95
    ),
    "hydra.gradient:GradientLearner": Settings(
        "hydra-algorithm", "gradient", "search", 2000, 1e-2, 32
    ),
    "hydra.algorithm:PositionLearner": Settings(
        "hydra-algorithm", "ppo", "search", 600_000, 2e-3, 32, entropy=0.03
    ),
    "hydra.algorithm:DistributionLearner": Settings(
        "hydra-algorithm", "ppo-distribution", "search", 600_000, 2e-3, 32, entropy=0.03
    ),
    "kserver.adversary:AdversaryLearner": Settings(
        "kserver-adversary", "ppo", "reduction", 600_000, 3e-3, 32, envs=256, entropy=0.02
    ),
    "kserver.evolution:EvolutionLearner": Settings(
        "kserver-adversary", "evolution", "reduction", 2_000_000, 0.5, 8, envs=96, opt_budget=32
    ),
    "kserver.gradient:GradientLearner": Settings(
        "kserver-algorithm", "gradient", "pool", 1200, 3e-2, 32
    ),
    "kserver.position:PositionLearner": Settings(
        "kserver-algorithm", "ppo", "pool", 600_000, 1e-3, 32, entropy=0.1
    ),
    "kserver.ratio:RatioLearner": Settings("kserver-algorithm", "ratio", "cycle", 3000, 1e-2, 32),
}
"""Each learner in this package, with its defaults. A role's first method is its default."""

ROLES = tuple(dict.fromkeys(defaults.role for defaults in METHODS.values()))


def method_of(role: str, method: str | None) -> tuple[str, Settings]:
    """The learner and its defaults."""
    if role not in ROLES:
        raise unknown("role", role, ROLES)
    own = {d.method: (learner, d) for learner, d in METHODS.items() if d.role == role}
    if method is not None and method not in own:
        raise unknown(f"{role} method", method, own)
    return own[method or next(iter(own))]


def make_settings(role: str, given: dict[str, Any]) -> Settings:
    """The method's defaults, overridden by what is given."""
    defaults = method_of(role, given.get("method"))[1]
    foreign = [name for game in INSTANCE if game != defaults.game for name in INSTANCE[game]]
    foreign += ["free_requests"] * (role != "kserver-adversary")
    known = [field.name for field in fields(Settings)[1:] if field.name not in foreign]
    for name in given:
        if name in foreign:
            raise unknown(f"{role} setting", name, known)
        if name not in known:
            raise unknown_argument("train", name, known)
    return replace(defaults, **given)


def command(record: dict[str, Any]) -> str:
    """The command that trains with these recorded settings."""
    defaults = asdict(method_of(record["role"], record["method"])[1]) | {
        "method": method_of(record["role"], None)[1].method,
        "seed": None,
        "opt_budget": DEFAULT_OPT_BUDGET,
        "max_requests": DEFAULT_MAX_REQUESTS,
    }
    words = ["hydra-env", "train", record["role"]]
    for name, value in record.items():
        if value != defaults[name] and not (name == "start" and not any(value)):
            for one in value if is_several(name, value) else [value]:
                text = ",".join(map(str, one)) if isinstance(one, list) else str(one)
                words += [f"--{name.replace('_', '-')}", text]
    return shlex.join([*words, "--out", "runs/mine"])


def is_several(name: str, value: Any) -> bool:
    """Whether a setting lists trees or opponents, and is not one list of parents or of moves."""
    if name not in ("tree", "against") or not isinstance(value, list | tuple):
        return False
    return any(not isinstance(item, Integral) for item in value)
