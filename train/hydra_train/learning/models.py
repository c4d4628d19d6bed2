"""Our networks in a user's own Stable-Baselines3 loop."""

from typing import TYPE_CHECKING, Any

from hydra_agents.learned.loading import dedicate
from hydra_env import extras, registry
from hydra_env.errors import InputError, whole
from hydra_train.learning.settings import method_of

if TYPE_CHECKING:
    from sb3_contrib import MaskablePPO

_LEAST_ROLLOUT = 2048
"""Steps in an update. Fewer are too noisy to learn from."""
_POLICY_OPTIONS = "optimizer_class", "optimizer_kwargs"


def make_model(env: Any, **ppo_options: Any) -> "MaskablePPO":
    """A `MaskablePPO` with our network for `env`, and the settings that `train` starts from.

    `env` is one of our environments, or a Stable-Baselines3 vector of them. `ppo_options` go to
    the model, except `hidden`, the width of the network. HydraDistribution-v0 has no masks, so it
    gets a `PPO`. The model learns from shaped rewards, also after `load` or `set_env`; episode
    statistics keep the true ones. `policy_kwargs` may hold `optimizer_class` and
    `optimizer_kwargs`. A residual environment needs no network of ours, and gets the stock `PPO`.
    """
    with extras.advice():
        from hydra_train.learning import ppo as tools

    _check_options(ppo_options)
    vector, setting = tools.own_vector(env)
    if setting.name.endswith("Residual"):
        hidden = whole("hidden", ppo_options.pop("hidden", 64), 1)
        layers = {"net_arch": [hidden, hidden], **(ppo_options.pop("policy_kwargs", None) or {})}
        stock = registry.load("hydra_train.learning.stock:stock_ppo")
        return stock(vector, policy_kwargs=layers, **ppo_options)
    role = registry.agent_role(setting.name)
    method = "ppo-distribution" if setting.name == "HydraDistribution" else "ppo"
    learner, defaults = method_of(role, method)
    hidden = whole("hidden", ppo_options.pop("hidden", defaults.hidden), 1)
    options = tools.options(defaults) | {
        "seed": None,
        "learning_rate": lambda left: defaults.learning_rate * (max(left, 0) + 0.05),
        "ent_coef": defaults.entropy / 2,  # `train` lets it fade to 0
        "n_steps": max(_LEAST_ROLLOUT // vector.num_envs, tools.ROLLOUT_STEPS),
    }
    if setting.name == "HydraDistribution":
        options["policy"] = registry.load("hydra_train.learning.hydra.sharing:SharingPolicy")
    networks = registry.load(f"hydra_train.learning.{learner}").networks(setting, hidden)
    shaped = registry.load("hydra_train.learning.shaping:shaped")
    model = tools.ppo(shaped(vector, setting), networks, **options | ppo_options)
    dedicate(model, role, setting)
    rollouts = registry.load("hydra_train.learning.reloading:ShapedRollouts")
    model.collect_rollouts = rollouts(model.env.measured)
    return model


def _check_options(ppo_options: dict[str, Any]) -> None:
    """Refuses what describes Stable-Baselines3's own networks, and would do nothing to ours."""
    policy_options = ppo_options.get("policy_kwargs") or {}
    unused = [name for name in policy_options if name not in _POLICY_OPTIONS]
    unused += [name for name in ("policy", "use_sde") if ppo_options.get(name)]
    if unused:
        raise InputError(
            f"our networks have no use for {', '.join(unused)}: hidden sets their width, and "
            f"policy_kwargs takes only {' and '.join(_POLICY_OPTIONS)}"
        )
    if "lr" in (policy_options.get("optimizer_kwargs") or {}):
        raise InputError("PPO sets the optimizer's lr itself: pass learning_rate to make_model")
