"""Attacks and grades in a Stable-Baselines3 loop, and what they teach the stock PPO."""

from itertools import product

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from hydra_agents import grade, tasks
from hydra_env import InputError, evaluate_kserver
from hydra_train import AttackCallback, GradeCallback, make_model
from hydra_train.learning import baselines
from hydra_train.learning.stock import stock_ppo

TASKS = tasks()
SMALL = TASKS["hydra-residual-factorial3-v0"]


def small_model(envs):
    return PPO("MlpPolicy", envs, n_steps=128, batch_size=512, n_epochs=1, seed=0)


def test_the_callbacks_attack_and_grade_as_it_learns():
    attacks, grades = AttackCallback(), GradeCallback(SMALL.name, every=2048)
    model = small_model(SMALL.make_vec(8, seed=0, sb3=True)).learn(3072, [attacks, grades])
    assert (len(attacks.costs), grades.steps) == (3, [0, 2048, 3072])
    assert grades.grades[-1] == grade(model, SMALL)
    assert attacks.costs[0] == pytest.approx(grades.grades[0].value, abs=1e-5)


def test_an_adversary_is_not_attacked():
    envs, attacks = TASKS["kserver-adversary-k4-v1"].make_vec(4, sb3=True), AttackCallback()
    small_model(envs).learn(1, attacks)
    assert attacks.costs == []


def test_an_environment_with_no_pool_is_refused_before_any_step():
    model = PPO("MlpPolicy", gym.make(SMALL.env_id))
    with pytest.raises(InputError, match=r"task\.make_vec"):
        model.learn(64, AttackCallback())
    with pytest.raises(InputError, match="with its brackets and no argument"):
        AttackCallback(SMALL)
    assert model.num_timesteps == 0


def test_our_model_for_a_residual_environment_is_the_stock_one():
    model = make_model(SMALL.make_vec(8, sb3=True), hidden=8, seed=0)
    assert (type(model), model.policy.net_arch) == (PPO, [8, 8])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "steps", "most"),
    [("hydra-residual-random60-v0", 100_000, 32), ("kserver-residual-k4-v0", 200_000, 4.45)],
)
def test_stock_ppo_beats_action_zero(name, steps, most):
    assert grade(baselines.ppo(TASKS[name], 0, steps), name, effort=0.25).value < most


@pytest.mark.slow
def test_stock_ppo_learns_the_way_to_a_far_configuration():
    """OPT pays 5 for these requests, and a random walk about 42."""
    model = stock_ppo(TASKS["kserver-algorithm-k5-v0"].make_vec(64, 0, sb3=True), seed=0)
    requests = list(product((0, 1), repeat=5))[1:] * 200
    assert evaluate_kserver(5, 2, model, requests).cost > 35
    assert evaluate_kserver(5, 2, model.learn(200_000, AttackCallback()), requests).cost < 12


def test_a_run_shorter_than_a_rollout_leaves_stock_ppo_sound():
    model = stock_ppo(SMALL.make_vec(64, 0, sb3=True), seed=0)
    model.learn(1, AttackCallback())
    assert max(weights.abs().max() for weights in model.policy.parameters()) < 2
