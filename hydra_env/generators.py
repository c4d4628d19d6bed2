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
    More get Shell's sort: `np.argsort` allocates, which slows any loop that it is part of.
    """
    for place in range(first, end):
        rank = place if end - first > _FEW else first
        for other in range(first, first if end - first > _FEW else end):
            rank += _before(keys, other, place)
        out[np.uint64(rank)] = place
    gap = end - first if end - first > _FEW else 1
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for top in range(first + gap, end):
            place, slot = out[top], top
            while slot - gap >= first and _before(keys, place, out[slot - gap]):
                out[slot], slot = out[slot - gap], slot - gap
            out[slot] = place


@inline
def _before(keys: np.ndarray, one: int, other: int) -> bool:
    own, rival = keys[np.uint64(one)], keys[np.uint64(other)]
    return (own < rival) | ((own == rival) & (one < other))
