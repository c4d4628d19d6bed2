"""What every registered environment promises."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import hydra_env
from hydra_env import InputError
from support.alike import same

IDS = [env_id for env_id in gym.registry if env_id.startswith("hydra_env/")]
TREES = [[-1], "complete:1,2", "layered:4", "random:9,1"]
INSTANCES = [{"k": 1}, {"n": [3, 2, 4], "start": [2, 0, 1]}, {"k": 2, "max_requests": 1}]
BINARY = [
    {"k": 1},
    {"k": 4, "start": [1, 0, 1, 1], "adversary": "spread:effort=0.05"},
    {"k": 2, "max_requests": 1},
]
OPPONENTS = {
    "HydraAdversary": [{"algorithm": "uniform"}, {"algorithm": "support.policies:Even"}],
    "HydraAlgorithm": [{"adversary": name} for name in ("random", "adaptive", [0, 1])],
    "HydraDistribution": [{"adversary": name} for name in ("random", "confine", "pretrained")],
    "HydraAdversaryGraph": [
        {"algorithm": a} for a in ("nearest", ["herc", "support.policies:Even"])
    ],
    "HydraAlgorithmGraph": [{"adversary": name} for name in ("random", "adaptive", "confine")],
    "HydraResidual": [{"adversary": name} for name in ("random", "likeliest", [0, 1])],
    "KServerResidual": [{"adversary": name} for name in ("random", "confine", [[0, 0, 0]])],
    "KServerAdversary": [
        {"algorithm": name}
        for name in (*hydra_env.policy_names("kserver-algorithm"), "reduction:hydra=dfs")
    ],
    "KServerAlgorithm": [{"adversary": name} for name in ("confine", "adaptive", [[0, 0, 0]])],
}


def row_of(batch, row):
    return {key: batch[key][row] for key in batch} if isinstance(batch, dict) else batch[row]


def variants(env_id):
    name = env_id.split("/")[1].split("-")[0]
    if name.endswith("Graph"):
        yield from ({"trees": trees} for trees in (TREES, "random:1-9"))
        yield from ({"trees": "random:3-9", "max_nodes": 12, **other} for other in OPPONENTS[name])
    elif name.startswith("Hydra"):
        yield from ({"tree": tree} for tree in TREES)
        yield from ({"tree": "factorial:3", **opponent} for opponent in OPPONENTS[name])
    else:
        instances = BINARY if name.endswith("Residual") else INSTANCES
        yield from ({"opt_budget": 2, **kwargs} for kwargs in instances + OPPONENTS[name])


CASES = [pytest.param(i, kwargs, id=f"{i[10:]}-{kwargs}") for i in IDS for kwargs in variants(i)]


def test_the_registry_holds_the_five_the_two_on_graphs_and_the_two_residual_ones():
    groups = hydra_env.ENV_IDS, hydra_env.GRAPH_ENV_IDS, hydra_env.RESIDUAL_ENV_IDS
    assert sorted(IDS) == sorted(sum(groups, ()))
    assert list(map(len, groups)) == [5, 2, 2]


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_without_a_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert check_env(gym.make(env_id).unwrapped) is None
        assert sb3_check_env(gym.make(env_id)) is None


@pytest.mark.parametrize(("env_id", "kwargs"), CASES)
def test_an_episode_keeps_every_promise(env_id, kwargs):
    env = gym.make(env_id, **kwargs)
    env.action_space.seed(0)
    observation, first = env.reset(seed=0)
    returned, ended, total = [(observation, first)], False, 0
    snapshots = copy.deepcopy(returned)
    while not ended:
        observation, reward, ended, truncated, info = env.step(env.action_space.sample())
        total += reward
        returned.append((observation, info))
        snapshots.append(copy.deepcopy(returned[-1]))
        mask = env.unwrapped.action_masks()
        assert observation in env.observation_space
        assert (type(reward), type(ended), truncated) == (float, bool, False)
        assert {k: type(v) for k, v in info.items()} == {k: type(v) for k, v in first.items()}
        assert (mask.dtype, info["action_mask"].dtype) == (bool, np.int8)
        assert mask.any()
        assert np.array_equal(mask, info["action_mask"])
    # A residual environment's rewards are other numbers than its costs, and round otherwise.
    rounding = 1e-12 * ("Residual" in env_id)
    assert abs(abs(total) - info["total_cost"]) <= rounding
    assert all(map(data_equivalence, returned, snapshots))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(("env_id", "kwargs"), CASES)
def test_native_and_sync_vectors_agree_across_episode_ends(env_id, kwargs, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **kwargs)
    sync = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **kwargs)
    assert native.metadata["autoreset_mode"] is mode
    native.action_space.seed(1)
    ours, theirs = [native.reset(seed=7)], [sync.reset(seed=7)]
    for _ in range(40):
        actions = native.action_space.sample()
        ours.append(native.step(actions))
        theirs.append(sync.step(actions))
    # Compared only now, so that anything overwritten by a later step shows.
    assert same(ours, theirs)
    assert sum(step[2].sum() for step in ours[1:]) >= 3


@pytest.mark.parametrize("env_id", IDS)
def test_copy_i_is_the_single_environment_with_seed_plus_i(env_id):
    vector, single = gym.make_vec(env_id, 3), gym.make(env_id)
    vector.action_space.seed(0)
    assert same(row_of(vector.reset(seed=5)[0], 2), single.reset(seed=7)[0])
    ended = False
    while not ended:
        actions = vector.action_space.sample()
        observations, rewards, *_ = vector.step(actions)
        observation, reward, ended, *_ = single.step(actions[2])
        assert same((row_of(observations, 2), rewards[2]), (observation, reward))


@pytest.mark.parametrize("env_id", IDS)
def test_the_sb3_vector_equals_monitored_single_environments(env_id):
    native = hydra_env.make_sb3_vec_env(env_id, 3, seed=4)
    plain = DummyVecEnv([lambda: Monitor(gym.make(env_id))] * 3)
    plain.seed(4)
    native.action_space.seed(0)
    assert same(native.reset(), plain.reset())
    episodes = 0
    for _ in range(140):
        actions = np.array([native.action_space.sample() for _ in range(3)])
        ours, theirs = native.step(actions), plain.step(actions)
        for info in *ours[3], *theirs[3]:
            if "episode" in info:
                info["episode"] = round(info["episode"]["r"], 6), info["episode"]["l"]
                episodes += 1
        assert same(ours, theirs)
        assert same(native.env_method("action_masks"), plain.env_method("action_masks"))
    assert episodes >= 6


@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 2)])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("env_id", IDS)
def test_a_copy_made_mid_episode_goes_on_alike(env_id, clone, make):
    env = make(env_id)
    env.action_space.seed(0)
    env.reset(seed=3)
    env.step(env.action_space.sample())
    twin = clone(env)
    for _ in range(70):
        action = env.action_space.sample()
        assert same(env.step(action), twin.step(action))
    assert same(env.reset(), twin.reset())


@pytest.mark.parametrize(("env_id", "kwargs"), CASES[::4])
def test_a_spec_survives_json(env_id, kwargs):
    env = hydra_env.ActionMaskObservation(gym.make(env_id, **kwargs))
    first = env.reset(seed=0)
    assert first[0] in env.observation_space
    assert same(gym.make(EnvSpec.from_json(env.spec.to_json())).reset(seed=0), first)


@pytest.mark.parametrize("action", [-1, 10**6, 0.5, None, [0, 0], np.full(65, np.nan)])
@pytest.mark.parametrize("env_id", IDS)
def test_an_action_outside_the_space_is_an_error(env_id, action):
    single, vector = gym.make(env_id).unwrapped, gym.make_vec(env_id, 2)
    for env, actions in (single, action), (vector, [action, action]):
        env.reset(seed=0)
        with pytest.raises(InputError, match="an action is"):
            env.step(actions)


@pytest.mark.parametrize("env_id", IDS)
def test_too_many_copies_are_refused(env_id):
    with pytest.raises(hydra_env.TooLargeError):
        gym.make_vec(env_id, 10**9)


@pytest.mark.parametrize("env_id", IDS)
def test_rendering(env_id, tmp_path):
    frames = {}
    for mode in "ansi", "rgb_array", "human":
        env = gym.make(env_id, render_mode=mode)
        env.action_space.seed(0)
        env.reset(seed=0)
        before = env.render()
        env.step(env.action_space.sample())
        frames[mode] = before, pickle.loads(pickle.dumps(env)).render()
        env.close()
    assert "cost" in frames["ansi"][1]
    assert frames["ansi"][0] != frames["ansi"][1]
    assert frames["rgb_array"][1].shape == (480, 960, 3)
    assert not np.array_equal(*frames["rgb_array"])
    assert frames["human"] == (None, None)


def test_record_video(tmp_path):
    env = gym.make(IDS[0], tree="factorial:2", render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "video"))
    env.reset()
    while not env.step(0)[2]:
        pass
    env.close()
    assert [path.stat().st_size > 1000 for path in tmp_path.glob("video/*.mp4")] == [True]
