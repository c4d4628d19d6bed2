"""Training on a task: its environments, its attacks, and the grades of recurrent models."""

import pickle
import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers.vector import NormalizeReward, RecordEpisodeStatistics
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from hydra_agents import Task, grade, tasks
from hydra_agents.suite.training import pools_in
from hydra_env import InputError, evaluate_hydra, evaluate_kserver
from hydra_env.kserver.instance import Budget
from support.alike import same

TASKS = tasks()
TREE, SMALL = {"tree": "random:9,1"}, TASKS["hydra-algorithm-factorial3-v0"]
GAMES = {
    "HydraAdversary": TREE,
    "HydraAlgorithm": TREE | {"adversary": "adaptive", "max_episode_steps": 50},
    "HydraDistribution": TREE,
    "HydraResidual": TREE,
    "HydraAlgorithmGraph": {"trees": "random:5-9", "max_nodes": 12},
    "KServerAlgorithm": {"n": [2, 3], "start": [1, 2]},
    "KServerResidual": {"k": 3, "start": [1, 0, 1]},
}


def own_task(name, **more):
    scale, trees = (1, 99) if "Adversary" in name else (99, 1), ("random:11,1",) * ("Graph" in name)
    return Task("mine", f"hydra_env/{name}-v0", GAMES[name] | more, *scale, "record", trees=trees)


def lowest(shown, masks):
    """Probabilities, which will do as a `Box` action too. It is not symmetric."""
    weights = masks / 2 ** np.arange(masks.shape[1])
    return weights / weights.sum(axis=1, keepdims=True)


def steps(envs, count=20):
    return [envs.step(envs.action_space.sample()) for _ in range(count)]


@pytest.mark.parametrize("name", GAMES)
def test_one_script_trains_on_a_task_of_ones_own(name):
    task = own_task(name)
    envs = NormalizeReward(RecordEpisodeStatistics(task.make_vec(3, seed=0)))
    envs.reset()
    costs = [task.attack(envs, lowest) for _ in range(6)]
    assert any(step[2].any() for step in steps(envs, 60))
    found = grade(task.lift(lowest), task, effort=0.02)
    if task.is_adversary:
        assert costs == [None] * 6
    elif not task.trees:
        assert 0.9 * found.value <= max(costs) <= 1.01 * found.value
    assert found.gap == pytest.approx(abs(found.value / task.best - 1))


@pytest.mark.parametrize("name", GAMES)
def test_a_seed_fixes_the_episodes_and_a_copy_keeps_its_pool(name):
    task = own_task(name)
    envs, again = task.make_vec(2, seed=3), pickle.loads(pickle.dumps(task.make_vec(2, seed=3)))
    assert task.attack(envs, lowest) == task.attack(again, lowest)
    assert same((envs.reset(), steps(envs)), (again.reset(), steps(again)))


@pytest.mark.parametrize("name", ["HydraResidual", "KServerResidual"])
def test_an_episode_replays_an_attack_as_it_was_found(name):
    task = own_task(name, **{"opt_budget": 12} if "KServer" in name else {})
    envs = task.make_vec(1, seed=0)
    cost, (pool,) = task.attack(envs, lowest), pools_in(envs)
    pool.keep(pool.attacks[:1], pool.costs[:1])
    (shown, info), ended, total = envs.reset(), [False], 0
    while not ended[0]:
        shown, reward, ended, _, info = envs.step(lowest(shown, info["action_mask"]))
        total -= reward[0]
    if "KServer" in name:
        game = {"algorithm": task.lift(lowest), "adversary": pool, **task.kwargs}
        cost = evaluate_kserver(**game).cost
    assert total == pytest.approx(cost)


@pytest.mark.parametrize("game", [{"k": 4}, {"n": [2, 3, 2], "start": [1, 2, 0]}])
def test_a_kserver_algorithm_is_led_to_every_configuration(game):
    task = replace(own_task("KServerAlgorithm"), kwargs=game)
    (pool,), rng = pools_in(task.make_vec()), np.random.default_rng(0)
    instance, pool.patience = pool.instance, 10_000
    plans = [pool.plan(instance, None, Budget(None, 16 * instance.size), rng) for _ in range(2000)]
    covers = np.array([(plan[:, None] == instance.points).any(2).all(0) for plan in plans])
    assert covers.any(axis=0).all()
    assert covers.any(axis=1).mean() == pytest.approx(instance.size / 128, abs=0.02)


