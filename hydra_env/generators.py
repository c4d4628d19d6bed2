"""A batch's random generators, in a form that kernels can draw from.

Numba draws from a NumPy generator exactly what NumPy would, so a kernel changes no seeded episode.
"""

from typing import Any

import numpy as np
from numba.typed import List

from hydra_env._jit import inline, kernel

_FEW = 16


class Generators:
    """One generator for each copy; None until that copy is seeded."""

    def __init__(self, rngs: list[Any]) -> None:
        self._rngs, self._stale = rngs, set(range(len(rngs)))
        self._compiled: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Generators, (self._rngs,)

    def __getitem__(self, row: int) -> Any:
        return self._rngs[row]

    def __setitem__(self, row: int, rng: np.random.Generator) -> None:
        if self._rngs[row] is not rng:
            self._rngs[row] = rng
            self._stale.add(row)

    def uniforms(self, rows: np.ndarray) -> np.ndarray:
        """One `random()` from the generator of each row."""
        return _uniforms(self.compiled(), rows)

    def compiled(self) -> Any:
        """The same generators as a typed list. Handing over one takes as long as many steps."""
        if self._compiled is None:
            self._compiled = _repeated(np.random.default_rng(0), len(self._rngs))
        while self._stale:
            if self._rngs[row := self._stale.pop()] is not None:
                _store(self._compiled, row, self._rngs[row])
        return self._compiled


@kernel
def _repeated(rng: np.random.Generator, count: int) -> Any:
    rngs = List()
    for _ in range(count):
        rngs.append(rng)
    return rngs


@kernel
def _store(rngs: Any, row: int, rng: np.random.Generator) -> None:
    rngs[row] = rng


@kernel
def _uniforms(rngs: Any, rows: np.ndarray) -> np.ndarray:
    return np.array([rngs[row].random() for row in rows])


@inline
def sort_places(keys: np.ndarray, first: int, end: int, out: np.ndarray) -> None:
    """`out[first:end]` lists the places from `first` to `end` by their keys, as a stable argsort.

    Random keys make every comparison a surprise, so a few are ranked by counting, with no branch.
    """
    if end - first > _FEW:
        out[first:end] = first + np.argsort(keys[first:end], kind="mergesort")
    else:
        for place in range(first, end):
            rank = first
            for other in range(first, end):
                rank += (keys[other] < keys[place]) | (
                    (keys[other] == keys[place]) & (other < place)
                )
            out[rank] = place
