"""From a run folder, a shipped agent or a user's model to a policy of either game."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from hydra_agents.hydra.learned import policies as hydra
from hydra_agents.hydra.learned.shipped import first_below_herc
from hydra_agents.kserver.learned import policies as kserver
from hydra_agents.kserver.learned.residual import ResidualAlgorithm
from hydra_agents.learned import retired
from hydra_agents.networks.normalisers import checked_normalisers
from hydra_agents.networks.runs import SHIPPED, load_run, part, read_card
from hydra_agents.networks.sb3 import ModelAgent, has_own_predict
from hydra_env.envs.episodes import Setting
from hydra_env.errors import InputError
from hydra_env.hydra.specs import make_tree, portable
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.envs.kills import residual_space

_NETWORKS = {**hydra.NETWORKS, **retired.NETWORKS, **kserver.NETWORKS}
_FOR_ANY_TREE = SHIPPED / "hydra-algorithm-general", SHIPPED / "hydra-algorithm-uneven"


def build_policy(role: str, network: str, weights: dict[str, np.ndarray], instance: Any) -> Any:
    if (role, network) not in _NETWORKS:
        raise InputError(f"this release has no {role} network {network!r}: upgrade hydra-env")
    return _NETWORKS[role, network](weights, instance)


def load_policy(role: str, folder: Path, instance: Any) -> Any:
    run = load_run(folder)
    card = run.card
    if card["role"] != role:
        raise InputError(f"{folder} was trained as a {card['role']}, not as a {role}")
    is_general = card["network"] in (*hydra.ANY_TREE, *kserver.ANY_SIZE)
    if not is_general and not _same(card["instance"], instance):
        raise InputError(f"{folder} was trained for {_mismatch(card['instance'], instance)}")
    try:
        return build_policy(role, card["network"], part(run.tensors, "policy"), instance)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None


def load_pretrained(role: str, instance: Any) -> Any:
    folder = shipped_folder(role, instance)
    if folder is None:
        raise InputError(
            f"no pretrained {role} is shipped for this instance; train one with: "
            f"hydra-env train {role} {_flags(_size(instance))} --out runs/mine"
        )
    if folder in _FOR_ANY_TREE:
        return first_below_herc(instance, (load_policy(role, f, instance) for f in _FOR_ANY_TREE))
    return load_policy(role, folder, instance)


def shipped_folder(role: str, instance: Any) -> Path | None:
    if role == "hydra-adversary":  # where all leaves have one depth, a specialist does better
        return SHIPPED / (role if instance.is_even else f"{role}-general")
    general = SHIPPED / f"{role}-general"
    for folder in sorted(SHIPPED.glob(f"{role}*")):
        if folder not in _FOR_ANY_TREE and _same(read_card(folder)["instance"], instance):
            return folder
    return None if role == "kserver-adversary" and max(instance.n) > 2 else general


def dedicate(model: Any, role: str, setting: Setting) -> None:
    """Note on a model what its network was built for. Stable-Baselines3 saves that with it."""
    network = "tree-net" if role == "hydra-adversary" else "move-scorer"
    model.hydra_env_purpose = {
        "role": role,
        "free_requests": setting.free_requests,
        **({"network": network} if "Graph" in setting.name else _size(setting.instance)),
    }


def lift_model(role: str, model: Any, instance: Any) -> Any:
    """A Stable-Baselines3 model as an adversary, or as an exact algorithm."""
    if purpose := getattr(model, "hydra_env_purpose", None):
        if purpose["role"] != role:
            raise InputError(f"the model was made as a {purpose['role']}, not as a {role}")
        if "network" in purpose:  # it plays any tree, but the model takes none past its padding
            plain = not (checked_normalisers(model) or has_own_predict(model))
            if instance.size > model.action_space.n and plain:
                weights = model.policy.mlp_extractor.weights()
                return build_policy(role, purpose["network"], weights, instance)
        elif not _same(purpose, instance):
            raise InputError(f"the model was made for {_mismatch(purpose, instance)}")
    if role == "kserver-algorithm" and isinstance(model.action_space, spaces.Box):
        return ResidualAlgorithm(ModelAgent(model, residual_space(instance), instance.size))
    return (hydra if isinstance(instance, Tree) else kserver).lift_model(role, model, instance)


def _size(instance: Any) -> dict[str, Any]:
    if isinstance(instance, Tree):
        return {"tree": portable(instance)}
    return {"k": instance.k, "n": list(instance.n)}


def _same(trained: dict[str, Any], instance: Any) -> bool:
    if isinstance(instance, Tree):
        return np.array_equal(make_tree(trained.get("tree", "")).parent, instance.parent)
    return trained.get("n") == list(instance.n)


def _mismatch(trained: dict[str, Any], instance: Any) -> str:
    size = _size(instance)
    return f"{_flags({key: trained.get(key) for key in size}):.200}, not for {_flags(size):.200}"


def _flags(size: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, list):
            return ",".join(map(str, value[:1] if value.count(value[0]) == len(value) else value))
        return str(value)

    return " ".join(f"--{key} {shlex.quote(text(value))}" for key, value in size.items())
