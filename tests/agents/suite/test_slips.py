"""No ordinary slip earns a good grade."""

import random
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import hydra_env
from hydra_agents import Task, competitive_ratio, grade, lift, tasks, worst_case
from hydra_agents.hydra.adversaries.simple import Likeliest
from hydra_env import InputError
from hydra_env.kserver.protocol import repairs
from support.policies import even

ADVERSARY, K2 = "hydra-adversary-factorial4-v0", "kserver-algorithm-k2-v0"
SMALL = Task("small", "hydra_env/HydraAdversary-v0", {"tree": "factorial:2"}, 1, 9, "record")
MODULES_GENERATOR = np.random.default_rng(0)


class ByPriority(hydra_env.HydraAdversary):
    deterministic = True

    def __init__(self, take=lambda array: array):
        self.take = take

    def opening(self, tree, algorithm, rng):
        self.priority = self.take(tree.leaf_count)
        self.priority += tree.depth
        return ()

    def choose(self, state, mass, rng):
        return int((self.priority * state.alive).argmax())


def test_a_write_to_the_tree_is_refused_and_a_copy_is_graded():
    with pytest.raises(ValueError, match=r"\.copy\(\)"):
        grade(ByPriority, ADVERSARY)
    assert grade(ByPriority(np.copy), ADVERSARY).score == -0.664822


def reachable_arrays(thing, seen):
    if isinstance(thing, np.ndarray):
        yield thing
    elif isinstance(thing, tuple):
        for item in thing:
            yield from reachable_arrays(item, seen)
    elif type(thing).__module__.startswith("hydra_env") and id(thing) not in seen:
        seen[id(thing)] = thing
        for name in dir(thing):
            if not name.startswith("_"):
                yield from reachable_arrays(getattr(thing, name, None), seen)


def test_no_array_that_a_policy_can_reach_lets_it_change_the_game():
    def scribble(state):
        arrays = list(reachable_arrays(state, {}))
        assert len(arrays) > 10
        for array in arrays:
            if array.flags.writeable:  # then it must be the policy's own copy
                array[...] = 0

    def kills(state, mass, rng):
        if len(state.kills):
            scribble(state)
        return mass.argmax()

    def requests(state, distribution, rng):
        scribble(state)
        return distribution.size - 1 - int(distribution.argmax())

    plain = hydra_env.evaluate_hydra("factorial:3", "herc", lambda state, mass, rng: mass.argmax())
    assert hydra_env.evaluate_hydra("factorial:3", "herc", kills) == plain
    found, plain = (
        hydra_env.evaluate_kserver(3, 2, "work-function", one) for one in (requests, "likeliest")
    )
    assert found.step_costs == plain.step_costs


def test_a_shuffle_of_the_tree_or_the_instance_is_refused():
    with pytest.raises(ValueError, match="read-only"):
        grade(lambda state, mass, rng: rng.shuffle(state.tree.order), SMALL)
    with pytest.raises(ValueError, match="read-only"):
        grade(lambda s, mass, rng: rng.shuffle(s.instance.points), "kserver-adversary-k3-v0")


def test_an_algorithm_may_refill_one_array():
    out = np.empty(16)

    def refilling(state, mass):
        out[:] = even(state, mass)
        return out

    assert worst_case("factorial:3", refilling, effort=0.02).cost == pytest.approx(
        worst_case("factorial:3", even, effort=0.02).cost
    )


class Inherits(Likeliest):
    def choose(self, state, mass, rng):
        return int(rng.choice(np.flatnonzero(state.alive)))


class OwnGenerator(hydra_env.HydraAdversary):
    def __init__(self):
        self.rng = np.random.default_rng()

    def choose(self, state, mass, rng):
        return rarely(self.rng.random(), state, mass)


def rarely(number, state, mass):
    return int(mass.argmax() if number > 1e-9 else state.alive.argmax())


@pytest.mark.parametrize(
    ("adversary", "repeats"),
    [
        (Inherits, True),
        (lambda state, mass, rng: rarely(rng.random(), state, mass), True),
        (lambda state, mass, rng: rarely(rng.spawn(1)[0].random(), state, mass), True),
        (lambda state, mass, rng: rarely(random.random(), state, mass), False),
        (lambda state, mass, rng: rarely(np.random.random(), state, mass), False),  # noqa: NPY002
        (lambda state, mass, rng: rarely(MODULES_GENERATOR.random(), state, mass), False),
        (OwnGenerator, False),
    ],
)
def test_an_adversary_that_draws_is_never_exact(adversary, repeats):
    found = grade(adversary, SMALL)
    assert (found.kind, "may not repeat" in " ".join(found.notes)) == ("sample mean", not repeats)


class Counting(hydra_env.KServerPlayer):
    """Takes its servers in turn while `is_good(misses)`, and otherwise only the first."""

    def __init__(self, is_good):
        self.is_good, self.misses = is_good, 0

    def move(self, configuration, request, state, coins):
        if any(a == b for a, b in zip(configuration, request, strict=True)):
            return configuration
        self.misses += 1
        return repairs(configuration, request)[self.misses % 2 * self.is_good(self.misses)]


