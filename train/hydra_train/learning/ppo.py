"""PPO on a native batched environment."""

from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from hydra_env.errors import check_cells
from hydra_train.learning.learner import (
    Learner,
    Tensors,
    linear_weights,
    restore_torch,
    torch_state,
)
from hydra_train.learning.settings import Settings


class ActorCritic(nn.Module):
    """`forward` takes observations to logits and values. `policy_net` is what a run keeps."""

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self(observations)[1]


class _OwnPolicy(MaskableActorCriticPolicy):
    def __init__(self, *args: Any, networks: ActorCritic, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        modules: Any = networks, nn.Identity(), nn.Identity()
        self.mlp_extractor, self.action_net, self.value_net = modules
        self.optimizer = torch.optim.Adam(self.parameters(), eps=1e-5)

    def _build(self, lr_schedule: Any) -> None:
        """The stock layers would go unused."""


class PpoLearner(Learner):
    """A two-layer policy, unless given `networks`. Subclasses tune the class fields."""

    network = "mlp"
    rollout_steps: ClassVar[int] = 64
    batch_size: ClassVar[int] = 1024
    epochs: ClassVar[int] = 4
    gamma: ClassVar[float] = 1.0
    gae_lambda: ClassVar[float] = 0.9

    def __init__(
        self,
        settings: Settings,
        instance: Any,
        env: VecEnv,
        networks: ActorCritic | None = None,
        **policy_kwargs: Any,
    ) -> None:
        super().__init__(settings, instance)
        self.rollout = self.rollout_steps * settings.envs
        assert env.observation_space.shape is not None
        check_cells(self.rollout * env.observation_space.shape[0], f"{settings.envs} envs' rollout")
        policy_kwargs |= {"networks": networks} if networks else {}
        policy: Any = _OwnPolicy if networks else "MlpPolicy"
        self.model = (MaskablePPO if isinstance(env.action_space, spaces.Discrete) else PPO)(
            policy,
            env,
            n_steps=self.rollout_steps,
            batch_size=min(self.batch_size, self.rollout),
            n_epochs=self.epochs,
            gamma=self.gamma,
            gae_lambda=self.gae_lambda,
            policy_kwargs={"net_arch": [settings.hidden] * 2, "activation_fn": nn.ReLU}
            | policy_kwargs,
            seed=settings.seed,
            device="cpu",
        )
        self.log_to(Logger(None, []))

    def log_to(self, logger: Any) -> None:
        self.model.set_logger(logger)

    def advance(self, progress: float) -> int:
        model = self.model
        model.lr_schedule = ConstantSchedule(self.settings.learning_rate * (1.05 - progress))
        model.ent_coef = self.settings.entropy * (1 - progress)
        model.learn(self.rollout, reset_num_timesteps=False)
        return self.rollout

    def weights(self) -> Tensors:
        policy = self.model.policy
        return linear_weights(policy.mlp_extractor.policy_net, policy.action_net)

    def state(self) -> Tensors:
        state = torch_state(self.model.policy, self.model.policy.optimizer)
        return {**state, "steps": np.array(self.model.num_timesteps)}

    def restore(self, state: Tensors) -> None:
        restore_torch(self.model.policy, self.model.policy.optimizer, state)
        self.model.num_timesteps = int(state["steps"])
        self.model.set_random_seed((self.settings.seed + self.model.num_timesteps) % 2**32)
