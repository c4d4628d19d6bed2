"""Policies by name. Entries are strings, so a policy's module loads only when it is asked for."""

import inspect
import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import gymnasium

from hydra_env.catalogue import POLICIES, Entry
from hydra_env.errors import InputError, unknown
from hydra_env.roles import check_class, describe


class Model(Protocol):
    """A Stable-Baselines3 model."""

    def predict(self, observation: Any) -> Any: ...


Named: TypeAlias = str | os.PathLike[str] | type | Model
"""What stands for a policy of any role: a name, a run folder, a class or a model."""


_PRETRAINED = "pretrained"


def _entries(role: str) -> dict[str, Entry]:
    if role not in POLICIES:
        raise unknown("role", role, POLICIES)
    return POLICIES[role]


def policy_names(role: str) -> dict[str, str]:
    """The registered names of a role, such as "hydra-algorithm", each with a one-line summary."""
    return {name: entry.summary for name, entry in _entries(role).items()}


def register_policy(
    role: str, name: str, target: str | Callable[..., Any], summary: str = ""
) -> None:
    """Give a name to a policy class, or to a "package.module:Class" string."""
    earlier = _entries(role).get(name)
    # A module that is imported anew, or a notebook cell that runs twice, may say the same again.
    taken = earlier is not None and _origin(earlier.target) != _origin(target)
    if taken or name == _PRETRAINED or ":" in name:
        raise InputError(f"cannot register the {role} {name!r}: it is taken, or has a colon")
    POLICIES[role][name] = Entry(target, summary)


def _origin(target: Any) -> Any:
    named = hasattr(target, "__qualname__")
    return f"{target.__module__}:{target.__qualname__}" if named else target


def load(target: str) -> Any:
    """The object that "package.module:name" names."""
    module, _, name = target.partition(":")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise InputError(f"cannot load {target!r}: {error}") from error


def is_path(role: str, spec: object) -> bool:
    """Whether `spec` names something on disk. A registered name wins over a file of that name."""
    if isinstance(spec, str):
        named = spec.partition(":")[0] in (*_entries(role), _PRETRAINED)
        return not named and os.path.exists(spec)
    return isinstance(spec, os.PathLike)


def is_model(spec: object) -> bool:
    """Whether `spec` looks like a Stable-Baselines3 model."""
    return hasattr(spec, "predict") and hasattr(spec, "policy")


def check_not_part_of_a_model(policy: object) -> None:
    if hasattr(policy, "obs_to_tensor"):
        raise InputError(
            "that is the network inside a Stable-Baselines3 model, which knows nothing of how its "
            "observations were scaled: give the model itself, and not model.policy"
        )


def is_users_factory(role: str, spec: object) -> bool:
    """Whether `find` may run code of the user's to make a new policy from `spec`."""
    if not isinstance(spec, str | type) or spec == _PRETRAINED or is_path(role, spec):
        return False
    entry = _entries(role).get(spec.partition(":")[0]) if isinstance(spec, str) else None
    return not str(_origin(entry.target if entry else spec)).startswith("hydra_agents.")


def environment_name(env_id: str) -> str:
    """The bare name in an environment's id, such as "HydraAdversary"."""
    name = str(env_id).rpartition("/")[2].removesuffix("-v0")
    ours = [known for known, spec in gymnasium.registry.items() if spec.namespace == "hydra_env"]
    if f"hydra_env/{name}-v0" not in ours:
        raise unknown("environment", str(env_id), ours)
    return name


def agent_role(env_id: str) -> str:
    """The role that an environment's agent plays."""
    name = environment_name(env_id)
    game = "hydra" if name.startswith("Hydra") else "kserver"
    return f"{game}-adversary" if "Adversary" in name else f"{game}-algorithm"


def find(role: str, spec: Any, instance: Any) -> Any:
    """The object behind any way to name a policy. Each game checks what it gets."""
    if is_path(role, spec):
        return load("hydra_agents.learned.loading:load_policy")(role, Path(spec), instance)
    found = spec
    if isinstance(spec, str):
        found = _from_text(role, spec, instance)
    elif isinstance(spec, type):
        found = _build(spec, spec.__name__, "")
    elif is_model(spec):
        found = load("hydra_agents.learned.loading:lift_model")(role, spec, instance)
    check_not_part_of_a_model(found)
    check_class(role, found, describe(spec))
    return found


def _from_text(role: str, spec: str, instance: Any) -> Any:
    name, _, rest = spec.partition(":")
    if spec == _PRETRAINED:
        return load("hydra_agents.learned.loading:load_pretrained")(role, instance)
    if name == _PRETRAINED:
        raise InputError(f"{name} takes no options: it picks the shipped agent that fits the game")
    if name in _entries(role):
        target = POLICIES[role][name].target
        return _build(load(target) if isinstance(target, str) else target, name, rest)
    attribute, _, options = rest.partition(":")
    if attribute.isidentifier() and all(part.isidentifier() for part in name.split(".")):
        found = load(f"{name}:{attribute}")
        if isinstance(found, type):
            return _build(found, spec, options)
        if options:
            raise InputError(f"{name}:{attribute} is no class, so it takes no options")
        return find(role, found, instance)
    if os.sep in spec or "." in name:
        raise InputError(f"there is no file or run folder {spec!r}")
    raise unknown(role.replace("-", " "), name, [*_entries(role), _PRETRAINED])


def _build(factory: Callable[..., Any], name: str, text: str) -> Any:
    options = {}
    for item in filter(None, text.split(",")):
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"options of {name} are written key=value, not {item!r}")
        options[key.strip()] = _option_value(value.strip())
    signature = inspect.signature(factory)
    try:
        signature.bind(**options)
    except TypeError as error:
        known = ", ".join(signature.parameters) or "none"
        raise InputError(f"{name}: {error} (its options: {known})") from None
    return factory(**options)


def _option_value(text: str) -> Any:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)
