"""Attack pools, and the algorithms that PPO learns against them."""

import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import SubprocVecEnv

from hydra_agents import AttackPool, competitive_ratio, lift, tasks, worst_case
from hydra_agents.hydra.learned.move_features import MOVE_FEATURES, move_features
from hydra_agents.hydra.learned.policies import LiftedAlgorithm, MoveScorer
from hydra_agents.kserver.adversaries.pool import PositionPool
from hydra_agents.kserver.learned.features import observed_server_features, server_features
from hydra_agents.kserver.ratio import ratio_of
from hydra_agents.networks.ours import LogitAgent
from hydra_agents.suite.training import pools_in
from hydra_env import (
    ENV_IDS,
    GRAPH_ENV_IDS,
    InputError,
    Instance,
    evaluate_hydra,
    make_sb3_vec_env,
    make_tree,
)
from hydra_env.kserver.policy import make_algorithm
from hydra_train import AttackCallback, make_model, train
from hydra_train.learning.kserver import position
from hydra_train.learning.learner import linear_weights
from support import literal
from support.alike import same
from support.cases import SEEDS, trees

POSITION, DISTRIBUTION, SERVERS = ENV_IDS[1], ENV_IDS[2], ENV_IDS[4]
TIES = "work-function:ties=random"


def test_a_pool_of_orders_finds_the_worst_case_and_draws_the_costliest_most_often():
    pool = pickle.loads(pickle.dumps(AttackPool(POSITION, tree="factorial:3")))
    costs = [pool.attack("uniform") for _ in range(30)]
    assert isinstance(pool, AttackPool)
    assert costs == sorted(costs)
    assert costs[-1] == pytest.approx(worst_case("factorial:3", "uniform").cost, rel=0.01)
    played = {evaluate_hydra("factorial:3", "uniform", pool, seed).cost for seed in range(100)}
    assert len(played) > 10
    assert all(np.isclose(pool.costs, cost).any() for cost in played)
    drawn = pool.drawn(np.linspace(0, 1, 10**5))
    counts = [(drawn == attack).all(axis=1).sum() for attack in pool.attacks]  # costliest first
    assert np.diff(counts).max() <= 1
    assert counts[0] > 1.1 * counts[-1] > 0


def test_a_pool_soon_comes_near_the_worst_case_of_a_network_on_a_larger_tree():
    weights = np.random.default_rng(0).normal(size=(130, 65)) / 8

    def network(observations, masks):
        shares = np.exp(observations @ weights) * masks
        return shares / shares.sum(axis=1, keepdims=True)

    pool, policy = AttackPool(POSITION, tree="factorial:4"), lift(POSITION, network)
    costs = [pool.attack(policy) for _ in range(8)]
    assert costs[-1] > 0.95 * worst_case("factorial:4", policy, effort=0.25).cost


def test_a_pool_of_cycles_comes_near_the_ratio():
    pool = AttackPool(SERVERS, k=2)
    assert max(pool.attack("work-function") for _ in range(2)) == pytest.approx(3, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("k", "n"), [(1, 2), (3, 2), (2, 3), (5, 2)])
def test_a_pool_comes_near_the_ratio_of_a_good_algorithm(k, n):
    pool, ratio = AttackPool(SERVERS, k=k, n=n), competitive_ratio(TIES, k, n, effort=1 / 64).lower
    assert max(pool.attack(TIES) for _ in range(4)) == pytest.approx(ratio, rel=0.03)


def test_the_callback_follows_a_pool_whose_spacing_changes():
    envs = tasks()["kserver-algorithm-k2-v0"].make_vec(16, seed=0, sb3=True)
    pool = pools_in(envs)[0]
    pool.attack = lambda policy: setattr(pool, "spacing", 4096) or 1.0
    PPO("MlpPolicy", envs, n_steps=64, n_epochs=1).learn(8192, callback := AttackCallback())
    assert len(callback.costs) == 2


def test_a_pool_takes_a_searchs_cycle_at_its_cost_and_without_its_idle_requests():
    pool, harmonic = AttackPool(SERVERS, k=3), make_algorithm("harmonic", Instance(3))
    found = ratio_of(harmonic, Instance(3), False, 1 / 64, upper=False)
    assert pool.take(harmonic, found) == pytest.approx(7, rel=0.01)
    assert (pool.attacks[0] >= 0).sum() < len(found.cycle) / 2