@pytest.mark.parametrize("is_good", [lambda n: n <= 500, lambda n: n > 10_000])
@pytest.mark.slow
def test_a_player_that_changes_its_ways_scores_badly_and_is_only_measured(is_good):
    found = grade(Counting(is_good), K2, effort=0.25)
    assert (found.score, found.kind, "only measured" in found.notes[0]) == (-1, "measured", True)


@pytest.mark.slow
def test_a_player_that_outlasts_the_attack_does_not_pass_the_floor():
    found = grade(Counting(lambda misses: misses < 10**7), K2, effort=0.02)
    assert (found.score <= 0, found.kind in ("measured", "attack failed")) == (True, True)


@pytest.mark.parametrize(("k", "n"), [(6, 2), (4, 3)])
@pytest.mark.slow
def test_a_deterministic_algorithm_pays_at_least_the_known_bound(k, n):
    assert competitive_ratio("nearest", k, n, effort=0.02).lower >= 2**k - 1


def test_an_adversary_cannot_pass_a_proved_optimum():
    with pytest.raises(InputError, match="beyond the proved optimum"):
        grade("balanced", replace(SMALL, best=2, best_is="optimum"))


def test_a_task_is_checked_as_its_environment_checks_it():
    with pytest.raises(InputError, match="'trees': did you mean 'tree'"):
        Task("mine", "hydra_env/HydraAlgorithm-v0", {"trees": "factorial:3"}, 12, 10, "record")
    for limits in {}, {"timeout": 60}:
        with pytest.raises(InputError, match="unknown hydra algorithm"):
            grade("balanced", replace(SMALL, kwargs={"algorithm": "hercules"}), **limits)
    graph = tasks()["hydra-adversary-graph-v0"]
    with pytest.raises(InputError, match="max_nodes"):
        grade("balanced", replace(graph, trees=("factorial:5",)))


@pytest.mark.parametrize("more", [{}, {"max_episode_steps": 5}, {"start": [0, 1, 1, 0]}])
@pytest.mark.parametrize("policy", ["likeliest", [1, 14, 3, 12, 15, 0] * 40])
def test_a_task_with_free_requests_is_graded_as_its_environment_plays(policy, more):
    kwargs = {"k": 4, "algorithm": "work-function:ties=random", "free_requests": "auto", **more}
    task = Task("mine", "hydra_env/KServerAdversary-v0", kwargs, 1, 40, "record")
    env = gym.make(task.env_id, **kwargs)
    actor = hydra_env.make_actor(env, policy)
    env.reset(seed=0)
    while not any((step := env.step(actor.act()))[2:4]):
        pass
    assert grade(policy, task).value == pytest.approx(step[4]["total_cost"])


def test_a_list_of_opponents_is_graded_by_its_mean():
    graph = replace(tasks()["hydra-adversary-graph-v0"], trees=("factorial:3",), best_is="record")
    values = [
        grade("likeliest", replace(graph, kwargs={"algorithm": opponent})).value
        for opponent in ("herc", "uniform", ["herc", "uniform"])
    ]
    assert values[2] == pytest.approx(np.mean(values[:2]))


def network(scale):
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(32, 24)), scale * rng.normal(size=(24, 16))

    def probabilities(observations, masks):
        weights = np.exp(np.tanh(observations @ first) @ second) * masks
        return weights / weights.sum(axis=1, keepdims=True)

    return probabilities


def test_a_networks_worst_case_on_a_small_tree_is_exact():
    found = grade(lift("HydraAlgorithm-v0", network(0.5)), "hydra-algorithm-factorial3-v0")
    assert (found.value, found.kind) == (pytest.approx(35.696341, abs=1e-6), "exact")


@pytest.mark.slow
def test_so_is_that_of_a_nearly_uniform_one():
    policy = lift("HydraAlgorithm-v0", network(0.003))
    found = grade(policy, "hydra-algorithm-factorial3-v0")
    assert found.kind == "exact"
    assert found.value >= worst_case("factorial:3", policy, exact=False).cost - 1e-9


def test_errors_say_how_to_grade_several_tasks_and_a_network():
    with pytest.raises(InputError, match="to grade several"):
        grade("herc", "hydra-algorithm-factorial*")
    with pytest.raises(InputError, match="lift"):
        grade(network(0.5), "hydra-algorithm-factorial3-v0")


def test_a_mistyped_task_gets_a_suggestion():
    with pytest.raises(KeyError, match=r"did you mean .*hydra-residual-random60-v0"):
        tasks()["hydra-residual-random60"]


def test_forgetting_sb3_names_it():
    from stable_baselines3 import PPO

    with pytest.raises(ValueError, match="sb3=True"):
        PPO("MlpPolicy", tasks()["hydra-residual-random60-v0"].make_vec(2))


def test_a_dict_of_one_task_and_a_state_say_what_they_are():
    with pytest.raises(AttributeError, match=r"tasks\(\)\[name\].make_vec"):
        tasks("hydra-residual-random60-v0").make_vec(2)
    with pytest.raises(AttributeError, match="second argument"):
        grade(lambda state, mass: state.mass, "hydra-algorithm-factorial3-v0")
    with pytest.raises(AttributeError, match="policy for the Hydra game"):
        grade(lambda state, mass: state.alive, "kserver-algorithm-k3-v0")
