"""Declarations, theorems and kernels that hold for one class's behaviour, and not a subclass's."""

from typing import Any, Self, TypeVar, cast

T = TypeVar("T")

_MOVES = "distribution", "distributions", "answer", "server_chances", "lazy"
"""Where an algorithm says what it does."""
_KERNELS = "start", "start_coins", "for_instance"
"""Where it says how to play that. An override here can change its behaviour too."""


class Constant:
    """Never changes, so copies of a player share it, and do not compare it."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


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
    """Mark a class's declaration, theorem or kernel as true of its own behaviour alone.

    In a subclass that overrides how the algorithm moves, the member has its base's value again.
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
