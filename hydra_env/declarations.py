"""Declarations, theorems and kernels that hold for one class's behaviour, and not a subclass's."""

from functools import cached_property
from typing import Any, NoReturn, Self, TypeVar, cast

import numpy as np

from hydra_env.rows import frozen

T = TypeVar("T")

_MOVES = (
    *("distribution", "distributions", "answer", "server_chances", "lazy"),
    *("choose", "choices", "opening", "plan"),
)
"""Where an algorithm or an adversary says what it does."""
_KERNELS = "start", "start_coins", "for_instance"
"""Where it says how to play that. An override here can change its behaviour too."""


class Constant:
    """Never changes, so copies of a player share it, and do not compare it."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


class ReadOnly(Constant):
    """A constant that policies are handed. Once `seal` is called, its attributes cannot be set
    again, and its arrays refuse writes."""

    _sealed: frozenset[str] = frozenset()

    def seal(self) -> None:
        vars(self).update({name: _locked(value) for name, value in vars(self).items()})
        self._sealed = frozenset(vars(self)) - {"name", "notes", "_sealed"}

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._sealed or isinstance(getattr(type(self), name, 0), cached_property):
            kind = type(self).__name__.lower()
            raise AttributeError(f"{kind}.{name} is read-only: change a copy of your own")
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.seal()  # unpickled arrays are writable


class _LockedList(list[Any]):
    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise ValueError("the list is read-only")

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    append = extend = insert = pop = remove = clear = sort = reverse = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse


def _locked(value: Any) -> Any:
    if isinstance(value, tuple) and hasattr(value, "_make"):  # the arrays that a kernel takes
        return value._make(map(_locked, value))
    if isinstance(value, list):
        return _LockedList(value)
    return frozen(value) if isinstance(value, np.ndarray) else value


def adopt(adapter: object, policy: object, *names: str) -> None:
    """Give an adapter what a function, a player or an object of any class declares."""
    for name in names:
        if hasattr(policy, name):
            setattr(adapter, name, getattr(policy, name))


def overrides(policy: object, kind: type, *names: str) -> bool:
    """Whether a policy, or a policy class, has another version of any of `names` than `kind`."""
    own = policy if isinstance(policy, type) else type(policy)
    places = [base for base in own.__mro__ if base not in kind.__mro__] if own is not kind else []
    places += [] if own is policy else [cast(type, policy)]
    return any(name in getattr(place, "__dict__", ()) for place in places for name in names)


def is_changed(policy: object, kind: type) -> bool:
    """Whether an algorithm may move otherwise than its class's base `kind` does."""
    return overrides(policy, kind, *_MOVES, *_KERNELS)


def lapses(member: T) -> T:
    """Mark a declaration, theorem or kernel so that a subclass which moves otherwise loses it.

    What is true of one policy need not be true of a changed one. So if a subclass overrides how the
    policy moves, the member goes back to the value that it has in the base class.
    Write `depends_on = lapses("leaves")`, or `@lapses` above a method.
    """
    return cast(T, _Lapsing(member))


class _Lapsing:
    def __init__(self, member: Any) -> None:
        self.member = member

    def __set_name__(self, kind: type, name: str) -> None:
        self.kind, self.name = kind, name
        changes = _MOVES if name in _KERNELS else _MOVES + _KERNELS
        self.changes = [other for other in changes if other != name]

    def __get__(self, policy: object, own: type) -> Any:
        asked: Any = own if policy is None else policy
        if overrides(asked, self.kind, *self.changes):
            return getattr(super(self.kind, asked), self.name)
        return self.member.__get__(policy, own) if hasattr(self.member, "__get__") else self.member
