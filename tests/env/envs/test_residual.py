"""The two residual environments, and their agents as algorithms."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydra_agents import competitive_ratio, lift, worst_case
from hydra_agents.hydra.attacks import leaf_orders
from hydra_agents.hydra.playing.batches import opened
from hydra_env import (
    RESIDUAL_ENV_IDS,
    InputError,
    evaluate_hydra,
    evaluate_kserver,
    make_actor,
    make_tree,
)
from support import literal
from support.cases import SEEDS, inputs, trees

HYDRA, SERVERS = RESIDUAL_ENV_IDS


def network(count, seed):
    """It is not symmetric, and some of its actions lie outside the space."""
    weights = np.random.default_rng(seed).normal(size=(3 * count, count))
    return lambda shown, masks=None: 1.5 * np.tanh(shown @ weights)


def zero(shown, masks):
    return np.zeros(masks.shape)


def episode(env, act):
    """The rewards and the costs."""
    (shown, _), ended, steps = env.reset(seed=0), False, []
    while not ended:
        shown, reward, ended, _, info = env.step(act(shown))
        steps.append((reward, info["cost"]))
    return np.transpose(steps)


@given(trees(), SEEDS, st.integers(0, 30))
def test_hydra_costs_equal_their_definition(tree, seed, stop):
    act, kills = network(len(tree.leaves), seed), evaluate_hydra(tree, "herc", "random", seed).kills
    expected = literal.hydra_residual_costs(tree, kills[:stop], act)
    lifted = evaluate_hydra(tree, lift(HYDRA, act), kills[:stop])
    rewards, costs = episode(
        gym.make(HYDRA, tree=tree, adversary=kills[:stop], symmetry=False), act
    )
    assert lifted.step_costs == pytest.approx(expected, abs=1e-5)
    assert [-rewards.sum(), costs.sum()] == pytest.approx([lifted.cost] * 2, abs=1e-9)


@given(inputs(most_k=4, most_n=2, most_requests=40), SEEDS, st.integers(1, 9))
def test_kserver_costs_equal_their_definition(game, seed, budget):
    act, game = network(2 ** game["k"], seed), game | {"opt_budget": budget}
    lifted = evaluate_kserver(algorithm=lift(SERVERS, act), **game)
    expected = literal.kserver_residual_costs(game["start"], lifted.requests, act)
    rewards, costs = episode(gym.make(SERVERS, symmetry=False, **game), act)
    assert lifted.step_costs == pytest.approx(expected, abs=1e-5)
    assert costs[costs > 0] == pytest.approx([cost for cost in lifted.step_costs if cost])
    assert -rewards.sum() == pytest.approx(lifted.cost, abs=1e-9)


@given(trees(), SEEDS)
def test_action_zero_is_herc(tree, seed):
    ours, herc = (evaluate_hydra(tree, one, "random", seed) for one in (lift(HYDRA, zero), "herc"))
    assert ours.step_costs == pytest.approx(herc.step_costs)


@given(trees(), SEEDS)
def test_it_does_not_matter_when_internal_nodes_die(tree, seed):
    policy = lift(HYDRA, network(len(tree.leaves), seed))
    mixed = evaluate_hydra(tree, policy, "random", seed)
    first = [*tree.internal, *(node for node in mixed.kills if tree.level[node] == 0)]
    assert evaluate_hydra(tree, policy, first).cost == pytest.approx(mixed.cost)


@pytest.mark.parametrize("place", [0, 3])
@pytest.mark.parametrize("env_id", RESIDUAL_ENV_IDS)
def test_a_step_pays_at_once_for_all_that_its_action_changes(env_id, place):
    env = gym.make(env_id, adversary="random")
    plain = episode(env, lambda _: np.zeros(env.action_space.shape))[0]
    env.action_space.seed(0)
    actions = (env.action_space.sample() * (step == place) for step in range(len(plain)))
    changed = episode(env, lambda _: next(actions))[0]
    assert plain == pytest.approx(np.full(len(plain), plain.mean()))
    assert np.flatnonzero(np.abs(changed - plain) > 1e-9).tolist() == [place]


@pytest.mark.parametrize("env_id", RESIDUAL_ENV_IDS)
def test_an_actor_plays_a_lifted_agent_as_it_is(env_id):
    env = gym.make(env_id, adversary="random")
    act = network(env.action_space.shape[0], 0)
    actor = make_actor(env, lift(env_id, act))
    assert episode(env, lambda _: actor.act()) == pytest.approx(episode(env, act), abs=1e-4)


def test_the_worst_case_is_exact_where_the_orders_of_the_leaves_can_be_listed():
    policy = lift(HYDRA, network(6, 1))
    proved, searched = (worst_case("factorial:3", policy, e, effort=0.1) for e in (None, False))
    assert (proved.exact, proved.method) == (True, "all orders of the leaves")
    assert searched.cost == pytest.approx(proved.cost)


def test_annealing_finds_hercs_worst_case_among_many_leaves():
    tree, rng = make_tree("random:30,3"), np.random.default_rng(0)
    run, orders = opened(tree, lift(HYDRA, zero), True), np.tile(tree.leaves, (8, 1))
    _, best, costs = leaf_orders.anneal(run, orders, np.geomspace(0.1, 0.003, 100), rng)
    found = [evaluate_hydra(tree, "herc", kills).cost for kills in leaf_orders.whole(tree, best)]
    assert max(found) == pytest.approx(worst_case(tree).cost, rel=1e-3)
    assert found == pytest.approx(costs + tree.depth[tree.leaves].mean())


def test_action_zero_is_optimal_for_two_servers():
    assert competitive_ratio(lift(SERVERS, zero), 2, effort=0.1).lower == pytest.approx(2)


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: gym.make(SERVERS, n=3, adversary="random"), "needs n = 2"),
        (lambda: evaluate_kserver(2, 3, lift(SERVERS, zero), "random"), "needs n = 2"),
        (lambda: gym.make(SERVERS, adversary="adaptive"), "no position"),
        (lambda: gym.make(HYDRA, adversary="adaptive"), "no position"),
        (lambda: gym.make(HYDRA, tree="factorial:8"), "distances between the leaves"),
        (lambda: evaluate_hydra(algorithm=lift(HYDRA, lambda shown, _: shown)), "shape"),
    ],
)
def test_bad_input(use, cause):
    with pytest.raises(InputError, match=cause):
        use()
