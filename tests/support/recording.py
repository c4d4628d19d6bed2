"""What a release leaves with its users, recorded through its public interface alone.

To pin a release, install it and run `python tests/support/recording.py tests/release/COMMIT`.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import hydra_agents
import hydra_env
import hydra_train
from hydra_train.cli import app, main

SMALL = {"hidden": 4, "envs": 2}
TREE, GAME = {"tree": "factorial:3"}, {"k": 2, "opt_budget": 2, "max_requests": 8}
FRESH_TREES = {"trees": "random:6-9", "max_nodes": 16}
RUNS = {
    "hydra-adversary.ppo": {**TREE, "steps": 256},
    "hydra-algorithm.gradient": {**TREE, "steps": 100},
    "hydra-algorithm.ppo": {"tree": "complete:2,2", "steps": 128},
    "hydra-algorithm.ppo-distribution": {"tree": "complete:2,2", "steps": 128},
    "kserver-adversary.ppo": {**GAME, "steps": 256},
    "kserver-algorithm.gradient": {"k": 2, "steps": 20},
    "kserver-algorithm.ppo": {**GAME, "steps": 128},
    "kserver-algorithm.ratio": {"k": 2, "steps": 20},
    "kserver-adversary.evolution": {**GAME, "steps": 64, "envs": 4},
    "hydra-adversary.ppo.graph": {"tree": "random:6-9", "steps": 128},
    "hydra-algorithm.ppo.graph": {"tree": "random:6-9", "steps": 128},
}
MODELS = {
    **dict.fromkeys(("HydraAdversary", "HydraAlgorithm", "HydraDistribution"), TREE),
    **dict.fromkeys(("KServerAdversary", "KServerAlgorithm", "KServerResidual"), GAME),
    **dict.fromkeys(("HydraAdversaryGraph", "HydraAlgorithmGraph"), FRESH_TREES),
    "HydraResidual": TREE,
}
SWEEP = "sweep evaluate hydra --tree factorial:3 --adversary random --seeds 0,1 --jobs 1"
GRADED_SWEEP = (
    "sweep grade hydra-adversary-factorial4-v0 --method ppo --method reference --steps 4096 "
    "--seeds 0,1 --jobs 1 --out graded.csv"
)
GRADES = "grade herc --task hydra-*-factorial3-v0 --out grades.csv --json"
COMMANDS = {
    "hydra": "evaluate hydra --tree random:12,3 --adversary random --json",
    "hydra-coins": "evaluate hydra --tree factorial:3 --samples 5 --json",
    "kserver": "evaluate kserver --n 3,2,4 --start 1,0,2 --adversary random --json",
    "kserver-coins": "evaluate kserver --algorithm repair --adversary planted --samples 5 --json",
    "solve": "solve --tree complete:2,2 --json",
    "compare": "compare --tree factorial:2 --algorithm dfs --adversary balanced --only --json",
    "ratio": "solve kserver --k 2 --algorithm work-function --json",
    "optimum": "solve kserver --k 2 --json",
    "grade": "grade marking --task kserver-algorithm-k2-v0 --json",
    "grade-unbounded": "grade fifo --task kserver-algorithm-k3-v0 --json",
    "grade-adversary": "grade likeliest --task hydra-adversary-*-v0 --json",
    "grade-sampled": "grade random --task kserver-adversary-k3-v0 --json",
}
CERTIFICATES = {
    "optimum": "--k 3",
    "optimum-paging": "--k 2 --n 3 --paging",
    "table": "--k 3 --algorithm minimax",
    "deterministic": "--k 2 --algorithm work-function",
    "randomized": "--k 2 --algorithm reduction",
    "jumping": "--k 2 --algorithm marking",
    "paging": "--k 2 --n 3 --paging --algorithm lru",
    "unbounded": "--k 3 --algorithm fifo",
    "markov": "--k 2 --algorithm harmonic --effort 0.01",
}

_TREES = {"tree": "factorial:3"}, {"tree": "random:14,2"}
_GAMES = {"opt_budget": 3}, {"n": [3, 2, 3], "start": [1, 0, 0], "max_requests": 12}
_HYDRA_ADVERSARIES = "random", "likeliest", "confine", "balanced"
_SERVERS = (
    "reduction lazy-reduction marking nearest work-function harmonic repair lru fifo random-mark"
)
_OPPONENTS = {
    "HydraAdversary": [{"algorithm": a} for a in ("herc", "uniform", "highest", "nearest", "dfs")],
    "HydraAlgorithm": [
        *({"adversary": a} for a in (*_HYDRA_ADVERSARIES, "adaptive")),
        {"adversary": "likeliest", "reference": "uniform", "symmetry": False},
    ],
    "HydraDistribution": [
        *({"adversary": a} for a in _HYDRA_ADVERSARIES),
        {"adversary": "random", "symmetry": True},
    ],
    "KServerAdversary": [{"algorithm": a} for a in _SERVERS.split()],
    "KServerAlgorithm": [
        *({"adversary": a} for a in ("random", "planted", "likeliest", "adaptive")),
        {"adversary": "planted:change=0.5", "symmetry": False},
    ],
}
_GRAPH_OPPONENTS = {
    "HydraAdversaryGraph": [{"algorithm": a} for a in ("herc", "uniform", ["herc", "dfs"])],
    "HydraAlgorithmGraph": _OPPONENTS["HydraAlgorithm"],
}
EPISODES = [
    *((name, {}) for name in _GRAPH_OPPONENTS),
    *(
        (name, {"trees": trees} | opponent)
        for name, opponents in _GRAPH_OPPONENTS.items()
        for opponent in opponents
        for trees in ("random:6-12", ["factorial:2", "random:14,2"])
    ),
    ("KServerAdversary", {"free_requests": "auto", "algorithm": "harmonic", "opt_budget": 3}),
    *((name, {}) for name in (*_OPPONENTS, "HydraResidual", "KServerResidual")),
    *(("HydraResidual", tree | {"adversary": a}) for tree in _TREES for a in _HYDRA_ADVERSARIES),
    *(("KServerResidual", {"k": k, "adversary": "random", "opt_budget": 3}) for k in (2, 4)),
    ("KServerAlgorithm", {"adversary": "confine"}),
    ("KServerAlgorithm", {"adversary": "squeeze"}),
    *(
        (name, instance | opponent)
        for name, opponents in _OPPONENTS.items()
        for opponent in opponents
        for instance in (_TREES if name.startswith("Hydra") else _GAMES)
    ),
]


def episodes(name, kwargs):
    """Two copies under seeded actions, across several ends. Observations are kept as a checksum."""
    env, rng = gym.make_vec(f"hydra_env/{name}-v0", 2, **kwargs), np.random.default_rng(0)
    space, steps = env.single_action_space, []
    mixer = rng.random(gym.spaces.flatdim(env.single_observation_space))
    shown, _ = env.reset(seed=11)
    for _ in range(45 if kwargs else 140):
        draws = rng.random((2, *space.shape))
        actions = 2 * draws - 1 if space.shape else (draws * space.n).astype(int)
        tables = [shown[key] for key in sorted(shown)] if isinstance(shown, dict) else [shown]
        seen = np.hstack(tables) @ mixer
        shown, rewards, ended, _, infos = env.step(actions)
        steps.append([seen, rewards, ended, infos["total_cost"], infos["illegal_action"]])
    return np.array(steps)


def play(folder):
    """What a run earns or pays in one fixed match."""
    card = hydra_agents.load_run(folder).card
    game, side = card["role"].split("-")
    match = {"adversary": "random", side: folder, **card["instance"]}
    plays_any_tree = card["network"] == "tree-net" or match.get("tree") == FRESH_TREES["trees"]
    match |= TREE if plays_any_tree else {}
    return getattr(hydra_env, f"evaluate_{game}")(**match).step_costs


def printed(command, *paths):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*command.split(), *map(str, paths)]) == 0
    return json.loads(out.getvalue())


def _parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def _flags(command, prefix=""):
    if hasattr(command, "commands"):
        found = (_flags(sub, f"{prefix}{name} ") for name, sub in command.commands.items())
        return {name: flags for part in found for name, flags in part.items()}
    return {prefix.strip(): [flag for p in command.params for flag in p.opts + p.secondary_opts]}


def interface():
    signatures, members = {}, {}
    for package in hydra_env, hydra_agents, hydra_train:
        for name in [*package.__all__, *["HydraAEC", "KServerAEC"] * (package is hydra_env)]:
            value, full = getattr(package, name), f"{package.__name__}.{name}"
            signatures[full] = _parameters(value) if callable(value) else []
            if isinstance(value, type):
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                ours = [c for c in value.__mro__ if c.__module__.startswith("hydra_")]
                names = {*(f.name for f in fields), *(key for c in ours for key in vars(c))}
                members[full] = sorted(key for key in names if not key.startswith("_"))
    roles = [f"{g}-{side}" for g in ("hydra", "kserver") for side in ("algorithm", "adversary")]
    return {
        "signatures": signatures,
        "members": members,
        "flags": _flags(typer.main.get_command(app)),
        "policies": {role: list(hydra_env.policy_names(role)) for role in roles},
    }


def specs():
    """Specs as datasets hold them, with the entry points of environments and of the wrapper."""
    ids = hydra_env.ENV_IDS + hydra_env.GRAPH_ENV_IDS + hydra_env.RESIDUAL_ENV_IDS
    made = (hydra_env.ActionMaskObservation(gym.make(env_id)) for env_id in hydra_env.ENV_IDS[::3])
    return [env.spec.to_json() for env in made] + [gym.spec(i).to_json() for i in ids]


def certificates():
    """Writes one of each kind, and gives what each proves."""
    folder = Path("certificates")
    folder.mkdir()
    for name, flags in CERTIFICATES.items():
        printed(f"solve kserver {flags} --json --certificate {folder / name}.json")
    metric = hydra_agents.optimal_ratio(2, distances=[[0, 1, 2], [1, 0, 2], [2, 2, 0]])
    hydra_agents.save_certificate(metric.certificate(), folder / "optimum-metric.json")
    return {path.stem: printed("verify --json", path) for path in sorted(folder.iterdir())}


def model_cost(model, name):
    """What a model of `make_model` earns or pays in one fixed match."""
    side = "adversary" if "Adversary" in name else "algorithm"
    match = {"adversary": "random", side: model, **(TREE if "Graph" in name else MODELS[name])}
    game = hydra_env.evaluate_hydra if "tree" in match else hydra_env.evaluate_kserver
    return game(**match).cost


def models():
    """Saves one for each environment. A zip names the modules of its networks."""
    costs = {}
    for name, game in MODELS.items():
        env = hydra_env.make_sb3_vec_env(f"hydra_env/{name}-v0", 2, **game)
        model = hydra_train.make_model(env, hidden=4, learning_rate=0.01, seed=0, n_steps=8).learn(
            16
        )
        model.save(Path("models", name))
        costs[name] = model_cost(model, name)
    return costs


def record():
    played = {}
    for name, options in RUNS.items():
        role, method = name.split(".")[:2]
        hydra_train.train(role, name, method=method, **SMALL | options)
        shutil.rmtree(Path(name, "tensorboard"))
        Path(name, ".lock").unlink(missing_ok=True)
        played[name] = play(name)
    for name in "requests.csv", "requests.json":
        printed(f"{COMMANDS['kserver']} --save-requests {name}")
    main(SWEEP.split())
    main(GRADED_SWEEP.split())
    Path("graded-curves.png").unlink()
    printed(GRADES)
    np.savez_compressed("episodes.npz", **{str(case): episodes(*case) for case in EPISODES})
    results = {name: printed(command) for name, command in COMMANDS.items()}
    facts = {"interface": interface(), "specs": specs(), "played": played, "results": results}
    facts["tasks"] = {task["name"]: task for task in printed("tasks --json")["tasks"]}
    for name, value in (facts | {"verdicts": certificates(), "models": models()}).items():
        Path(f"{name}.json").write_text(json.dumps(value) + "\n")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True)
    with contextlib.chdir(sys.argv[1]):
        record()
