"""State that has one row for each game of a batch."""

import copy
from collections.abc import Hashable
from typing import ClassVar, Self

import numpy as np

from hydra_env.errors import InputError

FIRST = np.zeros(1, np.int64)
"""The rows of a batch of one."""


class Rows:
    """A batch whose state is the attributes named in `per_row`: arrays, or other batches."""

    per_row: ClassVar[tuple[str, ...]] = ()
    refusal: str | None = None
    """Why its rows cannot be copied, if some of their state is elsewhere."""

    def __getitem__(self, rows: np.ndarray) -> Self:
        """A new batch of copies of `rows`, which may repeat: how a search branches."""
        if self.refusal:
            raise InputError(self.refusal)
        picked = copy.copy(self)
        vars(picked).pop("_arrays", None)  # what a batch caches for kernels holds its old rows
        for name in self.per_row:
            setattr(picked, name, getattr(self, name)[rows])
        return picked

    def read_only(self) -> Self:
        """The same batch as a policy sees it: it follows this one, and cannot change it."""
        shown = copy.copy(self)
        vars(shown).pop("_arrays", None)
        for name in self.per_row:
            setattr(shown, name, frozen(getattr(self, name)))
        return shown

    def snapshot(self, row: int, *left_out: str) -> Hashable:
        """One row's state as a value. Numbers that agree to 12 decimals count as equal."""
        parts = (getattr(self, name) for name in self.per_row if name not in left_out)
        return tuple(
            part.snapshot(row)
            if isinstance(part, Rows)
            else (np.round(1.0 * part[row], 12) + 0.0).tobytes()
            for part in parts
        )


def frozen(array: np.ndarray) -> np.ndarray:
    """A view that a policy cannot write to."""
    view = array.view()
    view.flags.writeable = False
    return view
