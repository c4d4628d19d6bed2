"""The environments with a new tree in each episode."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hydra_agents
import hydra_env
from hydra_env import InputError, TooLargeError, evaluate_hydra
from support.alike import same

ADVERSARY, ALGORITHM = hydra_env.GRAPH_ENV_IDS
ROOT_LAST = [3, 3, 1, 5, 1, -1]


def parents(observation):
    return observation["parent"][observation["present"] > 0].tolist()


def episode(env, seed, act=None, **options):
    """Its first observation, its actions and its rewards."""
    rng, actions, rewards, ended = np.random.default_rng(seed), [], [], False
    first = shown = env.reset(seed=seed, options=options or None)[0]
    while not ended:
        actions.append(act() if act else rng.choice(np.flatnonzero(shown["action_mask"])))
        shown, reward, ended, *_ = env.step(actions[-1])
        rewards.append(reward)
    return first, actions, rewards


def even_function(state, mass):
    return state.alive / state.alive.sum()


class Leftmost(hydra_env.HydraPlayer):
    def move(self, position, state, coins):
        return int(np.flatnonzero(state.alive)[0])


OPPONENTS = [*hydra_env.policy_names("hydra-algorithm"), even_function, Leftmost]


@pytest.mark.parametrize("algorithm", OPPONENTS)
def test_an_episode_replays_on_the_tree_that_it_shows(algorithm):
    trees = ["random:4-7" if algorithm == "minimax" else "random:8-25", ROOT_LAST]
    env = gym.make(ADVERSARY, trees=trees, algorithm=algorithm, strict=True)
    for seed in range(4):
        first, kills, rewards = episode(env, seed)
        assert parents(first) == env.unwrapped.tree.parent.tolist()
        assert evaluate_hydra(parents(first), algorithm, kills).step_costs == pytest.approx(rewards)


@settings(max_examples=30, deadline=None)
@given(st.integers(2, 40), st.integers(0, 10**6))
def test_it_is_the_plain_environment_on_any_tree(size, seed):
    tree = f"random:{size},{seed}"
    graph, plain = gym.make(ADVERSARY), gym.make("hydra_env/HydraAdversary-v0", tree=tree)
    graph.reset(options={"tree": tree})
    plain.reset()
    for action in np.random.default_rng(seed).integers(size, size=size - 1):
        (shown, *ours, _), (flat, *theirs, _) = graph.step(action), plain.step(action)
        assert ours == pytest.approx(theirs)
        assert np.append(shown["status"][:size], shown["mass"][:size]) == pytest.approx(flat)
        assert not shown["mass"][size:].any()


@pytest.mark.parametrize("adversary", ["balanced", "confine", "likeliest", "search", "pretrained"])
def test_the_algorithm_meets_the_adversarys_own_kills(adversary):
    env = gym.make(ALGORITHM, trees=["random:8-20", ROOT_LAST], adversary=adversary, symmetry=False)
    for seed in range(4):
        first, _, rewards = episode(env, seed, hydra_env.make_actor(env, Leftmost).act)
        kills = evaluate_hydra(parents(first), "herc", adversary).kills
        assert -sum(rewards) == evaluate_hydra(parents(first), Leftmost, kills).cost


def test_a_symmetry_keeps_what_herc_pays_on_average():
    tree = [-1, 0, 0, 0, 1, 1, 2, 2]
    envs = gym.make_vec(ALGORITHM, 600, trees=tree, autoreset_mode="disabled")
    actor, totals = hydra_env.make_actor(envs, "herc", seed=0), np.full(600, np.nan)
    envs.reset(seed=0)
    while np.isnan(totals).any():
        *_, ended, _, infos = envs.step(actor.act())
        totals = np.where(np.isnan(totals) & ended, infos["total_cost"], totals)
        if ended.any():
            envs.reset(options={"reset_mask": ended})
    assert totals.mean() == pytest.approx(evaluate_hydra(tree).cost, rel=0.05)


def test_an_actor_plays_the_adversary_on_each_new_tree():
    env = gym.make(ADVERSARY, trees="random:10-20")
    actor = hydra_env.make_actor(env, "balanced")
    for seed in range(3):
        first, _, rewards = episode(env, seed, actor.act)
        assert sum(rewards) == pytest.approx(evaluate_hydra(parents(first)).cost)


@pytest.mark.parametrize("env_id", hydra_env.GRAPH_ENV_IDS)
def test_trees_are_fresh_and_repeat_by_seed(env_id):
    envs = gym.make_vec(env_id, 400, trees="random:20-24")
    first, second, again = envs.reset(seed=0)[0], envs.reset()[0], envs.reset(seed=0)[0]
    assert set(first["present"].sum(axis=1)) == {20, 21, 22, 23, 24}
    assert len(np.unique(np.vstack([first["parent"], second["parent"]]), axis=0)) == 800
    assert same(first, again)


@pytest.mark.parametrize("env_id", hydra_env.GRAPH_ENV_IDS)
def test_a_function_draws_with_the_episodes_generator(env_id):
    env = gym.make(env_id, trees=lambda rng: f"complete:2,{rng.integers(1, 4)}", max_nodes=20)
    sizes = [[env.reset(seed=s)[0]["present"].sum() for s in range(12)] for _ in range(2)]
    assert sizes[0] == sizes[1]
    assert set(sizes[0]) == {3, 7, 15}


@pytest.mark.parametrize("env_id", hydra_env.GRAPH_ENV_IDS)
def test_a_given_tree_lasts_one_episode(env_id):
    env = gym.make(env_id)
    shown, _ = env.reset(seed=0, options={"tree": ROOT_LAST})
    assert shown["parent"].tolist() == ROOT_LAST + [-1] * 54
    assert env.reset()[0]["present"].sum() >= 20


@pytest.mark.parametrize(
    ("kwargs", "error", "cause"),
    [
        ({"trees": "random:60-20"}, InputError, "is empty"),
        ({"trees": "random:0-5"}, InputError, "is empty"),
        ({"trees": []}, InputError, "is empty"),
        ({"trees": f"random:5-{10**30}"}, TooLargeError, "passes the limit"),
        ({"max_nodes": 10**9}, TooLargeError, "passes the limit"),
        ({"max_nodes": 59}, InputError, "needs 60 nodes"),
        ({"trees": ["factorial:2", "factorial:4"], "max_nodes": 20}, InputError, "needs 65 nodes"),
        ({"trees": lambda rng: "factorial:4"}, InputError, "needs max_nodes"),
        ({"trees": lambda: "factorial:2", "max_nodes": 9}, InputError, "one argument"),
        ({"trees": lambda rng: "factorial:4", "max_nodes": 9}, InputError, "needs 65 nodes"),
        ({"trees": lambda rng: None, "max_nodes": 9}, InputError, "gave no tree"),
        ({"trees": lambda rng: [1, 0], "max_nodes": 9}, InputError, "gave no tree"),
    ],
)
@pytest.mark.parametrize("env_id", hydra_env.GRAPH_ENV_IDS)
def test_bad_trees_are_refused_with_the_cause(env_id, kwargs, error, cause):
    with pytest.raises(error, match=cause):
        gym.make(env_id, **kwargs).reset(seed=0)


@pytest.mark.parametrize("env_id", hydra_env.GRAPH_ENV_IDS)
def test_a_refusal_leaves_the_episode_as_it_was(env_id):
    env, twin = (gym.make(env_id, trees="random:9-9", max_nodes=12, strict=True) for _ in "ab")
    action = env.reset(seed=0)[0]["action_mask"].argmax()
    twin.reset(seed=0)
    with pytest.raises(InputError, match="needs 65 nodes"):
        env.reset(options={"tree": "factorial:4"})
    with pytest.raises(InputError, match="is padding"):
        env.step(11)
    assert same(env.step(action), twin.step(action))


def deepest(observations, masks):
    """A policy that reads the parents, and takes the alive node whose parent is numbered last."""
    return np.eye(masks.shape[1])[np.where(masks, observations["parent"], -2).argmax(axis=1)]


@pytest.mark.parametrize("max_nodes", [None, 30])
@pytest.mark.parametrize("env_id", hydra_env.GRAPH_ENV_IDS)
def test_a_lifted_policy_costs_what_its_episodes_do(env_id, max_nodes):
    fixed = {"symmetry": False} if env_id == ALGORITHM else {}
    env, lifted = (
        gym.make(env_id, trees="random:9-30", **fixed),
        hydra_agents.lift(env_id, deepest, max_nodes),
    )
    for seed in range(3):
        shown, ended = env.reset(seed=seed)[0], False
        while not ended:
            batch = {key: value[None] for key, value in shown.items()}
            shown, _, ended, _, info = env.step(deepest(batch, batch["action_mask"]).argmax())
        kills = lifted if env_id == ADVERSARY else evaluate_hydra(parents(shown)).kills
        result = evaluate_hydra(parents(shown), "herc" if env_id == ADVERSARY else lifted, kills)
        assert result.cost == pytest.approx(info["total_cost"])


def test_only_a_padded_policy_has_a_largest_tree():
    assert evaluate_hydra("factorial:5", adversary=hydra_agents.lift(ADVERSARY, deepest)).exact
    with pytest.raises(InputError, match="needs 65 nodes"):
        evaluate_hydra(adversary=hydra_agents.lift(ADVERSARY, deepest, 30))
    with pytest.raises(InputError, match="graph environments"):
        hydra_agents.lift("hydra_env/HydraAdversary-v0", deepest, 30)