def test_a_model_is_attacked_through_the_wrappers_of_stable_baselines():
    task = own_task("HydraResidual")
    envs = VecNormalize(task.make_vec(2, seed=0, sb3=True))
    with warnings.catch_warnings(action="ignore"):  # the vector is monitored already
        envs = VecMonitor(envs)
    model = PPO("MlpPolicy", envs, n_steps=32, seed=0, learning_rate=0.05).learn(64)
    assert task.attack(envs, model) == pytest.approx(grade(model, task).value, abs=1e-5)


def test_training_with_no_attack_gets_one_warning():
    envs = SMALL.make_vec(64, seed=0)
    with pytest.warns(UserWarning, match="no attack") as caught:
        steps(envs, 600)
    assert len(caught) == 1
    envs = SMALL.make_vec(64, seed=0)
    with warnings.catch_warnings(action="error"):
        SMALL.attack(envs, lowest)
        steps(envs, 600)
    with pytest.warns(UserWarning, match="no attack"):
        steps(envs, 6000)


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: SMALL.attack(gym.make_vec(SMALL.env_id), lowest), "no attack pool"),
        (lambda: SMALL.attack(lowest, SMALL.make_vec()), "expected environments"),
        (lambda: SMALL.attack(own_task("HydraResidual").make_vec(), lowest), "not of"),
        (lambda: SMALL.attack(SMALL.make_vec(), lambda shown: shown), "observations, masks"),
        (lambda: SMALL.make_vec(0), "num_envs"),
        (lambda: SMALL.make_vec(seed=-1), "seed"),
        (lambda: SMALL.make_vec(adversary="random"), "its own adversary"),
        (lambda: own_task("KServerResidual", n=3).make_vec(), "needs n = 2"),
    ],
)
def test_bad_input(use, cause):
    with pytest.raises(InputError, match=cause):
        use()


def recurrent(task):
    """A model whose actions depend much on its memory."""
    env, options = gym.make(task.env_id, **task.kwargs), {"lstm_hidden_size": 8, "n_lstm_layers": 2}
    model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs=options, seed=0)
    for weights in *model.policy.lstm_actor.parameters(), model.policy.action_net.weight:
        torch.nn.init.normal_(weights, std=0.5)
    return model


def returns(model, envs, deterministic):
    """The cost of each copy's first episode, as the library plays it."""
    (shown, _), memory = envs.reset(seed=0), None
    costs, going = np.zeros(envs.num_envs), np.ones(envs.num_envs, bool)
    while going.any():
        actions, memory = model.predict(shown, memory, deterministic=deterministic)
        shown, rewards, ended, *_ = envs.step(actions)
        costs, going = costs - rewards * going, going & ~ended
    return costs


@pytest.mark.parametrize("name", ["HydraResidual", "HydraDistribution"])
def test_a_recurrent_model_that_tosses_no_coins_is_exact(name):
    task = own_task(name, tree="random:7,1")
    found = grade(model := recurrent(task), task)
    envs = gym.make_vec(task.env_id, **task.kwargs, adversary=found.attack["kills"], symmetry=False)
    assert found.kind == "exact"
    assert returns(model, envs, True) == pytest.approx([found.value], abs=1e-5)
    assert found.value >= evaluate_hydra("random:7,1", model, "random").cost


def test_a_recurrent_model_keeps_its_memory_in_kserver_residual():
    model, requests = recurrent(task := own_task("KServerResidual")), np.eye(3, dtype=int).tolist()
    game = task.kwargs | {"adversary": [*requests, [1, 1, 0], [0, 0, 0], [0, 1, 1], [1, 0, 1]] * 9}
    cost = evaluate_kserver(algorithm=model, **game).cost
    envs = gym.make_vec(task.env_id, symmetry=False, **game)
    assert returns(model, envs, True) == pytest.approx([cost], abs=1e-4)


def test_a_recurrent_model_that_tosses_coins_gets_a_sample_mean():
    task = replace(own_task("HydraAlgorithm"), kwargs=TREE)
    found = grade(model := recurrent(task), task, effort=0.02)
    envs = gym.make_vec(task.env_id, 4000, **TREE, adversary=found.attack["kills"], symmetry=False)
    (low, high), played = found.interval, returns(model, envs, False).mean()
    assert (found.kind, low < found.value < high) == ("sample mean", True)
    assert played == pytest.approx(found.value, abs=high - low)
    assert task.attack(task.make_vec(), model) == pytest.approx(found.value, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["KServerAlgorithm", "KServerResidual"])
def test_a_recurrent_kserver_algorithm_gets_a_grade(name):
    task = replace(own_task(name), kwargs={"k": 2})
    found = grade(model := recurrent(task), task, effort=0.02)
    assert (found.kind == "sample mean") == (name == "KServerAlgorithm")
    assert 2 <= task.attack(task.make_vec(), model) <= 1.1 * found.value
