"""What each environment means."""

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import api_test, seed_test

import hydra_env
from hydra_env import InputError, evaluate_hydra, evaluate_kserver, make_actor
from support import literal


def make(name, **kwargs):
    return gym.make(f"hydra_env/{name}-v0", **kwargs).unwrapped


def episode(env, act, seed=0):
    env.reset(seed=seed)
    rewards, ended = [], False
    while not ended:
        _, reward, ended, _, _ = env.step(act())
        rewards.append(reward)
    return rewards


def mean_return(env, policy, copies):
    vector = gym.make_vec(env.spec.id, copies, **env.spec.kwargs)
    actor, totals, going = make_actor(vector, policy, seed=0), np.zeros(copies), np.ones(copies)
    vector.reset(seed=0)
    while going.any():
        _, rewards, ended, _, _ = vector.step(actor.act())
        totals, going = totals + rewards * going, going * ~ended
    return totals.mean(), 4 * totals.std() / copies**0.5


@pytest.mark.parametrize("adversary", ["balanced", "likeliest", "confine", "pretrained"])
def test_adversary_environments_pay_what_the_evaluator_gives(adversary):
    env = make("HydraAdversary")
    assert (
        episode(env, make_actor(env, adversary).act)
        == evaluate_hydra(adversary=adversary).step_costs
    )
    if adversary != "balanced":
        env, expected = make("KServerAdversary"), evaluate_kserver(adversary=adversary)
        assert episode(env, make_actor(env, adversary).act) == expected.step_costs


@pytest.mark.parametrize("adversary", ["balanced", "likeliest", "confine"])
def test_herc_in_the_distribution_environment_pays_its_exact_cost(adversary):
    env = make("HydraDistribution", tree="factorial:3", adversary=adversary)
    cost = evaluate_hydra("factorial:3", "herc", adversary).cost
    assert -sum(episode(env, make_actor(env, "herc").act)) == pytest.approx(cost, abs=1e-5)


def test_the_adversary_of_a_distribution_answers_it():
    env = make("HydraDistribution", tree="layered:3")
    env.reset()
    assert env.step(np.array([1, -1, -0.5, 1]))[4]["action_mask"].tolist() == [0, 1, 1, 0]


def test_reference_algorithms_with_coins_pay_their_exact_cost_in_the_mean():
    mean, reach = mean_return(make("HydraAlgorithm", tree="factorial:3"), "herc", 300)
    assert abs(mean + evaluate_hydra("factorial:3").cost) < reach
    match = evaluate_kserver(opt_budget=3)
    env = make("KServerAlgorithm", adversary="confine", opt_budget=3)
    mean, reach = mean_return(env, "harmonic", 300)
    assert abs(mean + evaluate_kserver(3, 2, "harmonic", match.requests).cost) < reach


def test_a_masked_action_becomes_the_next_legal_one_unless_strict():
    env = make("HydraAdversary", tree="factorial:2")
    env.reset()
    assert [env.step(action)[4]["illegal_action"] for action in (3, 2, 2)] == [True, False, True]
    assert env.episodes.games.state().kills.tolist() == [0, 2, 4]
    for name, action in (
        ("HydraAdversary", 4),
        ("HydraAlgorithm", 0),
        ("HydraDistribution", [-1] * 65),
    ):
        env = make(name, strict=True)
        env.reset()
        with pytest.raises(InputError, match=r"not alive|no weight"):
            env.step(action)


def moves_of_opponent(name, adversary, seed, agent_seed):
    env = make(name, adversary=adversary)
    env.action_space.seed(agent_seed)
    episode(env, env.action_space.sample, seed)
    games = env.episodes.games
    return (games.kills if "Hydra" in name else env.episodes.plans)[0, : games.steps[0]].tolist()


@pytest.mark.parametrize("adversary", ["random", "likeliest", "confine", "adaptive"])
@pytest.mark.parametrize("name", ["HydraAlgorithm", "KServerAlgorithm"])
def test_the_opponent_ignores_the_agent_unless_adaptive(name, adversary):
    one, other = (moves_of_opponent(name, adversary, 0, agent) for agent in (1, 2))
    assert (one != other) == (adversary == "adaptive")
    assert make(name, adversary=adversary).reset()[1]["adaptive"] == (adversary == "adaptive")
    if adversary != "adaptive":
        assert any(moves_of_opponent(name, adversary, seed, 1) != one for seed in (1, 2, 3))


@pytest.mark.parametrize("seed", range(5))
def test_no_action_avoids_a_cost(seed):
    env = make("HydraAlgorithm", tree="random:12,3", adversary="random")
    env.action_space.seed(seed)
    tree, (observation, _), ended = env.episodes.tree, env.reset(seed=seed), False
    while not ended:
        here = observation[tree.size :].argmax()
        observation, reward, ended, _, _ = env.step(env.action_space.sample())
        assert -reward == literal.distance(tree, here, observation[tree.size :].argmax()) >= 1
    assert np.array_equal(observation[: tree.size] == 1, observation[tree.size :] == 1)

    env = make("KServerAlgorithm", n=[3, 2, 3], start=[1, 1, 2], adversary="random")
    env.action_space.seed(seed)
    rewards, points = episode(env, env.action_space.sample, seed), env.episodes.instance.points
    requests = points[env.episodes.plans[0, : env.episodes.games.steps[0]]].tolist()
    env.action_space.seed(seed)
    here, moves = (1, 1, 2), 0
    for request in requests:
        if not literal.covers(here, request):
            here, moves = literal.repairs(here, request)[env.action_space.sample()], moves + 1
    assert rewards == [-1] * moves
    assert moves >= literal.opt([3, 2, 3], (1, 1, 2), requests) == 8


def test_a_symmetry_keeps_opt():
    match = evaluate_kserver(None, [3, 2, 3], "harmonic", "random", start=[1, 1, 2])
    env = make("KServerAlgorithm", n=match.n, start=match.start, adversary=match.requests)
    for seed in range(10):
        episode(env, lambda: 0, seed)
        assert (env.episodes.games.opt[0], env.episodes.games.phases[0]) == (8, match.phases)


@pytest.mark.parametrize("game", [hydra_env.HydraAEC, hydra_env.KServerAEC])
@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
def test_pettingzoo_accepts(game):
    assert api_test(game(render_mode="ansi"), num_cycles=200) is None
    assert seed_test(game) is None


def test_two_sided_games_are_zero_sum_with_exact_costs():
    hydra, kserver = evaluate_hydra(), evaluate_kserver(3, 3, "harmonic", "random")
    herc = 2 * hydra_env.make_tree("factorial:4").leaf_count / 24 - 1
    requests = hydra_env.Instance(3, 3).index(kserver.requests)
    for env, moves, weights, cost in (
        (hydra_env.HydraAEC(), iter(hydra.kills), herc, hydra.cost),
        (hydra_env.KServerAEC(3, 3), iter(requests), np.zeros(81), kserver.cost),
    ):
        totals = {"adversary": 0, "algorithm": 0}
        for agent in env.agent_iter():
            _, reward, ended, _, _ = env.last()
            totals[agent] += reward
            env.step(None if ended else next(moves) if agent == "adversary" else weights)
        assert totals == pytest.approx({"adversary": cost, "algorithm": -cost})
