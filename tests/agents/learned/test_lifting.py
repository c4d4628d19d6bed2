"""Other libraries' networks: a lifted policy costs what its own rollouts cost."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from hydra_agents import competitive_ratio, lift, worst_case
from hydra_env import (
    ENV_IDS,
    ActionMaskObservation,
    InputError,
    Instance,
    evaluate_hydra,
    evaluate_kserver,
    make_actor,
    make_sb3_vec_env,
)

TREE = {"tree": "factorial:3"}
ADVERSARY, ALGORITHM, DISTRIBUTION = ENV_IDS[:3]


def network(env, *more):
    torch.manual_seed(0)
    space = env.single_action_space
    layer = torch.nn.Linear(
        env.single_observation_space.shape[0], int(getattr(space, "n", 0)) or space.shape[0]
    )
    layer.weight.data *= 8
    return torch.nn.Sequential(layer, *more)


def returns(env, act):
    shown, infos = env.reset(seed=0)
    totals, going = np.zeros(env.num_envs), np.ones(env.num_envs)
    while going.any():
        shown, rewards, ended, _, infos = env.step(act(shown, infos["action_mask"] > 0))
        totals, going = totals + np.abs(rewards) * going, going * ~ended
    return totals


@pytest.mark.parametrize("masked", [True, False])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_lifted_policy_costs_what_its_rollouts_do(env_id, masked):
    evaluate, match = (
        (evaluate_hydra, dict(TREE)) if "Hydra" in env_id else (evaluate_kserver, {"opt_budget": 3})
    )
    side, options = "adversary" if "Adversary" in env_id else "algorithm", {}
    if side == "algorithm":
        played = evaluate(**match)
        match["adversary"] = getattr(played, "kills", None) or played.requests
        options = {"symmetry": False}
    env = gym.make_vec(env_id, 1500, **match, **options)
    net, rng = network(env), np.random.default_rng(0)

    def policy(observations, masks):
        out = net(torch.as_tensor(observations))
        if env_id == DISTRIBUTION:
            return out
        return out.masked_fill(torch.as_tensor(~masks & masked), -1e9).softmax(-1)

    def act(observations, masks):
        out = policy(observations, masks).detach().numpy()
        return out if env_id == DISTRIBUTION else (out / rng.exponential(size=out.shape)).argmax(1)

    own = returns(env, act)
    seeds = range(60 if side == "adversary" else 1)
    lifted = lift(env_id, policy, sample=side == "adversary")
    results = [evaluate(**match, **{side: lifted}, seed=seed) for seed in seeds]
    error = own.std() * (1 / len(own) + (side == "adversary") / len(seeds)) ** 0.5
    assert all(result.exact for result in results)
    assert abs(np.mean([result.cost for result in results]) - own.mean()) <= 4 * error + 1e-4
    if side == "adversary":
        greedy = returns(
            gym.make_vec(env_id, 1, **match), lambda *asked: policy(*asked).argmax(1).numpy()
        )
        assert evaluate(**match, adversary=lift(env_id, policy)).cost == pytest.approx(greedy[0])


def test_dropout_left_on_is_caught():
    net = network(gym.make_vec(ALGORITHM, **TREE), torch.nn.Dropout(0.2), torch.nn.Softmax(-1))
    algorithm, adversary = (
        lift(i, lambda shown, masks: net(torch.as_tensor(shown))) for i in (ALGORITHM, ADVERSARY)
    )
    assert not evaluate_hydra(algorithm=algorithm, **TREE).exact
    with pytest.raises(InputError, match=r"eval\(\)"):
        worst_case(algorithm=algorithm, **TREE)
    with pytest.warns(UserWarning, match=r"eval\(\)"):
        evaluate_hydra(adversary=adversary, **TREE)
    net.eval()
    assert evaluate_hydra(algorithm=algorithm, **TREE).exact


class TwoInputs(torch.nn.Linear):
    def forward(self, observations, masks):
        return super().forward(observations)


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: evaluate_hydra(algorithm=torch.nn.Linear(130, 65)), "lift"),
        (lambda: evaluate_hydra(algorithm=TwoInputs(130, 65)), "lift"),
        (lambda: evaluate_kserver(adversary=torch.nn.Linear(34, 8)), "lift"),
        (lambda: lift(ALGORITHM, torch.nn.Linear(130, 65)), "NumPy arrays"),
        (
            lambda: lift("hydra_env/HydraAlgoritm-v0", print),
            "did you mean 'hydra_env/HydraAlgorithm-v0'",
        ),
        (
            lambda: evaluate_hydra(algorithm=lift(ALGORITHM, lambda shown, masks: 5.0 * masks)),
            "softmax",
        ),
        (
            lambda: evaluate_hydra(algorithm=lift(ALGORITHM, lambda shown, masks: masks.argmax(1))),
            "shape",
        ),
        (lambda: evaluate_hydra(adversary=lift(ENV_IDS[3], print)), "but a k-server adversary"),
    ],
)
def test_a_wrong_way_in_names_the_right_one(use, cause):
    with pytest.raises(InputError, match=cause):
        use()


def test_a_model_that_lost_its_normalisation_is_refused(tmp_path):
    env = VecNormalize(make_sb3_vec_env(ADVERSARY, 2, **TREE))
    model = PPO("MlpPolicy", env, n_steps=32, seed=0).learn(64)
    model.save(tmp_path / "model")
    with pytest.raises(InputError, match="lost its VecNormalize"):
        evaluate_hydra(adversary=PPO.load(tmp_path / "model"), **TREE)
    again = PPO.load(tmp_path / "model", env)
    assert evaluate_hydra(adversary=again, **TREE) == evaluate_hydra(adversary=model, **TREE)


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_model_under_the_mask_wrapper_sees_what_it_saw_in_training(env_id, normalised):
    evaluate, match = (
        (evaluate_hydra, dict(TREE)) if "Hydra" in env_id else (evaluate_kserver, {"opt_budget": 3})
    )
    env = ActionMaskObservation(gym.make(env_id, **match))
    envs = VecNormalize(DummyVecEnv([lambda: env]), norm_obs=normalised)
    kind = MaskablePPO if normalised and env_id != DISTRIBUTION else PPO
    model = kind("MultiInputPolicy", envs, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8)

    def policy(observations, masks):
        shown = envs.normalize_obs({"observations": observations, "action_mask": 1.0 * masks})
        if env_id == DISTRIBUTION:
            return model.predict(shown, deterministic=True)[0]
        masking = [masks] if kind is MaskablePPO else []
        found = model.policy.get_distribution(model.policy.obs_to_tensor(shown)[0], *masking)
        return found.distribution.probs

    side = "adversary" if "Adversary" in env_id else "algorithm"
    result = evaluate(**match, **{side: model})
    assert result.exact
    assert result.cost == pytest.approx(evaluate(**match, **{side: lift(env_id, policy)}).cost)
    if side == "adversary":
        shown, total, ended = env.reset(seed=0)[0], 0, False
        while not ended:
            masking = {"action_masks": env.action_masks()} if kind is MaskablePPO else {}
            action = model.predict(envs.normalize_obs(shown), deterministic=True, **masking)[0]
            shown, reward, ended, _, _ = env.step(action)
            total += reward
        assert result.cost == pytest.approx(total)


def test_a_model_of_other_dictionaries_is_refused():
    env = gym.wrappers.FilterObservation(
        ActionMaskObservation(gym.make(ADVERSARY, **TREE)), ["observations"]
    )
    with pytest.raises(InputError, match="not those of ActionMaskObservation"):
        evaluate_hydra(adversary=PPO("MultiInputPolicy", env), **TREE)


def test_a_model_under_a_rescaling_wrapper_is_refused():
    env = gym.make(DISTRIBUTION, **TREE)
    low, high = np.zeros(16, np.float32), np.ones(16, np.float32)
    for wrapped in (
        gym.wrappers.RescaleAction(env, low, high),
        gym.wrappers.NormalizeObservation(env),
    ):
        with pytest.raises(InputError, match="other bounds"):
            evaluate_hydra(algorithm=SAC("MlpPolicy", wrapped, buffer_size=1), **TREE)


@pytest.mark.parametrize(
    ("env_id", "evaluate"), [(ADVERSARY, evaluate_hydra), (ENV_IDS[3], evaluate_kserver)]
)
def test_a_recurrent_adversary_keeps_its_memory(env_id, evaluate):
    env = gym.make_vec(env_id, 2)
    model = RecurrentPPO(
        "MlpLstmPolicy", gym.make(env_id), seed=0, policy_kwargs={"lstm_hidden_size": 8}
    )
    model.policy.lstm_actor.weight_hh_l0.data *= 10
    memory = [None]

    def act(observations, masks):
        actions, memory[0] = model.predict(observations, memory[0], deterministic=True)
        return actions

    own = returns(env, act)[0]
    forgetful = returns(env, lambda shown, masks: model.predict(shown, deterministic=True)[0])[0]
    actor = make_actor(env, model)
    assert own != pytest.approx(forgetful)
    assert [
        evaluate(adversary=model).cost,
        *returns(env, lambda *asked: actor.act()),
    ] == pytest.approx([own] * 3)


def test_a_recurrent_algorithm_is_refused():
    with pytest.raises(InputError, match="HydraPlayer"):
        evaluate_hydra(algorithm=RecurrentPPO("MlpLstmPolicy", gym.make(ALGORITHM, **TREE)), **TREE)


def test_an_attack_keeps_a_networks_answers_and_later_play_sees_what_it_has_learned_since():
    chances, asked = np.array([1.0, 0.0]), []

    def policy(shown, masks):
        asked.append(len(shown))
        return np.tile(chances, (len(shown), 1))

    def cost_and_questions(algorithm):
        asked.clear()
        return evaluate_kserver(2, 2, algorithm, [(1, 1), (0, 1), (0, 0), (1, 0)] * 200).cost, sum(
            asked
        )

    algorithm = lift("hydra_env/KServerAlgorithm-v0", policy)
    assert competitive_ratio(algorithm, 2).lower == np.inf
    chances[:] = 0.5
    cost, questions = cost_and_questions(algorithm)
    assert cost == pytest.approx(cost_and_questions("harmonic")[0])
    kept_cost, fewer = cost_and_questions(algorithm.for_attack(Instance(2)))
    assert kept_cost == pytest.approx(cost)
    assert fewer < questions / 2


@pytest.mark.parametrize(
    ("own", "other", "inputs", "outputs", "game"),
    [
        ("HydraAlgorithm", "HydraAdversary", 32, 16, {"tree": "factorial:3"}),
        ("KServerAlgorithm", "KServerAdversary", None, 3, {"k": 3}),
    ],
)
def test_batch_norm_in_training_mode_is_named(own, other, inputs, outputs, game):
    import torch

    torch.manual_seed(0)
    inputs = inputs or gym.make(f"hydra_env/{own}-v0", **game).observation_space.shape[0]
    net = torch.nn.Sequential(torch.nn.Linear(inputs, outputs), torch.nn.BatchNorm1d(outputs))

    def play():
        policy = lift(own, lambda shown, masks: net(torch.as_tensor(shown)).softmax(-1))
        envs = gym.make_vec(f"hydra_env/{other}-v0", 8, algorithm=policy, **game)
        envs.reset(seed=0)
        envs.action_space.seed(0)
        envs.step(np.full(8, envs.single_action_space.n - 1))
        return [envs.step(envs.action_space.sample()) for _ in range(10)]

    with pytest.raises(ValueError, match=r"BatchNorm.*eval|when training"):
        play()
    net.eval()
    assert len(play()) == 10
