"""Our networks in a user's own Stable-Baselines3 loop."""

from typing import TYPE_CHECKING, Any

from hydra_agents.trained import dedicate
from hydra_env import registry
from hydra_env._lazy import import_extra
from hydra_env.errors import whole
from hydra_train.learning.settings import method_of

if TYPE_CHECKING:
    from sb3_contrib import MaskablePPO

_METHODS = {
    "HydraAdversary": ("hydra-adversary", "ppo"),
    "HydraAlgorithm": ("hydra-algorithm", "ppo"),
    "HydraDistribution": ("hydra-algorithm", "ppo-distribution"),
    "KServerAdversary": ("kserver-adversary", "ppo"),
    "KServerAlgorithm": ("kserver-algorithm", "ppo"),
}
_LEAST_ROLLOUT = 2048


def make_model(env: Any, **ppo_options: Any) -> "MaskablePPO":
    """A `MaskablePPO` with our network for `env`, and the settings that `train` starts from.

    `env` is one of our environments, or a Stable-Baselines3 vector of them. `ppo_options` go to
    the model, except `hidden`, the width of the network. HydraDistribution-v0 has no masks, so it
    gets a `PPO`. The model learns from shaped rewards; episode statistics keep the true ones.
    """
    tools = import_extra("hydra_train.learning.ppo", "train", "make_model")
    vector, setting = tools.own_vector(env)
    role, method = _METHODS[setting.name]
    learner, defaults = method_of(role, method)
    hidden = whole("hidden", ppo_options.pop("hidden", defaults.hidden), 1)
    options = tools.options(defaults) | {
        "seed": None,
        "learning_rate": lambda left: defaults.learning_rate * (left + 0.05),
        "ent_coef": defaults.entropy / 2,  # `train` lets it fade to 0
        "n_steps": max(_LEAST_ROLLOUT // vector.num_envs, tools.ROLLOUT_STEPS),
    }
    make = registry.load(f"hydra_train.learning.{learner}").make_model
    model = make(vector, setting, hidden, options | ppo_options)
    dedicate(model, role, setting.instance)
    return model
