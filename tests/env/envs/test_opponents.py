"""An environment's opponent and generators: changing them, copying them, and their errors."""

import copy
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from hydra_env import ENV_IDS, GRAPH_ENV_IDS, InputError, make_actor, make_sb3_vec_env
from support.alike import same

IDS = ENV_IDS + GRAPH_ENV_IDS
ALGORITHMS = [env_id for env_id in IDS if "Adversary" not in env_id]


def steps(env, count=30):
    env.action_space.seed(0)
    return [env.step(env.action_space.sample()) for _ in range(count)]


@pytest.mark.parametrize("env_id", ALGORITHMS)
def test_call_and_env_method_set_the_adversary(env_id):
    vector, made = gym.make_vec(env_id, 2), gym.make_vec(env_id, 2, adversary="random")
    assert vector.call("set_adversary", "random") == (None, None)
    assert same((vector.reset(seed=0), steps(vector)), (made.reset(seed=0), steps(made)))
    sb3, made = (make_sb3_vec_env(env_id, 2, 0, **own) for own in ({}, {"adversary": "random"}))
    assert sb3.env_method("set_adversary", adversary="random") == [None, None]
    with pytest.raises(InputError, match="set the adversary on all or none"):
        sb3.env_method("set_adversary", "likeliest", indices=[0])
    assert same((sb3.reset(), steps(sb3.vector)), (made.reset(), steps(made.vector)))


@pytest.mark.parametrize(
    ("env_id", "first", "second"),
    [
        (env_id, *pair)
        for env_id in ALGORITHMS
        for other in ["likeliest" if "Distribution" in env_id else "adaptive"]
        for pair in [(other, "random"), ("random", other)]
    ],
)
def test_an_episode_keeps_the_opponent_that_it_began_with(env_id, first, second):
    env, kept, other = (gym.make_vec(env_id, 2, adversary=name) for name in (first, first, second))
    env.reset(seed=0), kept.reset(seed=0)
    env.call("set_adversary", second)
    assert same(steps(env, 4), steps(kept, 4))
    env.reset(seed=1, options={"reset_mask": np.array([True, False])}), other.reset(seed=1)
    for ours, old, new in zip(steps(env, 4), steps(kept, 4), steps(other, 4), strict=True):
        assert ours[1].tolist() == [new[1][0], old[1][1]]
        assert same(
            ours[4]["action_mask"], np.array([new[4]["action_mask"][0], old[4]["action_mask"][1]])
        )


@pytest.mark.parametrize(
    ("env_id", "first", "refused"),
    [
        (i, "likeliest", "adaptive") if "Distribution" in i else (i, "adaptive", "nobody")
        for i in ALGORITHMS
    ],
)
def test_a_refused_adversary_changes_nothing(env_id, first, refused):
    env, twin = (gym.make_vec(env_id, 2, adversary=first) for _ in range(2))
    with pytest.raises(InputError, match=refused):
        env.call("set_adversary", refused)
    assert same((env.reset(seed=0), steps(env)), (twin.reset(seed=0), steps(twin)))


@pytest.mark.parametrize("env_id", [env_id for env_id in IDS if env_id not in ALGORITHMS])
def test_an_adversarys_environment_has_no_adversary_to_set(env_id):
    for call in gym.make_vec(env_id, 2).call, make_sb3_vec_env(env_id, 2).env_method:
        with pytest.raises(InputError, match="is the adversary"):
            call("set_adversary", "random")


@pytest.mark.parametrize("env_id", IDS)
def test_a_vector_has_the_seeds_and_takes_the_generators_that_gymnasiums_does(env_id):
    native, sync = gym.make_vec(env_id, 2), gym.make_vec(env_id, 2, "sync")
    drawn = native.np_random_seed
    assert same(native.reset(), sync.reset(seed=list(drawn)))
    for env in native, sync:
        env.reset(seed=5)
        assert env.np_random_seed == (5, 6)
        env.set_attr("np_random", rngs := [np.random.default_rng(seed) for seed in (8, 9)])
        assert (env.np_random_seed, env.get_attr("np_random")) == ((-1, -1), tuple(rngs))
    assert same((native.reset(), steps(native)), (sync.reset(), steps(sync)))


