"""An adversary to train an algorithm against: the attacks found on it so far."""

import inspect
import math
import warnings
from typing import Any, ClassVar, Self

import numpy as np

from hydra_env import registry
from hydra_env.errors import InputError, entry_point
from hydra_env.hydra.policy import HydraAlgorithmLike
from hydra_env.kserver.policy import KServerAlgorithmLike
from hydra_env.numerics import normalised

_KINDS = {
    "HydraAlgorithm": "hydra.adversaries.pool:OrderPool",
    "HydraDistribution": "hydra.adversaries.pool:OrderPool",
    "HydraResidual": "hydra.adversaries.pool:LeafOrderPool",
    "HydraAlgorithmGraph": "hydra.adversaries.pool:TreePool",
    "KServerAlgorithm": "kserver.adversaries.pool:PositionPool",
    "KServerResidual": "kserver.adversaries.pool:KillPool",
}
_UNATTACKED = (
    "many episodes have passed with no attack, so the agent's return may rise while its grade "
    "falls: call task.attack(envs, policy) between updates, or use hydra_train.AttackCallback()"
)
_STALE = 16
"""Once it has attacked, a pool waits so many times as long before it warns."""


def pool_class(env_id: str) -> Any:
    if (name := registry.environment_name(env_id)) not in _KINDS:
        raise InputError(f"an AttackPool is the adversary, and in {name}-v0 the agent is that")
    return registry.load(f"hydra_agents.{_KINDS[name]}")


class AttackPool:
    """The adversary to train an algorithm against. It replays the attacks found on it so far.

    An agent that trains against a fixed adversary learns to beat only that one. So each episode
    draws one of many attacks, the costliest most often, and `attack` finds new ones.

    Environments replay an attack exactly as it was found, even with `symmetry=True`. A learned
    policy is seldom symmetric, so a relabelled attack would be weaker.

    Args:
        env_id: an environment whose agent is the algorithm.
        instance: that environment's `tree`; or `trees` and `max_nodes`; or `k`, `n` and `start`.
    """

    attacks: np.ndarray
    """A row for each attack: an order of kills, or a cycle of requests. For a graph environment,
    the costliest order on each tree that the pool holds. Short rows end in −1."""
    costs: np.ndarray
    """For each row of `attacks`, what it cost the policy when that was last attacked."""

    spacing = 0
    """The fewest environment steps that `AttackCallback()` leaves between two attacks. It is
    larger for a large game, where an attack takes longer."""
    patience = math.inf
    """The number of episodes without an attack after which the pool warns, once."""
    _episodes = 0.0
    _renewals: ClassVar[int] = 0
    """Of all pools that warn. A pool that only evaluates is quiet while another is renewed."""
    _heard_of: int

    replayed_as_found = True
    most: ClassVar[int] = 96
    """The most attacks that it keeps."""
    softness: float
    """How evenly it draws. With 0.05, an attack that costs 5% less than the strongest is drawn
    e ≈ 2.7 times less often."""

    def __new__(cls, env_id: str = "", *arguments: Any, **instance: Any) -> Self:
        pool = super().__new__(pool_class(env_id) if cls is AttackPool else cls)
        pool._heard_of = cls._renewals
        return pool

    def __init__(self, env_id: str, **instance: Any) -> None:
        """Each game has a subclass, which `AttackPool(...)` picks."""

    @entry_point
    def attack(self, policy: HydraAlgorithmLike | KServerAlgorithmLike) -> float:
        """Find new attacks on `policy`, weigh all by what they cost it, and give the highest cost.

        `policy` is an algorithm in any form: a Stable-Baselines3 model, or what `lift` gives. The
        cost of a kill order is exact, and so a lower bound on the worst case. A pool for a
        graph environment attacks on two of its trees in each call. The cost of a k-server cycle is
        what the policy paid for each unit of OPT in a short replay, which estimates its ratio.
        """
        AttackPool._renewals += self.patience < math.inf
        self._episodes = -_STALE * self.patience if self.patience < math.inf else 0
        try:
            return self._attack(policy)
        except Exception as error:
            if inspect.isfunction(policy):
                error.add_note("A function of observations and masks needs lift(env_id, policy).")
            raise

    def _attack(self, policy: Any) -> float:
        raise NotImplementedError

    def keep(self, attacks: np.ndarray, costs: np.ndarray) -> float:
        """Keep the costliest of these attacks, and give the highest cost. Of attacks with equal
        costs it keeps one, since they are mostly relabellings of each other."""
        best = np.unique(-costs.round(9), return_index=True)[1][: self.most]
        self.attacks, self.costs = attacks[best], costs[best]
        return float(self.costs[0])

    def count(self, episodes: int) -> None:
        if self._heard_of != self._renewals and self.patience < math.inf:
            self._episodes = -_STALE * self.patience
        self._episodes, self._heard_of = self._episodes + episodes, self._renewals
        if self._episodes > self.patience:
            self.patience = math.inf
            warnings.warn(_UNATTACKED, stacklevel=2)

    def drawn(self, uniforms: Any) -> np.ndarray:
        """Draw an attack for each of these random numbers, which are uniform from 0 to 1."""
        self.count(np.size(uniforms))
        top = self.costs.max()
        weights = normalised(np.exp((self.costs - top) / (self.softness * max(top, 1e-9))))
        return self.attacks[np.searchsorted(np.cumsum(weights)[:-1], uniforms, side="right")]
