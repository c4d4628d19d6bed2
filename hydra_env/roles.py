"""Whether a policy can be called as its role asks, told before it plays."""

import inspect
from collections.abc import Callable
from functools import partial
from os import PathLike, fspath
from typing import Any, TypeVar

from hydra_env.declarations import overrides
from hydra_env.errors import InputError

_CALLS: dict[str, dict[str, tuple[str, ...]]] = {
    "hydra-algorithm": {"distribution": ("state", "mass")},
    "hydra-adversary": {"choose": ("state", "mass", "rng")},
    "kserver-algorithm": {
        "answer": ("configuration", "request", "state"),
        "distribution": ("state", "mass"),
    },
    "kserver-adversary": {"choose": ("state", "distribution", "rng")},
}
"""The methods that a policy of each role may be written as, and their arguments."""
_ROLE_NAMES = {
    role: role.replace("hydra-", "Hydra ").replace("kserver-", "k-server ") for role in _CALLS
}
_HOOKS = "distribution", "answer", "choose", "reset", "move"
"""What a user writes in a subclass of ours."""
_BASES: dict[type, str] = {}

T = TypeVar("T")


def base_of(role: str) -> Callable[[type[T]], type[T]]:
    """Marks the class that users derive their policies of this role from."""

    def mark(base: type[T]) -> type[T]:
        _BASES[base] = role
        return base

    return mark


def describe(spec: Any) -> str:
    """What a result or a card calls a policy."""
    if isinstance(spec, str | PathLike):
        return str(fspath(spec))
    return getattr(spec, "__name__", type(spec).__name__)


def check_class(role: str, policy: object, name: str) -> None:
    """A subclass of ours must be of this role, and its methods must take the base's arguments."""
    base = next((cls for cls in type(policy).__mro__ if cls in _BASES), None)
    if base is None:
        return
    if (own := _BASES[base]) != role:
        raise InputError(f"{name} is not a {_ROLE_NAMES[role]}, but a {_ROLE_NAMES[own]}")
    for hook in filter(vars(base).__contains__, _HOOKS):
        if hook == "distribution" and overrides(policy, base, "answer"):
            continue  # it plays by its answer, so this name is its own
        arguments = inspect.signature(vars(base)[hook]).parameters
        if not accepts(getattr(policy, hook), len(arguments) - 1):
            raise InputError(f"{type(policy).__name__}.{hook} must take ({', '.join(arguments)})")


def is_module(policy: object) -> bool:
    """Whether it is a torch network."""
    return hasattr(policy, "forward") and hasattr(policy, "state_dict")


def accepts(function: Any, count: int) -> bool:
    """Whether a function or a torch network may be called with that many arguments."""
    target = function.forward if is_module(function) else function
    try:
        # A decorator may take other arguments than the function that it wraps.
        inspect.signature(target, follow_wrapped=False).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # compiled code need not tell
        pass
    return True


def method(role: str, policy: Any) -> tuple[str, Callable[..., Any]]:
    """Which method a policy with no base class has, and that method. A function stands for the
    first one whose arguments it takes."""
    calls = {name: own for name, own in _CALLS[role].items() if hasattr(policy, name)}
    calls, what = dict(list(calls.items())[:1] or _CALLS[role]), _ROLE_NAMES[role]
    found = getattr(policy, next(iter(calls)), policy)
    advice = "a network of any library goes through hydra_agents.lift(env_id, policy)"
    if hasattr(policy, "to_numpy"):  # a data frame, or one column of it
        advice = "moves go in a list or an array, as its to_numpy() gives them"
    if not callable(found):
        names = " or ".join(f"{name}()" for name in calls)
        raise InputError(f"{describe(policy)} is not a {what}: it has no method {names}; {advice}")
    kind = "the torch module " if is_module(found) else ""
    forms = " or ".join(f"({', '.join(arguments)})" for arguments in calls.values())
    refusal = f"{kind}{describe(policy)} is not a {what}: it must take {forms}; {advice}"
    if len(calls) > 1 and _takes_observations(found):
        del calls["distribution"]  # (observations, masks) would fit it by their number alone
    for name in (name for name, arguments in calls.items() if accepts(found, len(arguments))):
        # A network may be written against our own arguments, so only a failure tells that it isn't.
        return name, partial(_call_network, found, refusal) if _seems_a_network(found) else found
    raise InputError(refusal)


def _seems_a_network(function: Any) -> bool:
    """Whether it is a torch network, a method of one, or a function of observations and masks."""
    owner = getattr(function, "__self__", None)
    return _takes_observations(function) or is_module(function) or is_module(owner)


def _takes_observations(function: Any) -> bool:
    code = getattr(function, "__code__", None)
    names = code.co_varnames[: code.co_argcount] if code else ()
    return any("mask" in name or name.startswith("obs") for name in names)


def _call_network(module: Any, refusal: str, *arguments: Any) -> Any:
    try:
        return module(*arguments)
    except (TypeError, AttributeError, RuntimeError, LookupError, ValueError) as error:
        raise InputError(f"{refusal} ({type(error).__name__}: {error})") from error