def test_one_generator_goes_to_the_copies_that_are_named():
    sb3, rng = make_sb3_vec_env(GRAPH_ENV_IDS[0], 2, seed=5), np.random.default_rng(5)
    first = sb3.reset()["parent"]
    sb3.set_attr("np_random", rng, indices=1)
    assert sb3.get_attr("np_random_seed") == [5, -1]
    assert np.array_equal(sb3.reset()["parent"][1], first[0])
    sb3.vector.np_random = rng
    assert sb3.get_attr("np_random") == [sb3.vector.np_random] * 2 == [rng, rng]


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("np_random", 3, "numpy.random.Generator"),
        ("np_random", [np.random.default_rng(0)], "one for each copy"),
        ("action_space", gym.spaces.Discrete(2), "is fixed"),
    ],
)
def test_an_attribute_that_cannot_take_effect_is_refused(name, value, cause):
    env = gym.make_vec(ENV_IDS[1], 2)
    env.reset(seed=5)
    with pytest.raises(InputError, match=cause):
        env.set_attr(name, value)
    assert env.np_random_seed == (5, 6)


def small(env_id):
    if "KServer" in env_id:
        return {"k": 2, "opt_budget": 2}
    return {"trees": "random:4-7"} if "Graph" in env_id else {"tree": "factorial:2"}


@cache
def trained(env_id):
    kind = "MultiInputPolicy" if "Graph" in env_id else "MlpPolicy"
    env = make_sb3_vec_env(env_id, 1, **small(env_id))
    return PPO(kind, env, n_steps=4, batch_size=4, n_epochs=1, seed=0).learn(4)


def trained_opponents(env_id):
    """The arguments that give each of the environment's opponents as a model."""
    algorithm = trained(env_id.replace("Adversary", "Algorithm"))
    if env_id not in ALGORITHMS:
        return {"algorithm": [algorithm, "herc"] if "Graph" in env_id else algorithm}
    other = env_id.replace("Algorithm", "Adversary").replace("Distribution", "Adversary")
    return {"adversary": trained(other), "reference": algorithm}


@pytest.mark.parametrize("mode", ["single", "vector_entry_point", "sync", "sb3"])
@pytest.mark.parametrize("env_id", IDS)
def test_an_environment_is_copied_with_a_model_that_has_just_trained(env_id, mode):
    given = trained_opponents(env_id) | small(env_id)
    if mode == "sb3":
        made = make_sb3_vec_env(env_id, 2, **given)
    else:
        made = (
            gym.make(env_id, **given)
            if mode == "single"
            else gym.make_vec(env_id, 2, mode, **given)
        )
    getattr(made, "vector", made).reset(seed=0)
    env, twin = (getattr(one, "vector", one) for one in (made, copy.deepcopy(made)))
    assert same((steps(env, 8), env.reset()), (steps(twin, 8), twin.reset()))
    for spec in env.spec, twin.spec:
        assert {name: spec.kwargs[name] for name in given} == given


def test_a_spec_that_holds_a_model_makes_its_environment_again():
    env = gym.make(ENV_IDS[0], **trained_opponents(ENV_IDS[0]), **small(ENV_IDS[0]))
    again = gym.make(env.spec)
    assert same((env.reset(seed=0), steps(env, 4)), (again.reset(seed=0), steps(again, 4)))


class Writer:
    """A policy of any role that writes to its state. The spot check at `make` is skipped."""

    trusted = True

    def distribution(self, state, mass):
        state.status[0] = 0

    def answer(self, configuration, request, state):
        state.feasible[...] = False

    def choose(self, state, mass, rng):
        (state.status if hasattr(state, "status") else state.feasible)[...] = 0


ADVICE = r"read-only.*\.copy\(\)"


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, make_sb3_vec_env])
@pytest.mark.parametrize("env_id", IDS)
def test_an_opponent_that_writes_to_its_state_is_told_to_copy(env_id, make):
    env = make(env_id, **{"adversary" if env_id in ALGORITHMS else "algorithm": Writer()})

    def play():
        env.reset()
        env.step(7 if isinstance(env, gym.Env) else np.array([7]))  # no server covers request 7

    with pytest.raises(ValueError, match=ADVICE):
        play()


@pytest.mark.parametrize("trusted", [True, False])
@pytest.mark.parametrize("env_id", IDS)
def test_an_actor_that_writes_to_its_state_is_told_to_copy(env_id, trusted):
    env, policy = gym.make(env_id), Writer()
    policy.trusted = trusted
    env.reset(seed=0)
    with pytest.raises(ValueError, match=ADVICE):
        make_actor(env, policy).act()
