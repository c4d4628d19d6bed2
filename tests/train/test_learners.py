"""Each method learns, and its torch cost is the exact cost."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

from hydra_agents import game_value, load_run, worst_case
from hydra_agents.hydra.learned.kill_features import kill_features
from hydra_agents.hydra.learned.splitter import SPLIT_FEATURES, Splitter, boldness
from hydra_agents.hydra.playing.states import States
from hydra_agents.kserver.learned.features import request_features, server_features
from hydra_agents.kserver.learned.policies import ServerScorer
from hydra_agents.learned.loading import build_policy
from hydra_agents.learned.retired import RepairScorer
from hydra_env import (
    InputError,
    Instance,
    evaluate_hydra,
    evaluate_kserver,
    make_sb3_vec_env,
    make_tree,
)
from hydra_env.kserver.envs.observations import adversary_view
from hydra_env.kserver.instance import Budget
from hydra_env.kserver.policy import make_algorithm
from hydra_env.kserver.run import start_run
from hydra_env.rows import FIRST
from hydra_train import make_model, train
from hydra_train.learning.hydra.kill_graph import KillGraph, all_orders, given_orders
from hydra_train.learning.learner import linear_weights, mlp
from hydra_train.learning.resolving import new_run
from hydra_train.learning.shaping import GainOverRandom
from support import literal, policies
from support.cases import SEEDS, inputs, trees


def network(inputs):
    torch.manual_seed(0)
    return mlp(inputs, 8, 1, last_scale=10)


@settings(max_examples=15)
@given(trees(10))
def test_the_hydra_loss_is_the_exact_worst_case(tree):
    net = network(SPLIT_FEATURES)
    found = worst_case(tree, Splitter(linear_weights(net), tree))
    leaves = np.array([[v for v in found.kills if tree.level[v] == 0]], np.int64)
    for layers in all_orders(States(tree, symmetric=True)), given_orders(tree, leaves):
        assert KillGraph(tree, layers).worst_cost(net, 1e-5).item() == pytest.approx(
            found.cost, abs=1e-3
        )


@settings(max_examples=15)
@given(inputs(most_requests=6))
def test_kserver_features_equal_their_definition(case):
    instance, k = Instance(None, case["n"], case["start"]), case["k"]
    run = start_run(make_algorithm("repair", instance), instance, Budget())
    for request in instance.index(case["adversary"])[:, None]:
        run.serve(FIRST, request)
    games, mass, points = run.games, run.distribution[0], instance.points
    excess, feasible = games.work_above_minimum(FIRST)[0], games.feasible[0]
    apart = (points[:, None] != points).sum(axis=2)
    found = request_features(instance, adversary_view(games, FIRST, run.distribution))[0]
    for index, shell in np.ndindex(instance.size, k + 1):
        group = apart[index] == shell
        sums = [4 * values[group].sum() for values in (mass, mass * excess)]
        means = [2 * values[group].mean() for values in (excess == 0, excess / k, feasible)]
        assert found[index, 5 * shell : 5 * shell + 5] + 1 == pytest.approx(sums + means, abs=1e-4)

    here = (points != points[request]).all(axis=1).argmax()
    asked = np.array([here]), request
    retired = RepairScorer(linear_weights(network(10 * k)), instance)
    found = retired.features(games, FIRST, *asked).reshape(k, 2, k, 5)
    without_phases = server_features(instance, excess[None], *asked)
    assert np.array_equal(without_phases.reshape(k, 2, k, 4), found[..., :4])
    local = np.array([excess[x] == excess[apart[x] <= 1].min() for x in range(instance.size)])
    channels = np.column_stack([excess == 0, local, excess / k, 0.5**excess, feasible])
    for server, side, shell in np.ndindex(k, 2, k):
        others = np.delete(points != points[here], server, axis=1).sum(axis=1)
        group = (others == shell) & ((points[:, server] == points[request[0], server]) == side)
        assert found[server, side, shell] + 1 == pytest.approx(2 * channels[group].mean(axis=0))


def test_shaping_only_shifts_the_return():
    tree = make_tree("factorial:3")
    env = GainOverRandom(make_sb3_vec_env("hydra_env/HydraAdversary-v0", 4, tree=tree), tree)
    env.scaled = lambda rewards, ended: rewards
    env.reset()
    steps = [env.step(actions) for actions in np.random.default_rng(0).integers(16, size=(15, 4))]
    true = np.array([info["episode"]["r"] for info in steps[-1][3]])
    assert np.ptp(true) > 0.1
    assert np.ptp(sum(step[1] for step in steps) - true) < 1e-5


@pytest.mark.slow
def test_the_hydra_adversary_reaches_the_worst_case(tmp_path):
    card = train("hydra-adversary", tmp_path, envs=32, seed=1).card
    assert (card["status"], card["steps"] < card["settings"]["steps"] / 2) == ("finished", True)
    assert card["history"][0][1] < 25
    assert evaluate_hydra(adversary=tmp_path).cost == card["score"]["value"] > 25.3993


@pytest.mark.slow
def test_the_hydra_algorithm_beats_herc_with_a_certificate(tmp_path):
    card = train("hydra-algorithm", tmp_path, tree="factorial:3", steps=300).card
    found = worst_case("factorial:3", tmp_path)
    assert found.exact
    assert game_value("factorial:3").cost - 1e-7 <= found.cost == card["score"]["value"] < 10.95


@pytest.mark.slow
def test_the_kserver_adversary_outscores_confine(tmp_path):
    card = train("kserver-adversary", tmp_path, steps=30_000, envs=32).card
    score = evaluate_kserver(adversary=tmp_path).score
    assert score == card["score"]["value"] > evaluate_kserver(adversary="confine").score


@pytest.mark.slow
def test_the_kserver_algorithm_resumes_and_goes_on_improving(tmp_path):
    first = train("kserver-algorithm", tmp_path, k=4, steps=40).card
    card = train("kserver-algorithm", tmp_path, steps=160, resume=True).card
    assert card["history"][: len(first["history"])] == first["history"]
    assert 3.85 < card["score"]["value"] < first["score"]["value"] < card["history"][0][1]


@pytest.mark.slow
def test_a_stock_maskable_ppo_learns():
    tree = make_tree("complete:2,2")
    env = gym.make("hydra_env/HydraAdversary-v0", tree=tree)
    model = MaskablePPO("MlpPolicy", env, n_steps=256, learning_rate=2e-3, gamma=1, seed=0)

    def mean_cost():
        env = make_sb3_vec_env("hydra_env/HydraAdversary-v0", 1000, tree=tree)
        shown = env.reset()
        for _ in range(tree.size - 1):
            shown, _, _, infos = env.step(model.predict(shown, action_masks=env.action_masks())[0])
        return np.mean([info["episode"]["r"] for info in infos])

    before = mean_cost()
    model.learn(2048)
    assert mean_cost() - before > (worst_case(tree).cost - before) / 2


@given(trees(), SEEDS)
def test_kill_features_equal_their_definition(tree, seed):
    run = policies.Even().start(tree)
    run.play(
        np.array(
            evaluate_hydra(tree, adversary="random", seed=seed).kills[: tree.size // 2], np.int64
        )
    )
    state, mass, nodes = run.games.state(), run.mass()[0], np.arange(tree.size)
    places, features = kill_features(tree, run.observe()[0])
    features, there = (features + 1) / 2, state.status >= 0
    kinds = state.alive, there & (tree.level > 0), there & (tree.level == 0), mass
    distance = tree.distance(places[:, None], nodes)
    parent = np.where(tree.parent < 0, tree.root, tree.parent)
    assert places.tolist() == np.flatnonzero(state.alive).tolist()
    assert ((features >= -1e-6) & (features <= 1 + 1e-6)).all()
    for kind, amounts in enumerate(kinds):
        far = distance @ amounts
        assert features[:, 9 + kind] == pytest.approx(
            (far - far.min()) / max(np.ptp(far), 1e-3), abs=1e-3
        )
        for first, above in (15, parent[places]), (19, parent[parent[places]]):
            under = np.array(
                [
                    sum(amounts[u] for u in nodes if v in literal.path(tree, u) or v == tree.root)
                    for v in above
                ],
                float,
            )
            expected = under if kind == 3 else 1 / (under + (kind == 1))
            assert features[:, first + kind] == pytest.approx(expected, abs=1e-5)
    assert features[:, 14] == pytest.approx(distance @ mass / (2 * max(tree.height, 1)), abs=1e-5)


@pytest.mark.slow
def test_the_hydra_adversary_learns_an_algorithm_it_knows_nothing_of(tmp_path):
    options = {"tree": "factorial:3", "against": policies.deep, "steps": 60_000, "envs": 32}
    random = np.mean(
        [evaluate_hydra("factorial:3", policies.deep, "random", s).cost for s in range(50)]
    )
    cost = train("hydra-adversary", tmp_path, **options).card["score"]["value"]
    assert (cost - random) / (23.442857 - random) > 0.8


@pytest.mark.slow
def test_it_trains_on_every_tree_against_every_opponent(cli):
    flags = "--tree factorial:3 --tree -1,0,0,1,1,4,4 --against herc --against uniform --envs 16"
    code, out, _ = cli("train", "hydra-adversary", *flags.split(), "--steps", 8000, "--out", "run")
    card = load_run("run").card
    assert (code, out.count("%")) == (0, 4)
    assert card["instance"]["tree"] == ["factorial:3", [-1, 0, 0, 1, 1, 4, 4]]
    assert card["history"][0][1] < 0.8 < card["score"]["value"] <= 1
    again = json.loads(cli(*card["command"].split()[1:], "--json")[1])
    assert again["weights"] == card["weights"]
    assert train("hydra-adversary", "run", resume=True, steps=9000).card["steps"] > card["steps"]
    assert cli("train", "hydra-algorithm", *flags.split()[:4], "--method", "ppo")[0] == 2


@pytest.mark.slow
def test_a_run_that_ends_below_random_says_so_and_no_row_passes_the_worst_case(cli):
    flags = "--tree factorial:3 --steps 1 --envs 1 --learning-rate 0 --gamma 0.9 --gae-lambda 0.5"
    out = cli("train", "hydra-adversary", *flags.split(), "--out", "run")[1]
    assert "ends below random" in out
    assert [load_run("run").card["settings"][name] for name in ("gamma", "gae_lambda")] == [
        0.9,
        0.5,
    ]
    assert max(float(word[:-1]) for word in out.split() if word[-1] == "%") == 100


@pytest.mark.slow
@pytest.mark.parametrize("make", [gym.make, lambda *a, **kw: make_sb3_vec_env(*a, 32, **kw)])
def test_make_model_learns_in_a_users_loop_and_is_saved(make, tmp_path):
    model = make_model(make("hydra_env/HydraAdversary-v0", tree="factorial:3"), seed=0).learn(4096)
    model.save(tmp_path / "model")
    again = MaskablePPO.load(tmp_path / "model")
    assert evaluate_hydra("factorial:3", adversary=again).cost == pytest.approx(11.366667)


def test_a_saved_model_refuses_another_tree_of_its_size_and_the_other_side(tmp_path):
    own, other = [-1, 0, 0, 1, 1], [-1, 0, 0, 2, 2]
    make_model(gym.make("hydra_env/HydraAlgorithm-v0", tree=own)).save(tmp_path / "model")
    model = MaskablePPO.load(tmp_path / "model")
    assert evaluate_hydra(own, model).exact
    with pytest.raises(InputError, match="made for --tree -1,0,0,1,1, not for --tree -1,0,0,2,2"):
        evaluate_hydra(other, model)
    with pytest.raises(InputError, match="made as a hydra-algorithm"):
        evaluate_hydra(own, adversary=model)


def test_the_kserver_network_never_plays_an_idle_request():
    env = make_sb3_vec_env("hydra_env/KServerAdversary-v0", 64, algorithm="nearest")
    model = make_model(env, seed=0)
    env.reset()
    shown = env.step(np.zeros(64, int))[0]
    assert set(model.predict(np.repeat(shown, 8, axis=0))[0]) == set(range(1, 8))
    with pytest.raises(InputError, match="own observations"):
        make_model(VecNormalize(env))


@pytest.mark.slow
def test_gradient_beats_herc_against_chains_and_on_a_tree_that_it_never_saw(tmp_path):
    card = train("hydra-algorithm", tmp_path, tree=["random:40,3", "factorial:3"], steps=200).card
    assert (card["score"]["value"] < 0.96, card["score"]["exact"]) == (True, False)
    assert "notes" not in card
    found = worst_case("random:30,9", tmp_path, exact=True)
    assert found.cost < worst_case("random:30,9").cost


def test_a_run_that_does_not_beat_its_baseline_says_so(tmp_path):
    options = {"tree": "factorial:3", "steps": 1, "learning_rate": 0}
    assert "does not beat HERC" in train("hydra-algorithm", tmp_path, **options).card["notes"][0]


@pytest.mark.slow
def test_a_kserver_adversary_evolves_where_free_requests_are_many(tmp_path):
    ties = "work-function:ties=random"
    train("kserver-adversary", tmp_path, k=5, against=ties, steps=400_000)
    card = train("kserver-adversary", tmp_path, resume=True, steps=800_000).card
    assert (card["settings"]["method"], card["score"]["cut_short"]) == ("evolution", False)
    assert evaluate_kserver(5, 2, ties, tmp_path, opt_budget=100).ratio > 0.9 * 5.447
    assert evaluate_kserver(7, 2, ties, tmp_path, opt_budget=50).ratio > 7


def test_a_kserver_adversary_evolves_against_a_users_rule_and_only_with_two_points(tmp_path):
    def rule(state, mass):
        return state.support / state.support.sum()

    options = {"method": "evolution", "against": rule, "steps": 64, "envs": 4, "opt_budget": 3}
    assert train("kserver-adversary", tmp_path / "a", k=3, **options).card["score"]["value"] > 2
    assert evaluate_kserver(4, 2, rule, tmp_path / "a", opt_budget=3).opt == 3
    with pytest.raises(InputError, match="unlike ppo, needs two points"):
        train("kserver-adversary", tmp_path / "b", k=2, n=3, **options)
    assert new_run("kserver-adversary", {"k": 4, "n": 3})[0].method == "ppo"


def test_ppo_plays_with_free_requests_as_its_model_does(tmp_path):
    env = make_sb3_vec_env("hydra_env/KServerAdversary-v0", 2, free_requests="auto", k=4)
    model = make_model(env, seed=0, n_steps=16).learn(32)
    weights = linear_weights(model.policy.mlp_extractor.policy_net)
    stored = build_policy("kserver-adversary", "hit-scorer", weights, Instance(4))
    own, ours = (evaluate_kserver(4, adversary=one, opt_budget=1) for one in (model, stored))
    assert own.cost == pytest.approx(ours.cost)
    assert evaluate_kserver(4, adversary=model).opt == 8


@pytest.mark.parametrize(("kind", "inputs"), [(ServerScorer, 24), (RepairScorer, 30)])
@pytest.mark.parametrize("slots", [3, 2**16])
def test_kept_answers_are_the_networks_own(kind, inputs, slots, monkeypatch):
    monkeypatch.setattr("hydra_agents.kserver.learned.kept_answers._SLOTS", slots)
    instance, weights = Instance(n=[2, 3, 2]), linear_weights(network(inputs))

    def afresh(configuration, request, state):
        return kind(weights, instance).answer(configuration, request, state)

    scorer, case = kind(weights, instance), {"n": [2, 3, 2], "adversary": "planted"}
    for seed in 0, 1, 0:
        kept = evaluate_kserver(algorithm=scorer, seed=seed, **case).step_costs
        assert kept == pytest.approx(
            evaluate_kserver(algorithm=afresh, seed=seed, **case).step_costs
        )


def test_the_hydra_loss_is_the_exact_cost_on_a_tree_past_the_learned_sizes():
    tree, net = make_tree("layered:10,5,3"), network(SPLIT_FEATURES)
    order = np.random.default_rng(0).permutation(tree.leaves)[:-1]
    exact = evaluate_hydra(tree, Splitter(linear_weights(net), tree), [*tree.internal, *order])
    graph = KillGraph(tree, given_orders(tree, order[None]))
    assert boldness(tree) < 1
    assert graph.worst_cost(net, 1e-5).item() == pytest.approx(exact.cost, abs=1e-3)
