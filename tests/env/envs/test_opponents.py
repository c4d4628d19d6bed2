"""Changing an environment's opponent or generators, and copying it with its opponent."""

import gymnasium as gym
import numpy as np
import pytest

from hydra_env import ENV_IDS, GRAPH_ENV_IDS, InputError, make_sb3_vec_env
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