@pytest.mark.parametrize(
    "name",
    [
        "hydra-algorithm-factorial3-v0",
        "hydra-distribution-factorial3-v0",
        "hydra-residual-factorial3-v0",
        "hydra-algorithm-graph-v0",
        "kserver-algorithm-k3-v0",
        "kserver-residual-k4-v0",
    ],
)
def test_a_pool_of_ones_own_gives_the_episodes_of_make_vec(name):
    task = tasks()[name]
    own = gym.make_vec(
        task.env_id, 4, adversary=AttackPool(task.env_id, **task.kwargs), **task.kwargs
    )
    theirs = task.make_vec(4)
    assert same(own.reset(seed=0), theirs.reset(seed=0))
    assert np.array_equal(own.episodes.plans, theirs.episodes.plans)


@pytest.mark.parametrize("env_id", [POSITION, DISTRIBUTION, SERVERS])
def test_a_batch_draws_from_a_pool_as_single_environments_do(env_id):
    game = {"k": 2} if env_id == SERVERS else {"tree": "factorial:3"}
    pool = AttackPool(env_id, **game)
    native, sync = (
        gym.make_vec(env_id, 3, mode, adversary=pool, **game) for mode in (None, "sync")
    )
    native.reset(seed=0), sync.reset(seed=0)
    for _ in range(40):
        actions = native.action_space.sample()
        assert np.array_equal(native.step(actions)[0], sync.step(actions)[0])
    with pytest.raises(InputError, match="this pool was made for"):
        gym.make(env_id, adversary=pool).reset()


def lowest(observations, masks):
    """Takes the alive node with the lowest number, so it is not symmetric."""
    return np.eye(masks.shape[1])[masks.argmax(axis=1)]


def test_an_episode_costs_what_the_pools_attack_did():
    pool = AttackPool(POSITION, tree="factorial:3")
    cost = pool.attack(lift(POSITION, lowest))
    pool.keep(pool.attacks[:1], pool.costs[:1])
    env = gym.make(POSITION, tree="factorial:3", adversary=pool)
    for seed in range(5):
        info, ended = env.reset(seed=seed)[1], False
        while not ended:
            _, _, ended, _, info = env.step(info["action_mask"].argmax())
        assert info["total_cost"] == cost


@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize("env_id", [POSITION, DISTRIBUTION, GRAPH_ENV_IDS[1], SERVERS])
def test_a_symmetry_leaves_a_pools_attacks_as_they_were_found(env_id, later):
    tree = {"trees" if "Graph" in env_id else "tree": "factorial:3"}
    game = {"k": 2} if env_id == SERVERS else tree
    pool = AttackPool(env_id, **game)
    plain = gym.make_vec(env_id, 8, adversary=pool, symmetry=False, **game)
    env = gym.make_vec(env_id, 8, adversary="random" if later else pool, symmetry=True, **game)
    if later:
        env.set_adversary(pool)
    env.reset(seed=0), plain.reset(seed=0)
    assert np.array_equal(env.episodes.plans, plain.episodes.plans)
    for one in env, plain:
        one.set_adversary("random")
        one.reset(seed=0)
    assert not np.array_equal(env.episodes.plans, plain.episodes.plans)


def test_a_pool_is_no_algorithm():
    with pytest.raises(InputError, match="the agent is that"):
        AttackPool(ENV_IDS[0])


@pytest.mark.slow
def test_the_callback_reaches_environments_in_other_processes():
    pool = AttackPool(POSITION, tree="factorial:3")
    make = partial(gym.make, f"hydra_env:{POSITION}", tree="factorial:3", adversary=pool)
    envs, callback = SubprocVecEnv([make], "spawn"), AttackCallback(pool)
    make_model(envs, n_steps=512, seed=0).learn(1024, callback)
    theirs = envs.get_attr("episodes")[0].adversary
    envs.close()
    assert len(callback.costs) == 2
    assert theirs.costs[0] == callback.costs[-1] > worst_case("factorial:3").cost


