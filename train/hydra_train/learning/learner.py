"""What a training method gives to a session, and the pieces of torch that all methods share."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from hydra_agents.learned.loading import build_policy
from hydra_agents.networks.runs import part, under
from hydra_env.declarations import overrides
from hydra_train.learning.settings import Settings, method_of

Tensors = dict[str, np.ndarray]


class Score(NamedTuple):
    value: float
    exact: bool
    """False for the best attack found, which is a lower bound on the worst case."""
    meaning: str
    cut_short: bool | None = None
    """For a k-server score, whether max_requests ended play before OPT reached its budget."""


class Learner:
    network: str
    """The name under which hydra_agents rebuilds the policy."""

    def __init__(self, settings: Settings, instance: Any) -> None:
        self.settings, self.instance = settings, instance

    def advance(self, progress: float) -> int:
        """Learn for a second or a few, `progress` of the way through; give the steps taken."""
        raise NotImplementedError

    def weights(self) -> Tensors:
        raise NotImplementedError

    def policy(self) -> Any:
        """The policy as it will play once it is loaded from the run folder."""
        return build_policy(self.settings.role, self.network, self.weights(), self.instance)

    def score(self) -> Score:
        """Of the present policy. The best checkpoint by this is kept."""
        return self.attack(self.weights(), 0, self.effort)

    def attack(self, weights: Tensors, seed: int, effort: float) -> Score:
        """An algorithm's figure, by the search that a user would make."""
        raise NotImplementedError

    @property
    def is_attacked(self) -> bool:
        return overrides(self, Learner, "attack")

    @property
    def effort(self) -> float:
        """Of its attacks: a user's, but less in a run that is too short to learn much."""
        usual = method_of(self.settings.role, self.settings.method)[1].steps
        return float(np.clip(4 * self.settings.steps / usual, 0.05, 1))

    @property
    def final_effort(self) -> float:
        return self.effort

    def rescore(self, weights: Tensors, score: Score) -> Score:
        """Keeping the best of many favours what one attack misses, so a fresh one has its turn."""
        if score.exact or not self.is_attacked:
            return score
        fresh = self.attack(weights, 1 + self.settings.seed, self.final_effort)
        return fresh if fresh.value > score.value else score

    def best_possible(self) -> float | None:
        """A score that no policy can pass, if one is known without work."""
        return None

    def notes(self, weights: Tensors, score: Score) -> list[str]:
        """What the user should know of the policy that a run ends with."""
        return []

    def state(self) -> Tensors:
        raise NotImplementedError

    def restore(self, state: Tensors) -> None:
        raise NotImplementedError

    def log_to(self, logger: Any) -> None:
        """Send its own curves to a Stable-Baselines3 logger, if it has any."""


def below_random(own: float, random: float, plays: int) -> str:
    return f"the agent ends below random play: {own:.4f}, where {plays} plays average {random:.4f}"


def not_below(score: Score, baseline: float, name: str) -> list[str]:
    note = f"the agent does not beat {name}: its {score.meaning} is {score.value:.4f}"
    return [f"{note}, where {name} has {baseline:.4f}"] * (score.value > baseline - 1e-4)


def mlp(inputs: int, hidden: int, outputs: int, last_scale: float = 0.01) -> nn.Sequential:
    """The torch twin of hydra_agents' Mlp. It starts near zero."""
    layers = [nn.Linear(*sizes) for sizes in pairwise([inputs, hidden, hidden, outputs])]
    layers[-1].weight.data *= last_scale
    layers[-1].bias.data *= 0
    return nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy().copy()


def linear_weights(module: nn.Module) -> Tensors:
    layers = [layer for layer in module.modules() if isinstance(layer, nn.Linear)]
    return {
        f"{place}.{name}": _array(value)
        for place, layer in enumerate(layers)
        for name, value in layer.named_parameters()
    }


def torch_state(module: nn.Module, optimizer: torch.optim.Optimizer) -> Tensors:
    state = under("module", {k: _array(v) for k, v in module.state_dict().items()})
    for index, moments in optimizer.state_dict()["state"].items():
        state |= under(f"optimizer.{index}", {k: _array(v) for k, v in moments.items()})
    return state


def restore_torch(module: nn.Module, optimizer: torch.optim.Optimizer, state: Tensors) -> None:
    module.load_state_dict({k: torch.tensor(v) for k, v in part(state, "module").items()})
    saved = optimizer.state_dict()
    for name, value in part(state, "optimizer").items():
        index, _, moment = name.partition(".")
        saved["state"].setdefault(int(index), {})[moment] = torch.tensor(value)
    optimizer.load_state_dict(saved)


class DescentLearner(Learner):
    """Gradient descent on one small network, whose exact cost is differentiable."""

    def __init__(self, settings: Settings, instance: Any, net: nn.Module | int) -> None:
        """`net` is the network, or the number of inputs of the usual one."""
        super().__init__(settings, instance)
        self.net = mlp(net, settings.hidden, 1) if isinstance(net, int) else net
        self.optimizer = torch.optim.Adam(self.net.parameters())

    def descend(self, loss: torch.Tensor, progress: float) -> None:
        self.optimizer.param_groups[0]["lr"] = self.settings.learning_rate * (1.01 - progress)
        self.optimizer.zero_grad()
        if loss.requires_grad:  # it does not where the algorithm never has a choice
            loss.backward()
            self.optimizer.step()

    def weights(self) -> Tensors:
        return linear_weights(self.net)

    def state(self) -> Tensors:
        return torch_state(self.net, self.optimizer)

    def restore(self, state: Tensors) -> None:
        restore_torch(self.net, self.optimizer, state)
