import json
import shutil
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

from hydra_agents import Reduction, competitive_ratio, load_run, worst_case
from hydra_agents.networks.runs import SHIPPED, save_run
from hydra_env import InputError, evaluate_hydra, evaluate_kserver, make_sb3_vec_env
from support.cases import trees

GENERAL = SHIPPED / "hydra-adversary-general"
FOLDERS = sorted(set(SHIPPED.iterdir()) - {*SHIPPED.glob("*-general"), *SHIPPED.glob("*-uneven")})
TARGETS = {
    "hydra-adversary": 25.39,
    "hydra-algorithm-factorial-3": 10.92,
    "hydra-algorithm-factorial-4": 23.85,
    "kserver-adversary-k3-n2": 5.3,
    "kserver-adversary-k4-n2": 9.0,
    "kserver-algorithm-k3-n2": 3.0,
    "kserver-algorithm-k4-n2": 4.05,
    "kserver-algorithm-k5-n2": 5.3,
}


def test_small_agents_ship():
    assert {folder.name for folder in FOLDERS} == {*TARGETS, "kserver-adversary-k3-n3"}
    assert sum(path.stat().st_size for path in SHIPPED.rglob("*")) < 2_000_000


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_shipped_agent_earns_the_score_on_its_card(folder):
    card = load_run(folder).card
    role, instance = card["role"], card["instance"]
    if role == "hydra-adversary":
        score = evaluate_hydra(adversary="pretrained", **instance).cost
    elif role == "hydra-algorithm":
        found = worst_case(instance["tree"], "pretrained")
        assert found.exact
        score = found.cost
    elif role == "kserver-adversary":
        score = evaluate_kserver(adversary="pretrained", **instance).score
    else:
        score = competitive_ratio("pretrained", instance["k"], instance["n"]).upper
    assert score == pytest.approx(card["score"]["value"], abs=1e-9)
    assert card["command"].startswith(f"hydra-env train {role}")
    target = TARGETS.get(folder.name, 0)
    assert score >= target if role.endswith("adversary") else score <= target


CATERPILLAR, BROOM = [-1, *range(29), *range(30), *range(30)], [-1, *range(9), *[9] * 12, 0, 0]


@pytest.mark.parametrize(
    "tree",
    [
        "factorial:6",
        "complete:3,4",
        "random:20,77",
        "random:130,78",
        "random:400,79",
        CATERPILLAR,
        BROOM,
    ],
    ids=lambda tree: str(tree)[:14],
)
def test_the_shipped_adversary_closes_the_gap_on_trees_it_never_saw(tree):
    random = np.mean([evaluate_hydra(tree, adversary="random", seed=s).cost for s in range(50)])
    agent = evaluate_hydra(tree, adversary="pretrained").cost
    assert (agent - random) / (worst_case(tree).upper - random) >= 0.95


@pytest.mark.parametrize("algorithm", ["uniform", "support.policies:even", "support.policies:deep"])
def test_the_general_adversary_beats_random_against_other_algorithms(algorithm):
    tree = "random:40,5"
    random = [evaluate_hydra(tree, algorithm, "random", seed).cost for seed in range(20)]
    assert evaluate_hydra(tree, algorithm, GENERAL).cost > max(random)


@pytest.mark.parametrize("adversary", ["search", "confine", "likeliest", "pretrained"])
def test_the_shipped_kserver_algorithm_withstands(adversary):
    assert evaluate_kserver(algorithm="pretrained", adversary=adversary).score <= 3.2


@pytest.mark.parametrize("tree", ["random:24,77", "random:70,78", BROOM], ids=str)
def test_the_shipped_algorithm_beats_herc_on_trees_it_never_saw(tree):
    assert worst_case(tree, "pretrained", effort=0.3).cost < 0.98 * worst_case(tree).cost


def test_the_shipped_kserver_adversary_does_not_stall_against_a_stranger():
    assert evaluate_kserver(algorithm="marking", adversary="pretrained").opt == 8


def test_an_instance_without_a_shipped_agent_gets_the_command():
    with pytest.raises(InputError, match="hydra-env train kserver-adversary --k 2 --n 3 --out"):
        evaluate_kserver(2, 3, adversary="pretrained")


def edit_card(folder, **changes):
    card = json.loads((folder / "card.json").read_text())
    (folder / "card.json").write_text(json.dumps(card | changes))


def weights(folder):
    return next(folder.glob("*.safetensors"))


def spoil(folder, name, value):
    run = load_run(folder)
    save_run(folder, run.card, run.tensors | {name: value})


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda f: weights(f).write_bytes(weights(f).read_bytes()[:-9]), "truncated or changed"),
        (lambda f: weights(f).unlink(), "damaged: cannot read"),
        (lambda f: (f / "card.json").write_text('{"format_ver'), "damaged"),
        (lambda f: (f / "card.json").write_text("[]"), "damaged"),
        (lambda f: (f / "card.json").unlink(), "not a run folder"),
        (lambda f: edit_card(f, format_version=2), "version 2.*upgrade"),
        (lambda f: edit_card(f, network="newer"), "upgrade"),
        (lambda f: edit_card(f, instance=None), "no valid 'instance'"),
        (lambda f: edit_card(f, score={}), "no valid 'score'"),
        (lambda f: edit_card(f, weights="../../secret"), "no valid 'weights'"),
        (lambda f: edit_card(f, role="hydra-adversary"), "trained as a hydra-adversary"),
        (lambda f: edit_card(f, instance={"k": 2, "n": [3, 3]}), "for --k 2 --n 3, not for --k 3"),
        (lambda f: spoil(f, "policy.1.weight", np.zeros((2, 2))), "misshapen"),
        (lambda f: spoil(f, "policy.2.bias", np.full(1, np.nan)), "not finite"),
    ],
)
def test_a_faulty_run_gets_a_clear_error(tmp_path, damage, cause):
    folder = shutil.copytree(SHIPPED / "kserver-adversary-k3-n2", tmp_path / "run")
    damage(folder)
    with pytest.raises(InputError, match=cause):
        evaluate_kserver(adversary=folder)


