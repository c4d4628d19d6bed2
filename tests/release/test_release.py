"""Programs and files of an earlier release keep working. Its own code wrote the fixtures."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import hydra_env
from hydra_agents import load_run
from hydra_train import train
from support import recording

RELEASE = Path(__file__).parent / "5ef67f1"
POSITIONAL = {
    "HydraAdversary": ["factorial:2", "dfs"],
    "HydraAlgorithm": ["factorial:2", "random"],
    "HydraDistribution": ["factorial:2", "random"],
    "KServerAdversary": [2, 3, "harmonic", 4, 9],
    "KServerAlgorithm": [2, 3, "random", 4, 9],
}


def stored(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def holds(new, old):
    """Whether `new` says all that `old` does. It may have more fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old, abs=1e-7) if isinstance(old, float) else old)


@pytest.mark.parametrize("name", recording.RUNS)
def test_a_run_plays_and_resumes(name, tmp_path):
    assert recording.play(RELEASE / name) == pytest.approx(stored("played")[name], abs=1e-9)
    folder, old = shutil.copytree(RELEASE / name, tmp_path / "run"), load_run(RELEASE / name).card
    new = train(old["role"], folder, resume=True, steps=old["steps"] + 1).card
    assert (new["network"], new["status"]) == (old["network"], "finished")
    assert new["history"][:-1] == old["history"]
    assert holds(new["settings"], {**old["settings"], "steps": old["steps"] + 1})
    assert len(recording.play(folder)) > 0


@pytest.mark.parametrize("name", ["requests.csv", "requests.json"])
def test_saved_requests_replay_and_are_saved_alike(name, tmp_path):
    result, old = hydra_env.evaluate_kserver(adversary=RELEASE / name), stored("results")["kserver"]
    assert result.step_costs == pytest.approx(old["step_costs"])
    assert (list(result.n), list(result.start), result.opt) == (old["n"], old["start"], old["opt"])
    hydra_env.save_requests(result, tmp_path / name)
    assert (tmp_path / name).read_text() == (RELEASE / name).read_text()


def test_a_sweep_table_goes_on(cli):
    shutil.copy(RELEASE / "sweep.csv", "sweep.csv")
    code, _, err = cli(*recording.SWEEP.split(), "--seeds", "2")
    assert (code, err.count("done")) == (0, 1)
    assert Path("sweep.csv").read_text().startswith((RELEASE / "sweep.csv").read_text())


@pytest.mark.parametrize("case", recording.EPISODES, ids=str)
def test_seeded_episodes_stay(case):
    with np.load(RELEASE / "episodes.npz") as old:
        np.testing.assert_allclose(recording.episodes(*case), old[str(case)], rtol=0, atol=1e-5)


@pytest.mark.parametrize("name", recording.COMMANDS)
def test_results_keep_their_fields_and_values(name):
    new, old = recording.printed(recording.COMMANDS[name]), stored("results")[name]
    assert set(old.pop("notes", ())) <= set(new.get("notes", ()))
    assert holds(new, old)


@pytest.fixture(scope="module")
def interface():
    return recording.interface()


def test_names_members_flags_and_policies_stay(interface):
    new, old = interface, stored("interface")
    assert old["signatures"].keys() <= new["signatures"].keys()
    for kind in "members", "flags", "policies":
        lost = {name: set(items) - set(new[kind][name]) for name, items in old[kind].items()}
        assert {name: items for name, items in lost.items() if items} == {}


@pytest.mark.parametrize("name", stored("interface")["signatures"])
def test_every_call_that_worked_still_binds(name, interface):
    new, old = interface["signatures"][name], stored("interface")["signatures"][name]
    by_name = {parameter[0]: parameter for parameter in new}
    for place, (argument, kind, default) in enumerate(old):
        if kind == "POSITIONAL_OR_KEYWORD":
            assert new[place][:2] == [argument, kind]
        assert default in (None, by_name[argument][2])
    added = [p for p in new if p[0] not in {argument for argument, _, _ in old}]
    assert [p for p in added if p[2] is None and not p[1].startswith("VAR")] == []


@pytest.mark.parametrize("text", stored("specs"), ids=range(len(stored("specs"))))
def test_saved_specs_make_their_environments(text):
    spec = EnvSpec.from_json(text)
    env = gym.make(spec)
    assert env.reset(seed=0)[0] in env.observation_space
    assert gym.spec(spec.id).entry_point == spec.entry_point
    if not spec.additional_wrappers:
        assert gym.make_vec(spec, 2).num_envs == 2


@pytest.mark.parametrize(("name", "arguments"), POSITIONAL.items())
def test_environment_classes_take_their_arguments_in_order(name, arguments):
    kind = gym.envs.registration.load_env_creator(gym.spec(f"hydra_env/{name}-v0").entry_point)
    assert kind(*arguments, strict=True).observation_space.shape[0] in (10, 38, 30)
