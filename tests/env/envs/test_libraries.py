"""What Gymnasium, Stable-Baselines3, PettingZoo and skrl expect beyond the basic API."""

import inspect
import re
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from pettingzoo.utils import TerminateIllegalWrapper
from skrl.envs.wrappers.torch import wrap_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import hydra_env
from hydra_env import ENV_IDS, InputError, make_actor, make_sb3_vec_env
from hydra_env.hydra.envs import HydraAlgorithmEnv, HydraAlgorithmVectorEnv
from support.alike import same

HYDRA = ENV_IDS[0]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [1, 4, 15])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_step_limit_truncates_as_in_a_sync_vector(env_id, limit, mode):
    kwargs = {"tree": "factorial:3"} if "Hydra" in env_id else {"opt_budget": 2}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, max_episode_steps=limit, **kwargs)
    sync = gym.make_vec(
        env_id, 3, "sync", {"autoreset_mode": mode}, max_episode_steps=limit, **kwargs
    )
    native.action_space.seed(0)
    assert same(native.reset(seed=5), sync.reset(seed=5))
    for _ in range(35):
        actions = native.action_space.sample()
        step = native.step(actions)
        assert same(step, sync.step(actions))
        if mode is AutoresetMode.DISABLED and (ended := step[2] | step[3]).any():
            with pytest.raises(ResetNeeded):
                native.step(actions)
            assert same(*(env.reset(options={"reset_mask": ended})[0] for env in (native, sync)))


def test_the_sb3_vector_truncates_like_monitored_environments():
    native = make_sb3_vec_env(HYDRA, 2, max_episode_steps=3)
    plain = DummyVecEnv([lambda: Monitor(gym.make(HYDRA, max_episode_steps=3))] * 2)
    native.reset(), plain.reset()
    for _ in range(6):
        ours, theirs = (env.step(np.zeros(2, int)) for env in (native, plain))
        assert same(ours[:3], theirs[:3])
    assert [ours[3][0]["TimeLimit.truncated"], ours[3][0]["episode"]["l"]] == [True, 3]


def test_a_native_vector_answers_for_its_copies():
    native, sync = gym.make_vec(HYDRA, 3), gym.make_vec(HYDRA, 3, "sync")
    for env in native, sync:
        env.reset(seed=5)
        env.step([0, 0, 0])
        env.step([1, 2, 3])
        env.set_attr("strict", True)
    assert native.np_random_seed == sync.np_random_seed == (5, 6, 7)
    for name in "np_random_seed", "action_space", "strict":
        assert native.get_attr(name) == sync.get_attr(name)
    assert same(native.call("action_masks"), sync.call("action_masks"))
    with pytest.raises(AttributeError, match="share one batch"):
        native.call("reset")
    with pytest.raises(InputError, match="fixed"):
        native.set_attr("tree", "factorial:2")


def test_sb3_attributes_reach_the_copies():
    env = make_sb3_vec_env(HYDRA, 2)
    env.reset()
    env.step(np.array([0, 0]))
    env.step(np.array([1, 2]))
    assert np.array_equal(env.get_attr("action_masks", 1)[0](), env.action_masks()[1])
    env.set_attr("strict", True)
    with pytest.raises(InputError, match="not alive"):
        env.step(np.array([0, 0]))


def test_a_spec_holds_enums_paths_and_arrays_as_json(tmp_path):
    path = Path(tmp_path, "tree.json")
    path.write_text("[-1, 0, 0]")
    vector = gym.make_vec(HYDRA, 2, autoreset_mode=AutoresetMode.SAME_STEP, tree=path)
    again = gym.make_vec(EnvSpec.from_json(vector.spec.to_json()))
    assert (again.autoreset_mode, again.num_envs) == (AutoresetMode.SAME_STEP, 2)
    single = gym.make(HYDRA, tree=np.array([-1, 0, 0]))
    assert gym.make(EnvSpec.from_json(single.spec.to_json())).action_space.n == 3


