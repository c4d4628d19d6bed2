import subprocess
import sys

import pytest

import hydra_agents
import hydra_env
import hydra_train
from hydra_env import InputError, evaluate_hydra, evaluate_kserver, registry
from support.policies import Even


def test_every_way_to_name_a_policy_agrees(monkeypatch):
    role = "hydra-algorithm"
    monkeypatch.setitem(registry.POLICIES, role, dict(registry.POLICIES[role]))
    hydra_env.register_policy(role, "even", "support.policies:Even")
    ways = Even, Even(), Even().distribution, "support.policies:Even", "even"
    assert len({evaluate_hydra("factorial:3", way).cost for way in ways}) == 1
    with pytest.raises(InputError, match="taken"):
        hydra_env.register_policy(role, "herc", Even)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("confin", "did you mean 'confine'"),
        ("confine:distanse=2", "its options: distance, phases"),
        ("confine:2", "key=value"),
        ("confine:distance=0", "at least 1"),
        ("confine:distance=4", "no two words"),
        ("planted:change=2", "probability"),
        ("nowhere:Thing", "cannot load"),
        ("runs/none", "no file or run folder"),
        (Even(), "not a k-server adversary"),
    ],
)
def test_bad_policies_name_the_cause(spec, cause):
    with pytest.raises(InputError, match=cause):
        evaluate_kserver(adversary=spec)


@pytest.mark.parametrize("package", [hydra_env, hydra_agents, hydra_train])
def test_the_public_names_exist(package):
    assert all(getattr(package, name) is not None for name in package.__all__)
    assert set(package.__all__) <= set(dir(package))


def loaded_by(code):
    report = "import sys; print(*{name.partition('.')[0] for name in sys.modules}, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_playing_needs_neither_torch_nor_matplotlib():
    loaded = loaded_by(
        "import gymnasium\n"
        "env = gymnasium.make('hydra_env:hydra_env/HydraAdversary-v0'); env.reset(); env.step(0)\n"
        "import hydra_env\n"
        "hydra_env.evaluate_hydra(adversary='pretrained'); hydra_env.evaluate_kserver()"
    )
    assert "numba" in loaded
    assert not loaded & {"torch", "matplotlib", "hydra_train"}


def test_help_loads_neither_torch_nor_numba():
    loaded = loaded_by(
        "from hydra_train.cli import main; main(['--help']); main(['train', '--help'])"
    )
    assert not loaded & {"torch", "numba"}
