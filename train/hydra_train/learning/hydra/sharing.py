"""A PPO policy for HydraDistribution-v0 that moves only the mass of the node that died.

Noise on every weight would cost more than a good policy can save. This one explores by drawing the
shares of the dead mass from a Dirichlet distribution. The cost is linear in them, so the noise
costs nothing on average.
"""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy

from hydra_train.learning.ppo import OwnNetworks

_CONCENTRATION, _LEAST_WEIGHT = 4.0, 0.05
"""More concentration explores less. The least weight keeps a lost share within reach."""
_LEAST_SHARE = 1e-4
"""An action holds smaller shares too coarsely to tell them apart."""


class _Shares:
    """A distribution over actions, with the methods that Stable-Baselines3 asks of one."""

    def __init__(self, observations: torch.Tensor, logits: torch.Tensor) -> None:
        status, mass = observations.split(logits.shape[1], dim=1)
        self.alive = status > 0
        self.staying = mass * self.alive
        self.moving = (mass * ~self.alive).sum(dim=1, keepdim=True)
        self.log_mean = logits.masked_fill(~self.alive, -1e8).log_softmax(dim=1)
        weights = _CONCENTRATION * self.log_mean.exp() + _LEAST_WEIGHT
        self.weights = torch.where(self.alive, weights, 1)

    def get_actions(self, deterministic: bool = False) -> torch.Tensor:
        shares = self.log_mean.exp()
        if not deterministic:
            shares = (
                torch.distributions.Gamma(self.weights, 1, validate_args=False).sample()
                * self.alive
            )
            shares /= shares.sum(dim=1, keepdim=True)
        return 2 * (self.staying + self.moving * shares) - 1

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        shares = ((actions + 1) / 2 - self.staying) / self.moving.clamp(min=1e-6)
        terms = (self.weights - 1) * shares.clamp(_LEAST_SHARE, 1).log() - self.weights.lgamma()
        density = terms.sum(dim=1) + (self.weights * self.alive).sum(dim=1).lgamma()
        return density * (self.moving[:, 0] > 100 * _LEAST_SHARE)

    def entropy(self) -> torch.Tensor:
        """That of the mean shares, weighed by the mass that they move."""
        return -(self.log_mean.exp() * self.log_mean * self.moving).sum(dim=1)


class SharingPolicy(OwnNetworks, ActorCriticPolicy):
    def get_distribution(self, obs: Any) -> Any:
        return _Shares(obs, self.mlp_extractor.forward_actor(obs))

    def forward(self, obs: torch.Tensor, deterministic: bool = False) -> Any:
        logits, values = self.mlp_extractor(obs)
        actions = (shares := _Shares(obs, logits)).get_actions(deterministic)
        return actions, values, shares.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        logits, values = self.mlp_extractor(obs)
        shares = _Shares(obs, logits)
        return values, shares.log_prob(actions), shares.entropy()