@pytest.mark.parametrize("make", [lambda i: gym.make_vec(i, 2), lambda i: gym.make(i).unwrapped])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_skrl_recognises_it(env_id, make):
    env = wrap_env(make(env_id), verbose=False)
    env.reset()
    actions = torch.zeros(env.num_envs, *(env.action_space.shape or (1,)))
    assert env.step(actions)[1].shape == (env.num_envs, 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Monitor(gym.make(HYDRA)),
        lambda: VecNormalize(make_sb3_vec_env(HYDRA, 2)),
        lambda: DummyVecEnv([lambda: Monitor(gym.make(HYDRA))] * 2),
    ],
)
def test_sb3_evaluates_an_actor(make):
    env = make()
    mean, spread = evaluate_policy(make_actor(env, "balanced"), env, 4)
    assert (mean, spread) == pytest.approx((hydra_env.evaluate_hydra().cost, 0), abs=1e-5)


@pytest.mark.parametrize("kind", [hydra_env.HydraAEC, hydra_env.KServerAEC])
def test_pettingzoo_ends_a_game_on_an_illegal_action_and_on_no_other(kind):
    env = TerminateIllegalWrapper(kind(), illegal_reward=-99)
    env.reset()
    for agent in env.agent_iter():
        _, reward, ended, _, info = env.last()
        assert reward != -99
        env.step(None if ended else env.action_space(agent).sample(info["action_mask"]))
    env.reset()
    env.step(0 if kind is hydra_env.HydraAEC else 7)
    env.step(env.action_space("algorithm").low)
    assert env.rewards["algorithm"] == -99


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, lambda _: hydra_env.HydraAEC()])
def test_an_option_that_reset_ignores_gives_a_warning(make):
    with pytest.warns(UserWarning, match="ignores the option 'tree'"):
        make(HYDRA).reset(options={"tree": "factorial:2"})


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_arguments_are_named_and_a_misspelt_one_gets_the_right_word(env_id, make):
    word = "algorithm" if "Adversary" in env_id else "adversary"
    with pytest.raises(TypeError, match=f"did you mean '{word}'"):
        make(env_id, **{word[:-2] + word[-1]: "random"})
    assert word in inspect.signature(type(make(env_id).unwrapped)).parameters


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_an_unknown_argument_is_refused_in_pythons_words_which_torchrl_reads(env_id):
    aec = hydra_env.HydraAEC if "Hydra" in env_id else hydra_env.KServerAEC
    for make in (
        partial(gym.make, env_id),
        partial(gym.make_vec, env_id),
        partial(gym.make_vec, env_id, 1, "sync"),
        partial(make_sb3_vec_env, env_id),
        aec,
    ):
        with pytest.raises(TypeError, match="got an unexpected keyword argument 'frameskip'"):
            make(frameskip=1, from_pixels=False)


@pytest.mark.parametrize("env_id", ENV_IDS + hydra_env.GRAPH_ENV_IDS)
def test_the_vector_class_takes_the_single_ones_arguments_by_name(env_id):
    single, vector = type(gym.make(env_id).unwrapped), type(gym.make_vec(env_id))
    *game, render_mode = inspect.signature(single).parameters.values()
    size, *named, mode, limit, last = inspect.signature(vector).parameters.values()
    assert [*named, last] == [p.replace(kind=p.KEYWORD_ONLY) for p in (*game, render_mode)]
    assert (size.name, mode.name, limit.name) == ("num_envs", "autoreset_mode", "max_episode_steps")
    assert all(re.search(rf"^    {p.name}: ", single.__doc__, re.M) for p in (*game, render_mode))
    assert not issubclass(vector, gym.Env)


def test_a_users_subclass_keeps_its_own_constructor():
    class Small(HydraAlgorithmEnv):
        def __init__(self, height=2):
            super().__init__(f"complete:2,{height}", "random", strict=True)

    class Few(HydraAlgorithmVectorEnv):
        def __init__(self):
            super().__init__(3, tree="complete:2,1")

    assert (Small().action_space.n, Small().strict, Few().action_space.shape) == (7, True, (3,))
    assert list(inspect.signature(Small).parameters) == ["height"]


def test_a_render_mode_may_be_set_later():
    env = gym.make_vec(HYDRA, 2)
    env.reset()
    env.set_attr("render_mode", "ansi")
    assert ["cost" in frame for frame in env.render()] == [True, True]
