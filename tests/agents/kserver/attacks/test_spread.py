"""Free requests, the parts built on them, and the ratios that those give past the solvers."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydra_agents import competitive_ratio, lift, optimal_ratio
from hydra_agents.kserver import ratio
from hydra_agents.kserver.attacks.parts import Parts, plain_strategies
from hydra_agents.kserver.playing.tracked import Cycle
from hydra_env import InputError, Instance, TooLargeError, evaluate_kserver, make_actor
from hydra_env.kserver.free import SWEEPS, TOLERANCE, play_free_requests
from hydra_env.kserver.instance import Budget
from hydra_env.kserver.policy import make_algorithm
from hydra_env.kserver.run import start_run
from hydra_env.rows import FIRST
from support import literal
from support.cases import SEEDS, inputs

TIES, ENV = "work-function:ties=random", "hydra_env/KServerAdversary-v0"


def random_ties(configuration, request, state):
    moves = literal.repairs(configuration, request)
    least = min(state.work_function[move] for move in moves)
    best = [move for move in moves if state.work_function[move] == least]
    return dict.fromkeys(best, 1 / len(best))


def new_run(case, algorithm):
    instance = Instance(None, case["n"], case["start"])
    return start_run(make_algorithm(algorithm, instance), instance, Budget(None, None))


@given(inputs(most_k=4))
def test_the_kernel_of_random_ties_equals_its_definition(case):
    ours, plain = (evaluate_kserver(algorithm=one, **case) for one in (TIES, random_ties))
    assert ours.step_costs == pytest.approx(plain.step_costs)


@given(inputs(), st.sampled_from([TIES, "marking", "repair"]))
def test_free_requests_change_no_work_and_leave_none_that_gains(case, algorithm):
    run = new_run(case, algorithm)
    instance = run.instance
    for request in instance.index(case["adversary"]):
        run.serve(FIRST, np.array([request]))
    work, steps = run.games.work.copy(), list(play_free_requests(run, FIRST))
    assert np.array_equal(run.games.work, work)
    assert run.games.uncounted[0] == len(steps)
    for request in range(instance.size * (len(steps) < SWEEPS * instance.size)):
        tried = run[FIRST]
        missed = run.distribution[0, tried.games.serve(FIRST, np.array([request]))].sum()
        assert missed <= TOLERANCE / instance.size or (tried.games.work != work).any()


@given(inputs(), st.integers(1, 4), SEEDS)
def test_a_part_ends_in_a_cone_and_a_round_on_the_start(case, increases, seed):
    run = new_run(case, TIES)
    instance, games = run.instance, run.games
    strategy = plain_strategies(instance, [increases], [0], [3])
    strategy.biases[:] = np.random.default_rng(seed).normal(0, 5, strategy.biases.shape)
    parts = Parts(run, strategy, 10**4)
    for number in range(4):
        before = games.opt[0]
        assert sum(step.costs[0] for step in parts.play()) >= games.opt[0] - before - 1e-3
        assert games.opt[0] >= before + increases
        tip = instance.start if number % 2 else instance.points[games.work.argmin()]
        assert np.array_equal(games.work[0] - games.opt[0], (instance.points != tip).sum(axis=1))
    assert parts.drained
    tips = np.array([seed % instance.size])
    list(parts.play(tips))
    distances = (instance.points != instance.points[tips]).sum(axis=1)
    assert np.array_equal(games.work[0] - games.opt[0], distances)


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "effort"), [(TIES, 1), (random_ties, 1 / 16)])
def test_the_cycle_replays_above_the_known_attack(algorithm, effort):
    found = ratio.ratio_of(
        make_algorithm(algorithm, Instance(5)), Instance(5), False, effort, False
    )
    short, long = (
        evaluate_kserver(5, 2, TIES, found.prefix + found.cycle * rounds) for rounds in (1, 3)
    )
    assert (long.cost - short.cost) / (long.opt - short.opt) == pytest.approx(found.lower)
    assert (found.lower > 5.447, found.measured) == (True, False)


@pytest.mark.slow
def test_spread_attacks_in_a_match_at_any_size():
    assert evaluate_kserver(5, 2, TIES, "spread", 61, 10**5).ratio > 5.447
    large = evaluate_kserver(12, 2, TIES, "spread", max_requests=50)
    assert (len(large.requests), large.cut_short, large.cost > 1) == (50, True, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "k", "lower"), [("lru", 7, np.inf), ("work-function", 5, 31)]
)
def test_deterministic_algorithms_past_the_listing_of_states(algorithm, k, lower):
    assert competitive_ratio(algorithm, k, effort=0.1).lower == lower


def test_a_failed_attack_gives_the_optimums_bound_and_says_so(monkeypatch):
    monkeypatch.setattr(ratio, "attack", lambda *_: [Cycle([], [0, 7], 1.0, True)])
    found = competitive_ratio("repair", 3, effort=0.01)
    assert found.lower == optimal_ratio(3).lower
    assert ("the attack failed" in found.notes[0], found.attack_failed) == (True, True)


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(TooLargeError, match="1,024 configurations"):
        competitive_ratio(TIES, 11)
    with pytest.raises(TooLargeError, match="exact state"):
        competitive_ratio("lazy-reduction", 8)


@pytest.mark.parametrize(("algorithm", "n"), [(TIES, 2), ("lru", 2), ("reduction", (3, 2, 2))])
def test_an_episode_with_free_requests_is_a_match_of_the_lifted_agent(algorithm, n):
    def policy(shown, masks):
        miss = shown[:, -2 - masks.shape[1] : -2] + 1e-3
        return miss / miss.sum(axis=1, keepdims=True)

    game = {"k": 3, "n": n, "algorithm": algorithm, "max_requests": 9}
    env = gym.make(ENV, free_requests="auto", **game)
    vector = gym.make_vec(ENV, 2, free_requests="auto", **game)
    (shown, info), ended, rewards = env.reset(seed=0), False, []
    vector.reset(seed=0)
    while not ended:
        action = policy(shown[None], info["action_mask"][None]).argmax()
        shown, reward, ended, _, info = env.step(action)
        assert np.array_equal(vector.step([0, action])[0][1], shown)
        vector = pickle.loads(pickle.dumps(vector))
        rewards.append(reward)
    played = evaluate_kserver(adversary=lift(ENV, policy, free_requests="auto"), **game)
    assert info["requests"] == len(rewards) == 9 < len(played.requests)
    assert (played.cost, played.opt) == (pytest.approx(sum(rewards)), info["opt"])
    assert evaluate_kserver(3, n, algorithm, played.requests).cost == pytest.approx(played.cost)
    assert played.cut_short == (played.opt < 8)


def test_bad_options():
    with pytest.raises(InputError, match="unknown free_requests"):
        gym.make(ENV, free_requests=True)
    with pytest.raises(InputError, match="unknown ties"):
        evaluate_kserver(algorithm="work-function:ties=last")
    with pytest.raises(InputError, match="agents of KServerAdversary"):
        lift("HydraAdversary-v0", lambda shown, masks: masks, free_requests="auto")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["spread:effort=0.05", "search:width=8"])
def test_a_planner_leaves_out_the_free_requests_that_are_played_for_it(name):
    game = {"k": 4, "algorithm": "work-function:ties=random", "opt_budget": 4}
    env = gym.make(ENV, free_requests="auto", **game)
    actor, ended = make_actor(env, f"{name},free_requests=auto"), False
    works = [env.reset(seed=0)[0][16:32]]
    while not ended:
        shown, _, ended, _, info = env.step(actor.act())
        works.append(shown[16:32])
    played = evaluate_kserver(adversary=f"{name},free_requests=auto", **game)
    assert np.diff(works, axis=0).any(axis=1).all()
    assert (played.cost, played.opt) == (pytest.approx(info["total_cost"]), 4)
    assert len(played.requests) > info["requests"]
