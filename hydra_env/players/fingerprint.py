"""An object's contents as a value, so that copies which agree can merge."""

import random
import sys
import types
from collections.abc import Hashable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from hydra_env.players.copying import (
    PLAIN,
    Player,
    attributes,
    cell_contents,
    function_state,
    is_constant,
    shared_names,
)
from hydra_env.roles import accepts


def declares_memory(kind: type) -> bool:
    """Whether a player class has a method `memory` of its own, and not something of that name."""
    own = getattr(kind, "memory", None)
    return own is not Player.memory and isinstance(own, types.FunctionType) and _takes_self(own)


@lru_cache(maxsize=64)
def _takes_self(method: types.FunctionType) -> bool:
    return accepts(method, 1)


def _is_generator(thing: object) -> bool:
    kinds = np.random.Generator | np.random.RandomState | random.Random
    return isinstance(thing, kinds) or type(thing).__name__ == "Generator"  # torch's too


def global_generators() -> object:
    """Their states, only to compare: another thread may be drawing from them."""
    legacy: Any = np.random
    torch_state = getattr(sys.modules.get("torch"), "get_rng_state", tuple)
    return random.getstate(), Fingerprint((legacy.get_state(legacy=False), torch_state())).value


def held_generators(policy: object, others: Iterable[object]) -> list[Hashable]:
    """The states of the generators that a policy holds, and of those among `others`."""
    states = Fingerprint(list(filter(_is_generator, others))).generators
    with suppress(Exception):  # a policy may hold anything
        states += Fingerprint(policy).generators
    return states


class Fingerprint:
    """`value` is equal for two objects only if all that they hold is. If in doubt, it differs.

    With `declared`, a player holds only what its `memory()` returns.
    """

    def __init__(self, thing: object, declared: bool = False) -> None:
        self.generators: list[Hashable] = []
        """The state of each random generator that the object holds."""
        self._declared, self._seen = declared, dict[int, tuple[int, object]]()
        self.value = self._of(thing)

    def _of(self, thing: Any) -> Hashable:
        kind: Any = type(thing)
        if kind in PLAIN:
            return thing
        if isinstance(thing, np.generic):
            return thing.item()
        if kind is tuple:
            return tuple, *map(self._of, thing)
        if is_constant(thing):
            return thing
        if id(thing) in self._seen:  # a cycle, or two names for one object
            return id, self._seen[id(thing)][0]
        self._seen[id(thing)] = len(self._seen), thing
        found = kind, self._contents(thing)
        if _is_generator(thing):
            self.generators.append(found)
        return found

    def _contents(self, thing: Any) -> Hashable:
        kind: Any = type(thing)
        if kind is list:
            return tuple(map(self._of, thing))
        if kind in (set, frozenset):
            return frozenset(map(self._of, thing))
        if kind is dict:  # its order is state: a cache may keep recency in it
            return tuple(map(self._of, thing)), tuple(map(self._of, thing.values()))
        if kind is types.FunctionType:
            closure = map(cell_contents, thing.__closure__ or ())
            return thing.__code__, self._of((*function_state(thing), *closure))
        if kind is types.MethodType:
            return self._of((thing.__func__, thing.__self__))
        if isinstance(thing, Player) and self._declared and declares_memory(kind):
            return self._of(kind.memory(thing))
        if hasattr(thing, "detach") and hasattr(thing, "numpy"):  # a torch tensor
            thing = thing.detach().cpu().double().numpy()
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return thing.dtype, thing.shape, thing.tobytes()
        try:
            parts = thing.__reduce_ex__(4)
        except Exception:  # it refuses to say what it holds
            return thing if isinstance(thing, np.ufunc) else object()
        if isinstance(parts, str):
            return parts
        # What copying rebuilds it from: arguments, state, and iterators of items and of pairs.
        state = self._unshared(thing) if isinstance(thing, Player) else parts[2:3]
        return self._of((parts[1], state, *(items and list(items) for items in parts[3:5])))

    def _unshared(self, player: Player) -> Hashable:
        """A player's own attributes. Another name for a shared one is not looked into either."""
        own = attributes(player)
        for name in filter(own.__contains__, shared_names(player)):
            self._seen.setdefault(id(own[name]), (len(self._seen), own[name]))
        return Player.memory(player)
