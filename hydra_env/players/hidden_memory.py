"""A spot check, on copies and before play, that an algorithm has no memory or coins of its own.

One that changes itself, or draws random numbers, gets a longer check.
"""

import types
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from hydra_env.players.copying import Copier
from hydra_env.players.fingerprint import Fingerprint, global_generators

SHORT, LONG = 64, 1024
"""Questions in a spot check. Every match with a user's policy waits for at least the first."""

Question = Callable[[Any], np.ndarray]
"""Puts one fixed question to a policy."""
Questions = Iterator[tuple[Question, np.ndarray]]
"""Each with its answer, from games without end."""


def is_steady(policy: Any, questions: Callable[[Any], Questions]) -> bool:
    """Whether it answers alike again, in reverse order, and on a fresh copy."""
    first, second, asked = stand_in(policy), stand_in(policy), []
    before = _contents(first), global_generators()
    with suppress(Exception):  # the match itself will show a fault, if it meets one
        stream = questions(first)
        for count in SHORT, LONG - SHORT:
            for pair in islice(stream, count):
                asked.append(pair)
            if (_contents(first), global_generators()) == before:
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


def stand_in(policy: Any) -> Any:
    """A copy to question, so that the policy itself is left as it was. What resists is shared."""
    return _StandIn({}).copy(policy)


class _StandIn(Copier):
    """The first function met is the policy's own, and may keep memory in the globals it names."""

    _met_function = False

    def copy(self, thing: Any) -> Any:
        try:
            if self._met_function or type(thing) is not types.FunctionType:
                return super().copy(thing)
            self._met_function, scope = True, dict(thing.__globals__)
            twin = self.function(thing, scope)
            for name in scope.keys() & thing.__code__.co_names:
                scope[name] = twin if scope[name] is thing else self.copy(scope[name])
            return twin
        except Exception:
            return thing
