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
    """An adversary for an algorithm's environment. Against a fixed one, an agent learns to be
    exploitable. This one draws each episode from many attacks, the costliest most often, and
    `attack` renews them. Environments replay its attacks as they were found, whatever their
    `symmetry`: a learned policy is seldom symmetric, so a mirror image would be a weaker attack.

    Args:
        env_id: an environment whose agent is the algorithm.
        instance: as it has them: `tree`; `trees` and `max_nodes`; or `k`, `n` and `start`.
    """

    attacks: np.ndarray
    """A row for each: an order of kills, a rule for such orders, or a cycle of requests."""
    costs: np.ndarray
    """What each cost the policy that was attacked last."""

    spacing = 0
    """Steps of a small network's training that take longer than one attack."""
    patience = math.inf
    """It warns, once, when so many episodes have passed with no attack."""
    _episodes = 0.0

    replayed_as_found = True
    most: ClassVar[int] = 96
    softness: ClassVar[float]
    """An attack that is weaker by this share of the strongest is drawn e times less often."""

    def __new__(cls, env_id: str = "", *arguments: Any, **instance: Any) -> Self:
        return super().__new__(pool_class(env_id) if cls is AttackPool else cls)

    def __init__(self, env_id: str, **instance: Any) -> None:
        """Each game has a subclass, which `AttackPool(...)` picks."""

    @entry_point
    def attack(self, policy: HydraAlgorithmLike | KServerAlgorithmLike) -> float:
        """Find new attacks on `policy`, weigh all by what they cost it, and give the highest cost.

        `policy` is an algorithm in any form: a Stable-Baselines3 model, or what `lift` gives. The
        cost of a kill order is exact, and so a lower bound on the worst case. That of a rule is
        its mean on two drawn trees. That of a k-server cycle is its cost for each unit of OPT, as
        measured over its later rounds.
        """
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
        """Hold on to the costliest. Mirror images have one cost, and one of them is enough."""
        best = np.unique(-costs.round(9), return_index=True)[1][: self.most]
        self.attacks, self.costs = attacks[best], costs[best]
        return float(self.costs[0])

    def count(self, episodes: int) -> None:
        self._episodes += episodes
        if self._episodes > self.patience:
            self.patience = math.inf
            warnings.warn(_UNATTACKED, stacklevel=2)

    def drawn(self, uniforms: Any) -> np.ndarray:
        """The attacks that numbers from 0 to 1 stand for."""
        self.count(np.size(uniforms))
        top = self.costs.max()
        weights = normalised(np.exp((self.costs - top) / (self.softness * max(top, 1e-9))))
        return self.attacks[np.searchsorted(np.cumsum(weights)[:-1], uniforms, side="right")]
