"""Whole copies of a player, which share nothing with it that play can change.

`copy.deepcopy` is not enough: it shares closures, defaults and the methods of lists and dicts, and
it cuts an array off from its views.
"""

import copy
import types
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from hydra_env.declarations import Constant
from hydra_env.errors import InputError

T = TypeVar("T")

PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes, range})
"""Values that hold nothing else."""


class Player:
    """What the players of both games share."""

    shared: ClassVar[tuple[str, ...]] = ()
    """Attributes that play never changes, such as a network. They are not copied or compared."""

    def memory(self) -> Hashable:
        """All of its attributes that its future moves depend on; by default, all that it has.

        Copies merge if their positions and these values agree, so a player that keeps timestamps
        has finitely many states if it returns their order. Solvers challenge this declaration.
        """
        skipped = shared_names(self)
        return tuple(pair for pair in attributes(self).items() if pair[0] not in skipped)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return Copier(memo).rebuilt(self)


def shared_names(player: Player) -> tuple[str, ...]:
    names = type(player).shared
    return (names,) if isinstance(names, str) else names


def attributes(player: Player) -> dict[str, Any]:
    """By name, those in slots too."""
    state: Any = object.__getstate__(player)
    own, slots = state if isinstance(state, tuple) else (state, None)
    return {**(own or {}), **(slots or {})}


def is_constant(thing: Any) -> bool:
    """Whether it is code that has a name in its module, or is declared never to change."""
    if type(thing) is types.FunctionType:
        return "<" not in thing.__code__.co_qualname
    return isinstance(thing, type | types.ModuleType | types.CodeType | Constant)


def function_state(function: Any) -> tuple[Any, ...]:
    """Where a function keeps memory, besides its closure."""
    return function.__defaults__, function.__kwdefaults__, vars(function)


def cell_contents(cell: types.CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:  # nothing is in it yet
        return []


def clone(player: T) -> T:
    try:
        return Copier({}).copy(player)
    except Exception as error:
        raise InputError(
            f"the player {type(player).__name__} cannot be copied ({error}), and each play needs "
            "its own copy: keep its memory in numbers, lists, dicts or arrays, and name any "
            "attribute that play never changes in its class's `shared`"
        ) from error


def begun(player: Any, instance: Any, find: Callable[[], Any] | None = None) -> Any:
    """A player like this one, ready for a game: new if `find` makes one, and otherwise a copy."""
    again = find() if find else player
    again = clone(player) if again is player else again
    again.reset(instance)
    return again


class Copier:
    """Copies each object once, so two names for one object are two names for one copy."""

    def __init__(self, memo: dict[int, Any]) -> None:
        self.memo = memo
        # An id is unique only while its object lives.
        self._originals = memo.setdefault(id(memo), [])

    def copy(self, thing: Any) -> Any:
        kind = type(thing)
        if kind in PLAIN or is_constant(thing):
            return thing
        if id(thing) in self.memo:
            return self.memo[id(thing)]
        if kind is tuple:
            return tuple(map(self.copy, thing))
        if kind is list:
            (twin := self._keep(thing, [])).extend(map(self.copy, thing))
            return twin
        if kind is types.FunctionType:
            return self.function(thing, thing.__globals__)
        if kind is types.MethodType:
            return types.MethodType(self.copy(thing.__func__), self.copy(thing.__self__))
        if kind is np.ndarray and (view := self._view(thing)) is not None:
            return view
        if getattr(kind, "__deepcopy__", Player.__deepcopy__) is not Player.__deepcopy__:
            return copy.deepcopy(thing, self.memo)
        return self.rebuilt(thing)

    def _keep(self, thing: Any, twin: Any) -> Any:
        self.memo[id(thing)] = twin
        self._originals.append(thing)
        return twin

    def function(self, function: Any, scope: dict[str, Any]) -> Any:
        """A function with a closure and defaults of its own, whose globals are `scope`."""
        cells = function.__closure__ or ()
        new = [cell for cell in cells if id(cell) not in self.memo]
        for cell in new:
            self._keep(cell, types.CellType())
        closure = tuple(self.memo[id(cell)] for cell in cells)
        twin = self._keep(function, types.FunctionType(function.__code__, scope, closure=closure))
        for cell in new:
            for value in cell_contents(cell):
                self.memo[id(cell)].cell_contents = self.copy(value)
        twin.__defaults__, twin.__kwdefaults__, twin.__dict__ = self.copy(function_state(function))
        return twin

    def _view(self, array: np.ndarray) -> np.ndarray | None:
        """The same view of the copy of its base. None if it is not a view that can be written."""
        base = array.base
        if not (type(base) is np.ndarray and array.flags.writeable and base.flags.forc):
            return None
        offset, memory = array.ctypes.data - base.ctypes.data, self.copy(base).ravel("K")
        twin = np.ndarray(array.shape, array.dtype, memory, offset, array.strides)
        return self._keep(array, twin)

    def rebuilt(self, thing: Any) -> Any:
        """A copy from the parts that pickling would take. A player keeps every attribute."""
        parts: Any = thing.__reduce_ex__(4) if not isinstance(thing, np.ufunc) else ""
        if isinstance(parts, str):  # a name in some module
            return thing
        make, arguments, state, items, pairs = parts + (None,) * (5 - len(parts))
        twin = self._keep(thing, make(*self.copy(arguments)))
        if isinstance(thing, Player):
            own = attributes(thing)
            for name in own.keys() & shared_names(thing):
                self._keep(own[name], own[name])
            self._assign(twin, own)
        elif state is not None and hasattr(twin, "__setstate__"):
            twin.__setstate__(self.copy(state))
        else:
            for values in state if isinstance(state, tuple) else [state]:
                self._assign(twin, values or {})
        for item in items or ():
            twin.append(self.copy(item))
        for key, value in pairs or ():
            twin[self.copy(key)] = self.copy(value)
        return twin

    def _assign(self, twin: Any, values: dict[str, Any]) -> None:
        for name, value in values.items():
            object.__setattr__(twin, name, self.copy(value))


def stand_in(policy: Any) -> Any:
    """A copy to cross-check, so that the policy is left as it was. What resists is shared."""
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
