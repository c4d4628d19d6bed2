"""`make_model` in a user's loop: saving, options and devices."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

from hydra_env import ENV_IDS, InputError, make_sb3_vec_env
from hydra_train import make_model

QUICK = {"n_steps": 16, "n_epochs": 1, "hidden": 4, "seed": 0}


def game(env_id):
    return {"tree": "factorial:3"} if "Hydra" in env_id else {"k": 2, "opt_budget": 2}


def vector(env_id):
    return make_sb3_vec_env(env_id, 2, **game(env_id))


def next_rewards(model):
    model.set_random_seed(1)
    return model.learn(32).rollout_buffer.rewards.copy()


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_shaping_and_its_scale_survive_load_and_set_env(env_id, tmp_path):
    model = make_model(vector(env_id), **QUICK).learn(96)
    model.save(tmp_path / "model")
    expected = next_rewards(model)
    load = type(model).load
    load(tmp_path / "model").save(tmp_path / "model")
    given, later, bare = (load(tmp_path / "model", e) for e in (vector(env_id), None, None))
    for other in later, bare:
        other.set_env(vector(env_id))
    del bare.collect_rollouts
    assert np.array_equal(next_rewards(given), expected)
    assert np.array_equal(next_rewards(later), expected)
    assert not np.allclose(next_rewards(bare), expected)
    assert np.array_equal(next_rewards(given), next_rewards(model))
    assert load(tmp_path / "model", model.get_env()).learn(32).get_env() is model.get_env()
    single = load(tmp_path / "model", gym.make(env_id, **game(env_id))).learn(16)
    assert type(single.get_env()) is type(model.get_env())


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_optimizer_is_the_one_asked_for(env_id, tmp_path):
    asked = {"optimizer_class": torch.optim.SGD, "optimizer_kwargs": {"momentum": 0.5}}
    model = make_model(vector(env_id), policy_kwargs=asked, **QUICK).learn(32)
    model.save(tmp_path / "model")
    for optimizer in model.policy.optimizer, type(model).load(tmp_path / "model").policy.optimizer:
        assert (type(optimizer), optimizer.defaults["momentum"]) == (torch.optim.SGD, 0.5)
    asked = {"optimizer_kwargs": {"weight_decay": 0.1, "foreach": True}}
    optimizer = make_model(vector(env_id), policy_kwargs=asked).policy.optimizer
    assert (type(optimizer), optimizer.defaults["weight_decay"]) == (torch.optim.Adam, 0.1)


@pytest.mark.parametrize("kind", [torch.optim.SGD, torch.optim.Adam])
def test_ones_own_optimizer_gets_none_of_the_stock_ones_options(kind):
    envs = make_sb3_vec_env("hydra_env/HydraResidual-v0", 32, tree="factorial:3")
    optimizer = make_model(envs, policy_kwargs={"optimizer_class": kind}, **QUICK).policy.optimizer
    assert (type(optimizer), optimizer.defaults["weight_decay"]) == (kind, 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"policy_kwargs": {"net_arch": [8]}}, "no use for net_arch: hidden"),
        ({"policy_kwargs": {"activation_fn": torch.nn.Tanh}}, "no use for activation_fn"),
        ({"policy_kwargs": {"log_std_init": -1}}, "no use for log_std_init"),
        ({"policy_kwargs": {"optimizer_kwargs": {"lr": 0.1}}}, "pass learning_rate"),
        ({"use_sde": True}, "no use for use_sde"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        make_model(vector(ENV_IDS[2]), **options)


class LikeGpu(TorchFunctionMode):
    """Gives the device "meta" a GPU's rules. It holds no numbers, so `cpu` gives `observations`."""

    def __init__(self, observations):
        super().__init__()
        self.observations = observations

    def __torch_function__(self, function, types, args=(), kwargs=None):
        if function is torch.Tensor.cpu:
            return torch.from_numpy(self.observations)
        tensors = [a for a in args if isinstance(a, torch.Tensor) and a.dim()]
        assert len({tensor.device for tensor in tensors}) <= 1, function
        return function(*args, **kwargs or {})


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_network_keeps_to_its_device(env_id):
    model = make_model(vector(env_id), **QUICK)
    shown = model.get_env().reset()
    networks, there = model.policy.mlp_extractor.to("meta"), torch.tensor(shown, device="meta")
    with LikeGpu(shown):
        logits, values = networks(there)
    assert (logits.device.type, values.device.type, values.shape) == ("meta", "meta", (2, 1))
