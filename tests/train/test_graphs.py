"""Learning on a new tree in each episode."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN

import hydra_agents
import hydra_env
import hydra_train
from hydra_agents.hydra.learned.move_features import graph_move_features, move_features
from hydra_agents.hydra.learned.tree_net import TreeNet
from hydra_env import InputError, evaluate_hydra
from hydra_train.learning.hydra.networks import TreeNetworks
from hydra_train.learning.learner import linear_weights

ADVERSARY, ALGORITHM = hydra_env.GRAPH_ENV_IDS
SIDES = {ADVERSARY: "adversary", ALGORITHM: "algorithm"}


def midgame(env_id, **kwargs):
    envs = gym.make_vec(env_id, 6, **kwargs)
    envs.action_space.seed(0)
    envs.reset(seed=0)
    return [envs.step(envs.action_space.sample())[0] for _ in range(5)][-1]


def random_networks():
    torch.manual_seed(0)
    networks = TreeNetworks(8)
    torch.nn.init.normal_(networks.policy_net[1][-1].weight)
    return networks


@pytest.mark.parametrize("env_id", SIDES)
def test_the_network_plays_as_it_was_trained(env_id):
    networks, shown = random_networks(), midgame(env_id)
    logits = networks({key: torch.as_tensor(value) for key, value in shown.items()})[0]
    played = TreeNet(linear_weights(networks.policy_net))(shown)
    assert played.std() > 0.01
    assert played == pytest.approx(logits.detach().numpy(), abs=1e-4)


def test_the_network_ignores_numbering_and_padding():
    network, shown = TreeNet(linear_weights(random_networks().policy_net)), midgame(ADVERSARY)
    places = np.random.default_rng(0).permutation(70)[:60]
    moved = {key: np.full((6, 70), -(key == "parent"), shown[key].dtype) for key in shown}
    for key in shown:
        moved[key][:, places] = shown[key]
    moved["parent"] = np.where(moved["parent"] < 0, -1, places[moved["parent"]])
    assert network(moved)[:, places] == pytest.approx(network(shown), abs=1e-5)


@pytest.mark.parametrize("env_id", SIDES)
def test_our_model_is_saved_and_plays_past_its_padding(env_id, tmp_path):
    envs = hydra_env.make_sb3_vec_env(env_id, 8, seed=0, trees="random:6-10")
    model = hydra_train.make_model(envs, seed=0, n_steps=16).learn(256)
    model.save(tmp_path / "model.zip")
    both = model, MaskablePPO.load(tmp_path / "model.zip", envs)
    first, second = (evaluate_hydra("factorial:3", **{SIDES[env_id]: one}) for one in both)
    assert (first.exact, first.cost) == (True, second.cost)
    with pytest.raises(InputError):
        evaluate_hydra(
            "factorial:2", **{SIDES[ADVERSARY if env_id == ALGORITHM else ALGORITHM]: model}
        )


@pytest.mark.parametrize(
    ("kind", "options"), [(MaskablePPO, {"n_steps": 64}), (DQN, {"buffer_size": 99})]
)
def test_a_stock_model_is_scored_as_it_plays(kind, options):
    env = gym.make(ADVERSARY, trees="random:6-10")
    model = kind("MultiInputPolicy", env, seed=0, **options).learn(64)
    (shown, info), ended = env.reset(seed=1), False
    while not ended:
        masks = {"action_masks": info["action_mask"]} if kind is MaskablePPO else {}
        shown, _, ended, _, info = env.step(model.predict(shown, deterministic=True, **masks)[0])
    assert evaluate_hydra(env.unwrapped.tree, adversary=model).cost == pytest.approx(
        info["total_cost"]
    )
    with pytest.raises(InputError, match="needs 16 nodes"):
        evaluate_hydra("factorial:3", adversary=model)


def test_episodes_replay_the_pools_attacks_on_the_trees_that_it_holds():
    game = {"trees": "random:8-14", "max_nodes": 16}
    pool = hydra_agents.AttackPool(ALGORITHM, **game)
    envs = gym.make_vec(ALGORITHM, 64, **game)
    envs.set_adversary(pool)
    for _ in range(3):
        pool.attack("uniform")
    envs.reset(seed=0)
    assert set(envs.tree) == {own.tree for own in pool.pools}
    kills = pool.attacks[0][pool.attacks[0] >= 0]
    played = evaluate_hydra(pool.pools[0].tree, "uniform", kills).cost
    assert played == pytest.approx(pool.costs[0])
    envs.set_adversary("random")
    envs.reset(seed=0)
    assert len({tree.parent.tobytes() for tree in envs.tree}) > 32
    with pytest.raises(InputError, match="made for random:8-14, not for random:20-60"):
        gym.make(ALGORITHM, adversary=pool)


@pytest.mark.slow
def test_an_adversary_learns_on_fresh_trees_and_resumes(tmp_path):
    options = {"tree": "random:8-16", "steps": 30_000, "envs": 64}
    run = hydra_train.train("hydra-adversary", tmp_path, **options)
    assert "--tree random:8-16" in run.card["command"]
    for tree in "random:40,7", "random:50,8":
        floor = np.mean([evaluate_hydra(tree, "herc", "random", seed).cost for seed in range(20)])
        gap = hydra_agents.worst_case(tree).cost - floor
        assert evaluate_hydra(tree, adversary=run).cost > floor + 0.6 * gap
    resumed = hydra_train.train(
        "hydra-adversary", tmp_path, resume=True, steps=run.card["steps"] + 1
    )
    assert resumed.card["steps"] > run.card["steps"]


@pytest.mark.parametrize(("method", "steps"), [("gradient", 100), ("ppo", 20_000)])
@pytest.mark.slow
def test_an_algorithm_trains_on_fresh_trees(method, steps, tmp_path):
    run = hydra_train.train(
        "hydra-algorithm", tmp_path, tree="random:8-14", method=method, steps=steps, envs=16
    )
    assert run.card["score"]["meaning"] == "mean worst case over HERC's"
    assert run.card["score"]["value"] < (1 if method == "gradient" else run.card["history"][0][1])
    assert evaluate_hydra("factorial:4", run).exact


def test_a_method_for_one_tree_refuses_a_range(tmp_path):
    with pytest.raises(InputError, match="trains on one tree"):
        hydra_train.train(
            "hydra-algorithm", tmp_path, tree="random:8-14", method="ppo-distribution"
        )


def test_move_features_of_a_graph_observation_are_those_of_its_tree():
    shown = midgame(ALGORITHM)
    (places, features), width = graph_move_features(shown), shown["status"].shape[1]
    for row, size in enumerate(shown["present"].sum(axis=1)):
        flat = np.append(shown["status"][row, :size], shown["position"][row, :size])
        expected = move_features(hydra_env.make_tree(shown["parent"][row, :size]), flat[None])
        own = places // width == row
        assert np.array_equal(places[own] % width, expected[0])
        assert np.array_equal(features[own], expected[1])
