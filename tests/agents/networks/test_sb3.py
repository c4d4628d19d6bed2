"""A Stable-Baselines3 model is graded as `predict` plays it, or it is refused."""

import io

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from hydra_agents import explain, grade, tasks
from hydra_env import (
    ENV_IDS,
    GRAPH_ENV_IDS,
    RESIDUAL_ENV_IDS,
    InputError,
    evaluate_hydra,
    evaluate_kserver,
    make_sb3_vec_env,
)

TASK = tasks()["hydra-residual-factorial3-v0"]
SERVERS = tasks()["kserver-algorithm-k2-v0"]
QUICK = 1 / 64


def envs(task=TASK):
    return task.make_vec(2, seed=0, sb3=True)


def trained(env, kind=PPO):
    model = kind("MlpPolicy", env, n_steps=32, batch_size=64, n_epochs=1, seed=0).learn(64)
    model.policy.action_net.weight.data *= 100
    return model


def reloaded(model, **options):
    model.save(file := io.BytesIO())
    file.seek(0)
    return type(model).load(file, **options)


def through_predict(model, kills, scales=()):
    """What it pays in the environment itself, one observation at a time."""
    env = make_sb3_vec_env(TASK.env_id, 1, adversary=kills, symmetry=False, **TASK.kwargs)
    shown, ended = env.reset(), [False]
    while not ended[0]:
        for scale in scales:
            shown = scale.normalize_obs(shown)
        shown, _, ended, infos = env.step(model.predict(shown, deterministic=True)[0])
    return infos[0]["total_cost"]


def squashed(model):
    model.policy.action_net = torch.nn.Sequential(model.policy.action_net, torch.nn.Tanh())


def quantised(model):
    torch.ao.quantization.quantize_dynamic(model.policy, {torch.nn.Linear}, inplace=True)


def hooked(model):
    model.policy.pi_features_extractor.register_forward_hook(lambda *call: -call[2])


def own_predict(model):
    predict = model.predict
    model.predict = lambda shown, deterministic: (-predict(shown, deterministic=True)[0], None)


@pytest.mark.filterwarnings("ignore:.*(quantiz|deprecated)")
@pytest.mark.parametrize("change", [squashed, quantised, hooked, own_predict])
def test_a_changed_model_pays_what_it_does_through_predict(change):
    change(model := trained(envs()))
    found = grade(model, TASK, effort=QUICK)
    assert found.value == pytest.approx(through_predict(model, found.attack["kills"]), abs=1e-4)


@pytest.mark.parametrize("timeout", [None, pytest.param(600, marks=pytest.mark.slow)])
def test_every_normaliser_is_applied(timeout):
    model = trained(outer := VecNormalize(inner := VecNormalize(envs())))
    found = grade(model, TASK, timeout=timeout)
    paid = through_predict(model, found.attack["kills"], [inner, outer])
    assert found.value == pytest.approx(paid, abs=1e-4)


def test_a_model_that_has_lost_a_normaliser_is_refused():
    once, twice = trained(VecNormalize(envs())), trained(VecNormalize(VecNormalize(envs())))
    linear = ARS("LinearPolicy", VecNormalize(TASK.make_vec(1, sb3=True)), n_delta=2).learn(1)
    for model in (
        reloaded(once),
        reloaded(once, env=envs()),
        reloaded(once, env=VecNormalize(envs())),
        reloaded(twice, env=once.get_env()),
        reloaded(linear),
    ):
        with pytest.raises(InputError, match=r"has lost .*VecNormalize\.load"):
            grade(model, TASK)
    assert grade(reloaded(once, env=once.get_env()), TASK) == grade(once, TASK)


@pytest.mark.parametrize("env_id", ENV_IDS + GRAPH_ENV_IDS + RESIDUAL_ENV_IDS)
def test_every_observation_has_a_flag_that_shows_it_unscaled(env_id):
    env = gym.make(env_id)
    env.action_space.seed(0)
    shown = env.reset(seed=0)[0]
    for _ in range(200):
        assert (gym.spaces.flatten(env.observation_space, shown) == 1).any()
        shown, _, ended, _, _ = env.step(env.action_space.sample())
        shown = env.reset()[0] if ended else shown


def test_a_normaliser_of_rewards_is_not_needed():
    model = trained(VecNormalize(envs(), norm_obs=False))
    assert grade(reloaded(model), TASK) == grade(model, TASK)


def test_a_predict_that_draws_nothing_is_played_so_and_other_chances_are_refused():
    class Greedy(PPO):
        def predict(self, observation, deterministic=False):
            return super().predict(observation, deterministic=True)

    class Careless(PPO):
        def predict(self, observation, deterministic=False):
            return np.random.default_rng(0).choice(2, len(observation), p=[0.9, 0.1]), None

    class Logging(PPO):
        def predict(self, observation, deterministic=False):
            return super().predict(observation, deterministic=deterministic)

    def costs(kind):
        model = kind("MlpPolicy", envs(SERVERS), seed=0)
        return evaluate_kserver(2, 2, model, "random").step_costs

    assert set(costs(Greedy)) == {0, 1}
    assert costs(Logging) == pytest.approx(costs(PPO), abs=1e-6)
    with pytest.raises(InputError, match="other chances"):
        costs(Careless)


def test_each_refusal_names_its_cause():
    broken = trained(envs())
    with pytest.raises(InputError, match=r"not model\.policy"):
        grade(broken.policy, TASK)
    with pytest.raises(InputError, match=r"not model\.policy"):
        TASK.attack(envs(), broken.policy)
    broken.policy.action_net.bias.data[0] = np.nan
    with pytest.raises(InputError, match="weights hold NaN"):
        grade(broken, TASK)
    for task in TASK, SERVERS:
        with pytest.raises(InputError, match=r"4 times as long.*VecFrameStack"):
            grade(PPO("MlpPolicy", VecFrameStack(envs(task), 4)), task)
    with pytest.raises(InputError, match="Only grade takes it"):
        explain(RecurrentPPO("MlpLstmPolicy", envs(SERVERS)), SERVERS)
    with pytest.raises(InputError, match="takes no options"):
        evaluate_hydra(algorithm="pretrained:k=8")
