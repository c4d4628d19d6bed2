"""Programs and files of earlier releases keep working. Their own code wrote the fixtures."""

import ast
import csv
import json
import shutil
from functools import cache
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import hydra_env
from hydra_agents import load_run
from hydra_agents.learned import retired
from hydra_train import train
from support import recording

COMMITS = "5ef67f1", "c9f2ddc", "1a704bb", "f6cc174"
RELEASES = [Path(__file__).parent / commit for commit in COMMITS]
GONE = ["--discount"]
"""Each has its upgrade step in the release notes."""
POSITIONAL = {
    "HydraAdversary": ["factorial:2", "dfs"],
    "HydraAlgorithm": ["factorial:2", "random"],
    "HydraDistribution": ["factorial:2", "random"],
    "KServerAdversary": [2, 3, "harmonic", 4, 9],
    "KServerAlgorithm": [2, 3, "random", 4, 9],
}


@cache
def stored(release, name):
    path = release / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def each(names):
    """A case for each name of each release."""
    cases = [pytest.param(r, name, id=f"{r.name}-{name}") for r in RELEASES for name in names(r)]
    return pytest.mark.parametrize(("release", "name"), cases)


each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def holds(new, old):
    """Whether `new` says all that `old` does. It may have more fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old, abs=1e-7) if isinstance(old, float) else old)


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@each(lambda release: stored(release, "played"))
def test_a_run_plays_as_it_did(release, name):
    played = stored(release, "played")[name]
    assert recording.play(release / name) == pytest.approx(played, abs=1e-9)


@pytest.mark.slow
@each(lambda release: stored(release, "played"))
def test_a_run_resumes(release, name, tmp_path):
    folder, old = shutil.copytree(release / name, tmp_path / "run"), load_run(release / name).card
    evolved = (old["settings"]["method"], old["network"]) == ("evolution", "hit-scorer")
    if evolved or (old["role"], old["network"]) in retired.NETWORKS:
        with pytest.raises(hydra_env.InputError, match="start a new run"):
            train(old["role"], folder, resume=True, steps=old["steps"] + 1)
        assert load_run(folder).card == old
        return
    new = train(old["role"], folder, resume=True, steps=old["steps"] + 1).card
    assert (new["network"], new["status"]) == (old["network"], "finished")
    assert new["history"][:-1] == old["history"]
    assert holds(new["settings"], {**old["settings"], "steps": old["steps"] + 1})
    assert len(recording.play(folder)) > 0


@each(lambda release: ["requests.csv", "requests.json"])
def test_saved_requests_replay_and_are_saved_alike(release, name, tmp_path):
    result = hydra_env.evaluate_kserver(adversary=release / name)
    old = stored(release, "results")["kserver"]
    assert result.step_costs == pytest.approx(old["step_costs"])
    assert (list(result.n), list(result.start), result.opt) == (old["n"], old["start"], old["opt"])
    hydra_env.save_requests(result, tmp_path / name)
    assert (tmp_path / name).read_text() == (release / name).read_text()


@each_release
def test_a_sweep_table_goes_on(release, cli):
    shutil.copy(release / "sweep.csv", "sweep.csv")
    code, _, err = cli(*recording.SWEEP.split(), "--seeds", "2")
    assert (code, err.count("done")) == (0, 1)
    assert Path("sweep.csv").read_text().startswith((release / "sweep.csv").read_text())


@each(lambda release: [path.name for path in release.glob("graded.csv")])
def test_a_graded_sweep_keeps_its_cells_and_curves(release, name, cli):
    shutil.copy(release / name, name)
    code, _, err = cli(*recording.GRADED_SWEEP.split())
    assert (code, err.count("done")) == (0, 0)
    assert holds(table(name), table(release / name))
    assert holds(table("graded-curves.csv"), table(release / "graded-curves.csv"))


@each(lambda release: [path.name for path in release.glob("grades.csv")])
def test_a_table_of_grades_keeps_its_columns_and_values(release, name, cli):
    assert cli(*recording.GRADES.split())[0] == 0
    assert holds(table(name), table(release / name))


@cache
def episodes(case):
    return recording.episodes(*ast.literal_eval(case))


@cache
def stored_episodes(release):
    with np.load(release / "episodes.npz") as old:
        return dict(old)


@each(stored_episodes)
def test_seeded_episodes_stay(release, name):
    np.testing.assert_allclose(episodes(name), stored_episodes(release)[name], rtol=0, atol=1e-5)


@each(lambda release: stored(release, "results"))
def test_results_keep_their_fields_and_values(release, name):
    new, old = recording.printed(recording.COMMANDS[name]), dict(stored(release, "results")[name])
    assert set(old.pop("notes", ())) <= set(new.get("notes", ()))
    assert holds(new, old)


@each(lambda release: stored(release, "tasks"))
def test_a_task_never_changes(release, name):
    now = {task["name"]: task for task in recording.printed("tasks --json")["tasks"]}
    old = stored(release, "tasks")[name]
    assert {field: now[name][field] for field in old} == old


@each(lambda release: stored(release, "verdicts"))
def test_a_certificate_proves_what_it_did(release, name):
    new = recording.printed("verify --json", release / "certificates" / f"{name}.json")
    assert holds(new, stored(release, "verdicts")[name])


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot open what NumPy 2 pickled")
@each(lambda release: stored(release, "models"))
def test_a_saved_model_loads_and_plays_alike(release, name):
    kind = PPO if name.endswith(("Distribution", "Residual")) else MaskablePPO
    cost = recording.model_cost(kind.load(release / "models" / name), name)
    assert cost == pytest.approx(stored(release, "models")[name], abs=1e-4)


@pytest.fixture(scope="module")
def interface():
    return recording.interface()


@each_release
def test_names_members_flags_and_policies_stay(release, interface):
    new, old = interface, stored(release, "interface")
    assert old["signatures"].keys() <= new["signatures"].keys()
    for kind in "members", "flags", "policies":
        lost = {name: set(own) - {*new[kind][name], *GONE} for name, own in old[kind].items()}
        assert {name: items for name, items in lost.items() if items} == {}


# `Ratio` is a result. No page of the manual makes one.
@each(
    lambda release: sorted(
        stored(release, "interface")["signatures"].keys() - {"hydra_agents.Ratio"}
    )
)
def test_every_call_that_worked_still_binds(release, name, interface):
    new, old = interface["signatures"][name], stored(release, "interface")["signatures"][name]
    by_name = {parameter[0]: parameter for parameter in new}
    for place, (argument, kind, default) in enumerate(old):
        if kind == "POSITIONAL_OR_KEYWORD":
            assert new[place][:2] == [argument, kind]
        assert default in (None, by_name[argument][2])
    added = [p for p in new if p[0] not in {argument for argument, _, _ in old}]
    assert [p for p in added if p[2] is None and not p[1].startswith("VAR")] == []


@each(lambda release: range(len(stored(release, "specs"))))
def test_saved_specs_make_their_environments(release, name):
    spec = EnvSpec.from_json(stored(release, "specs")[name])
    env = gym.make(spec)
    assert env.reset(seed=0)[0] in env.observation_space
    assert gym.spec(spec.id).entry_point == spec.entry_point
    if not spec.additional_wrappers:
        assert gym.make_vec(spec, 2).num_envs == 2


@pytest.mark.parametrize(("name", "arguments"), POSITIONAL.items())
def test_environment_classes_take_their_arguments_in_order(name, arguments):
    kind = gym.envs.registration.load_env_creator(gym.spec(f"hydra_env/{name}-v0").entry_point)
    assert kind(*arguments, strict=True).observation_space.shape[0] in (10, 38, 30)
