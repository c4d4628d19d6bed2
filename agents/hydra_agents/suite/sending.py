"""Sending policies to a child process, so that they find there what they would find here."""

import inspect
import io
import pickle
import sys
from functools import cached_property
from importlib.machinery import ModuleSpec
from typing import Any

import cloudpickle

from hydra_env.catalogue import POLICIES, Entry


class NotSentError(Exception):
    """Something that works in the parent did not reach the child."""


class _Pickler(cloudpickle.Pickler):
    """Notes which objects of `__main__` go along."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.names = {id(value): name for name, value in vars(sys.modules["__main__"]).items()}
        self.of_main: dict[str, Any] = {}

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self.names and callable(value):
            self.of_main[self.names[id(value)]] = value
        return super().reducer_override(value)


class Parcel:
    """A value that is unpickled only when it is asked for. Only then is a failure raised."""

    def __init__(self, value: Any) -> None:
        self.data, self.failure = b"", ""
        try:
            pickler = _Pickler(file := io.BytesIO())
            pickler.dump(value)
            pickler.dump(dict(pickler.of_main))
            self.data = file.getvalue()
        except Exception as error:
            self.failure = f"{type(error).__name__}: {error}"

    @cached_property
    def value(self) -> Any:
        if self.failure:
            raise NotSentError(self.failure)
        unpickler = pickle.Unpickler(io.BytesIO(self.data))
        try:
            value, of_main = unpickler.load(), unpickler.load()
        except Exception as error:
            raise NotSentError(f"{type(error).__name__}: {error}") from error
        vars(sys.modules["__main__"]).update(of_main)  # multiprocessing looks them up there
        return value


class _Registered(Parcel):
    """Stands for a registered class. One that goes unused costs the child no import."""

    def __call__(self, **options: Any) -> Any:
        return self.value(**options)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.value)

    def __ne__(self, other: object) -> bool:
        """Its module registers the name again if the child imports it, and that is no clash."""
        return False


class Surroundings:
    """The parent's registered names, and where its script is."""

    def __init__(self) -> None:
        self.policies = {
            (role, name): Entry(target if isinstance(target, str) else _Registered(target), summary)
            for role, entries in POLICIES.items()
            for name, (target, summary) in entries.items()
        }
        main = sys.modules["__main__"]
        self.argv, self.script = sys.argv, getattr(main, "__file__", None)
        self.module = getattr(main.__spec__, "name", None)

    def restore(self) -> None:
        for (role, name), entry in self.policies.items():
            POLICIES[role][name] = entry
        # Workers that multiprocessing spawns import the script by these.
        main = sys.modules["__main__"]
        sys.argv, main.__file__ = self.argv, self.script
        main.__spec__ = ModuleSpec(self.module, None) if self.module else None


def was_not_sent(error: BaseException) -> bool:
    """Whether the error says that the child lacks something of the parent's."""
    if isinstance(error, AttributeError):
        return error.obj is sys.modules["__main__"]
    if isinstance(error, pickle.PicklingError):
        return "not the same object as __main__" in str(error)
    return isinstance(error, NotSentError)