@pytest.mark.parametrize("evaluate", [evaluate_hydra, evaluate_kserver])
def test_a_zip_is_not_opened(tmp_path, evaluate):
    zipfile.ZipFile(tmp_path / "model.zip", "w").close()
    with pytest.raises(InputError, match="pass the model object"):
        evaluate(adversary=str(tmp_path / "model.zip"))


def model(kind, name, **kwargs):
    small = {"buffer_size": 10} if kind is DQN else {}
    found = kind("MlpPolicy", gym.make(f"hydra_env/{name}-v0", **kwargs), seed=0, **small)
    if kind is not DQN:
        found.policy.action_net.weight.data *= 300  # far from uniform, so that a slip would show
    return found


def first_returns(found, name, copies, **kwargs):
    env = make_sb3_vec_env(f"hydra_env/{name}-v0", copies, seed=0, **kwargs)
    shown, totals, going = env.reset(), np.zeros(copies), np.ones(copies)
    while going.any():
        masks = {"action_masks": env.action_masks()} if isinstance(found, MaskablePPO) else {}
        greedy = isinstance(found, DQN) or copies == 1
        shown, rewards, ended, _ = env.step(found.predict(shown, deterministic=greedy, **masks)[0])
        totals, going = totals + rewards * going, going * ~ended
    return totals


@pytest.mark.parametrize("kind", [MaskablePPO, PPO, DQN])
def test_a_lifted_model_costs_what_it_pays_in_its_environment(kind):
    tree = "factorial:3"
    kills, requests = evaluate_hydra(tree).kills, evaluate_kserver(opt_budget=3).requests
    hydra, kserver = model(kind, "HydraAlgorithm", tree=tree), model(kind, "KServerAlgorithm")
    for exact, returns in (
        (
            evaluate_hydra(tree, hydra, kills).cost,
            first_returns(hydra, "HydraAlgorithm", 2000, tree=tree, symmetry=False),
        ),
        (
            evaluate_kserver(algorithm=kserver, adversary=requests).cost,
            first_returns(kserver, "KServerAlgorithm", 2000, adversary=requests, symmetry=False),
        ),
    ):
        assert abs(exact + returns.mean()) <= 4 * returns.std() / 2000**0.5 + 1e-5
    assert evaluate_kserver(algorithm=Reduction(hydra)).exact
    assert gym.make_vec("hydra_env/KServerAdversary-v0", 2, algorithm=kserver).reset()[0].any()


@pytest.mark.parametrize(
    ("kind", "name", "evaluate", "side"),
    [
        (PPO, "HydraDistribution", evaluate_hydra, "algorithm"),
        (PPO, "HydraAdversary", evaluate_hydra, "adversary"),
        (MaskablePPO, "HydraAdversary", evaluate_hydra, "adversary"),
        (MaskablePPO, "KServerAdversary", evaluate_kserver, "adversary"),
    ],
)
def test_a_model_without_coins_earns_its_return(kind, name, evaluate, side):
    found = model(kind, name)
    cost = evaluate(**{"adversary": "likeliest", side: found}).cost
    assert abs(first_returns(found, name, 1)[0]) == pytest.approx(cost, rel=1e-5)


def test_a_model_of_another_size_is_refused():
    with pytest.raises(InputError, match="another game or size"):
        evaluate_hydra("factorial:3", adversary=model(PPO, "HydraAdversary"))


def spider(*legs):
    """Paths of these lengths from the root."""
    parents = [-1]
    for length in legs:
        parents += [0, *range(len(parents), len(parents) + length - 1)]
    return parents


def test_the_shipped_algorithm_beats_herc_where_one_leaf_is_far():
    found = worst_case(spider(1, 1, 5), "pretrained")
    assert (found.exact, found.cost < 6.6 < worst_case(spider(1, 1, 5)).cost) == (True, True)


def test_the_choice_of_a_network_does_not_rest_on_a_stalled_attack():
    tree = [-1, 0, 1, 1, 3, 0, 0, 0, 7, 8, 0, 10, 2, 12, 13, 0, 7, 16, 12, 18, 19, 19, 19, 14]
    tree += [*range(23, 33), 0, 34, 35, 34, 37, 38, 39, 0, 0, 42, 43, 0, 45, 46]
    assert worst_case(tree, "pretrained", exact=False, effort=0.25).cost <= worst_case(tree).cost


@given(
    st.one_of(
        trees(),
        st.lists(st.integers(1, 40), min_size=1, max_size=6).map(lambda legs: spider(*legs)),
    )
)
@pytest.mark.slow
def test_the_shipped_algorithm_does_not_lose_to_herc(tree):
    assert worst_case(tree, "pretrained").cost <= 1.005 * worst_case(tree).cost