@given(trees().filter(lambda tree: tree.size > 1), SEEDS)
def test_move_features_equal_their_definition(tree, seed):
    env = gym.make(POSITION, tree=tree, adversary="random")
    shown, _ = env.reset(seed=seed)
    for _ in range(seed % 4):
        after, _, ended, _, _ = env.step(0)
        shown = shown if ended else after
    status, killed = shown[: tree.size], shown[tree.size :].argmax()
    places, features = move_features(tree, shown[None])
    left = tree.leaves[status[tree.leaves] >= 0]
    up = [*literal.path(tree, killed), tree.root]
    for leaf, place, row in zip(left, places, features, strict=True):
        way = [*literal.path(tree, leaf), tree.root]
        fork = max(set(way) & set(up), key=lambda node: tree.depth[node])
        rank = sum(fork in [*literal.path(tree, other), tree.root] for other in left)
        far = tree.distance(left[:, None], left).sum(axis=1)
        assert (status[place], place in way) == (1, True)
        assert (row[3] + row[4] + 2) * tree.height / 2 == pytest.approx(
            tree.distance(killed, leaf), abs=1e-5
        )
        assert row[10] == pytest.approx(2 / rank - 1, abs=1e-6)
        assert row[12] == pytest.approx(
            4 * (far[left == leaf][0] - far.mean()) / len(left), abs=1e-5
        )


@pytest.mark.parametrize("env_id", [POSITION, DISTRIBUTION])
def test_the_torch_policy_is_the_stored_one(env_id, tmp_path):
    tree = make_tree("random:14,2")
    model = make_model(make_sb3_vec_env(env_id, 2, tree=tree), seed=0)
    net = model.policy.mlp_extractor.policy_net
    torch.nn.init.normal_(net[-1].weight)
    assert net[0].in_features == MOVE_FEATURES
    model.save(tmp_path / "model")
    stored = LiftedAlgorithm(LogitAgent(MoveScorer(linear_weights(net), tree)))
    costs = [
        evaluate_hydra(tree, one, "random").cost
        for one in (stored, type(model).load(tmp_path / "model"))
    ]
    assert costs[0] == pytest.approx(costs[1], abs=1e-3)
    assert isinstance(model, PPO) == (env_id == DISTRIBUTION)


def test_kserver_features_from_observations_equal_those_from_the_game():
    env = gym.make_vec(SERVERS, 4, n=[3, 2, 3])
    shown, _ = env.reset(seed=0)
    episodes = env.episodes
    games = episodes.games
    asked = games.work_above_minimum(episodes.all), episodes.positions, games.request
    found = server_features(games.instance, *asked)
    assert np.array_equal(observed_server_features(episodes.instance, shown), found)


@pytest.mark.parametrize("name", ["hydra-algorithm-factorial3-v0", "kserver-algorithm-k2-v0"])
def test_train_learns_the_weights_that_a_users_own_loop_does(name, tmp_path, monkeypatch):
    # The user's loop has no checkpoints, whose cycles would join the pool.
    monkeypatch.setattr(PositionPool, "take", lambda pool, *found: pool.costs[0])
    # And it attacks in single precision, where rounding breaks ties in another way.
    monkeypatch.setattr(position, "_OnWeights", lambda learner: AttackCallback())
    task, rate = tasks()[name], 0.01
    options = {"method": "ppo", "envs": 16, "steps": 2048, "entropy": 0, "learning_rate": rate}
    budget = {"max_requests": 64} if "kserver" in name else {}
    run = train(task.role, tmp_path, **options, **task.kwargs, **budget)
    model = make_model(
        task.make_vec(16, seed=0, sb3=True),
        seed=0,
        n_steps=64,
        ent_coef=0,
        learning_rate=lambda left: rate * (left + 0.55),  # `left` is from after the rollout
    )
    model.learn(2048, AttackCallback())
    for key, weights in model.policy.state_dict().items():
        assert weights.numpy() == pytest.approx(run.tensors[f"resume.module.{key}"], abs=1e-6)


@pytest.mark.parametrize("method", ["ppo", "ppo-distribution"])
@pytest.mark.slow
def test_ppo_learns_a_hydra_algorithm_and_resumes(tmp_path, method):
    train("hydra-algorithm", tmp_path, method=method, tree="complete:2,2", envs=16, steps=8192)
    run = train("hydra-algorithm", tmp_path, resume=True, steps=16384)
    found = worst_case("complete:2,2", tmp_path)
    assert found.exact
    assert found.cost == pytest.approx(run.card["score"]["value"])
    assert found.cost < run.card["history"][0][1] - 0.3


@pytest.mark.slow
def test_ppo_learns_a_kserver_algorithm(tmp_path):
    card = train("kserver-algorithm", tmp_path, method="ppo", k=2, envs=32, steps=16384).card
    assert card["history"][0][1] == pytest.approx(3, abs=0.05)  # untrained, it is harmonic
    assert 2 <= competitive_ratio(tmp_path, 2, effort=0.1).lower < 2.6
