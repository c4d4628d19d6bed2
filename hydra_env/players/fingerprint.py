"""An object's contents as a value, so that copies which agree can merge."""

import random
import types
from collections.abc import Hashable
from typing import Any

import numpy as np

_PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes, range})
_BY_IDENTITY = type, types.FunctionType, types.BuiltinFunctionType, types.ModuleType


class Fingerprint:
    """`value` is equal for two objects only if all that they hold is. If in doubt, it differs."""

    def __init__(self, thing: object) -> None:
        self.generators: list[Hashable] = []
        """The state of each random generator that the object holds."""
        self._seen: dict[int, tuple[int, object]] = {}
        self.value = self._of(thing)

    def _of(self, thing: Any) -> Hashable:
        kind: Any = type(thing)
        if kind in _PLAIN:
            return thing
        if isinstance(thing, np.generic):
            return thing.item()
        if kind is tuple:
            return tuple, *map(self._of, thing)
        if isinstance(thing, _BY_IDENTITY) or getattr(kind, "_is_constant", False):
            return thing
        if id(thing) in self._seen:  # a cycle, or two names for one object
            return id, self._seen[id(thing)][0]
        self._seen[id(thing)] = len(self._seen), thing
        found = kind, self._contents(thing)
        generator = np.random.Generator | np.random.RandomState | random.Random
        if isinstance(thing, generator) or kind.__name__ == "Generator":  # torch's too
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
        if hasattr(kind, "_role") and getattr(kind, "shared", None):  # a player
            return self._of({k: v for k, v in vars(thing).items() if k not in kind.shared})
        if hasattr(thing, "detach") and hasattr(thing, "numpy"):  # a torch tensor
            thing = thing.detach().cpu().double().numpy()
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return thing.dtype, thing.shape, thing.tobytes()
        try:
            parts = thing.__reduce_ex__(4)
        except Exception:  # it refuses to say what it holds
            return object()
        if isinstance(parts, str):
            return parts
        # What copying rebuilds it from: arguments, state, and iterators of items and of pairs.
        return self._of((*parts[1:3], *(items and list(items) for items in parts[3:5])))
