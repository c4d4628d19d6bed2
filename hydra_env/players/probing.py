"""Checks, on copies and before play, that a policy has no memory or coins that we cannot see.

They are spot checks. A policy that changes itself, or draws random numbers, gets longer ones.
"""

import copy
import io
import random
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from itertools import islice
from typing import Any

import numpy as np

from hydra_env.errors import InputError
from hydra_env.players.fingerprint import Fingerprint

_SHORT, _LONG = 64, 1024

Question = Callable[[Any], np.ndarray]
"""Puts one fixed question to a policy."""


def is_foreign(policy: object) -> bool:
    """Whether a policy runs any code but ours."""
    ours = type(policy).__module__.startswith("hydra_agents.")
    return getattr(policy, "_foreign", not ours)


def unsteady(name: str, player_class: str) -> str:
    """What is wrong with a policy that fails the check, and the remedy."""
    return (
        f"{name} gave two answers to one question, so it has memory or randomness of its own. "
        f"Write it as a hydra_env.{player_class}; or, if it is a network, call its eval()"
    )


def is_steady(
    policy: Any, questions: Callable[[Any], Iterator[tuple[Question, np.ndarray]]]
) -> bool:
    """Whether it answers alike again, in reverse order, and on a fresh copy.

    `questions(policy)` plays games without end, and yields each question with its answer.
    """
    with _unnoticed() as drew:
        first, second, asked = stand_in(policy), stand_in(policy), []
        before = _contents(first)
        with suppress(Exception):  # the match itself will show a fault, if it meets one
            stream = questions(first)
            for count in _SHORT, _LONG - _SHORT:
                for pair in islice(stream, count):
                    asked.append(pair)
                if not drew() and _contents(first) == before:
                    break
        try:
            return all(
                np.allclose(ask(again), answer, rtol=0, atol=1e-6)
                for again in (first, second)
                for ask, answer in reversed(asked)
            )
        except Exception:  # it could answer this before
            return False


def _contents(policy: Any) -> object:
    """A policy may hold anything. What cannot be looked into counts as changed."""
    with suppress(Exception):
        return Fingerprint(policy).value
    return object()


def check_player(plays: Callable[[int], Iterator[tuple[Any, Any]]], name: str) -> None:
    """Raise unless a player's moves follow from its own attributes and its coins.

    `plays(seed)` plays one random game with seeded coins, and yields the player and its position.
    """

    def moves(seed: int, count: int, *others: int) -> list[tuple[Any, Any]]:
        found = []
        with suppress(Exception):  # the match itself will show a fault, if it meets one
            for (player, position), *_ in islice(
                zip(*map(plays, (seed, *others)), strict=False), count
            ):
                found.append((position, player))
        return found

    with _unnoticed() as drew:
        for seed in range(_LONG // _SHORT):
            # Another play goes on beside the second, to stir whatever the copies share.
            alone, beside = moves(seed, _SHORT), moves(seed, _SHORT, seed + 1)
            agree = all(one[0] == other[0] for one, other in zip(alone, beside, strict=False))
            if not agree or (alone and Fingerprint(alone[-1][1]).generators):
                raise InputError(
                    f"the player {name} has randomness or memory that cannot be followed: toss "
                    "only coins.choice, keep no generator, and keep all memory on self"
                )
            if seed and not drew():
                return


def stand_in(policy: Any) -> Any:
    """A copy to question, so that the policy itself is left as it was. What resists is shared."""
    if isinstance(policy, types.FunctionType):
        return _function_copy(policy)
    if hasattr(policy, "function") and type(policy).__module__.startswith("hydra_env."):
        twin = copy.copy(policy)
        twin.function = stand_in(policy.function)
        return twin
    with suppress(Exception):
        return copy.deepcopy(policy)
    if not hasattr(policy, "__dict__") or isinstance(policy, types.ModuleType | types.MethodType):
        return policy
    twin = object.__new__(type(policy))
    vars(twin).update({name: _copy_or_same(value) for name, value in vars(policy).items()})
    return twin


def _copy_or_same(value: Any) -> Any:
    with suppress(Exception):
        return copy.deepcopy(value)
    return value


def _function_copy(function: Any) -> Any:
    """A function keeps memory in its closure, its defaults, or the globals that it names."""
    scope, cells = dict(function.__globals__), []
    for name in scope.keys() & function.__code__.co_names:
        scope[name] = _copy_or_same(scope[name])
    for cell in function.__closure__ or ():
        try:
            cells.append(types.CellType(_copy_or_same(cell.cell_contents)))
        except ValueError:  # nothing is in it yet
            cells.append(cell)
    defaults = _copy_or_same(function.__defaults__)
    twin = types.FunctionType(function.__code__, scope, function.__name__, defaults, tuple(cells))
    twin.__kwdefaults__ = _copy_or_same(function.__kwdefaults__)
    vars(twin).update(_copy_or_same(vars(function)))
    if scope.get(twin.__name__) is function:
        scope[twin.__name__] = twin
    return twin


@contextmanager
def _unnoticed() -> Iterator[Callable[[], bool]]:
    """Hides what a policy prints, and puts the global generators back. Tells if they were used."""
    legacy: Any = np.random
    sources = [(random.getstate, random.setstate), (legacy.get_state, legacy.set_state)]
    if hasattr(torch := sys.modules.get("torch"), "get_rng_state"):
        sources.append((torch.get_rng_state, torch.set_rng_state))  # type: ignore[union-attr]
    states = [get() for get, _ in sources]
    try:
        with redirect_stdout(io.StringIO()):
            yield (
                lambda: (
                    Fingerprint([get() for get, _ in sources]).value != Fingerprint(states).value
                )
            )
    finally:
        for (_, restore), state in zip(sources, states, strict=True):
            restore(state)
