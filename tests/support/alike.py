"""Comparing what environments return."""

import numpy as np


def same(one, other):
    """Equal in structure, types and values; the last bit may depend on a batch's size."""
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    if isinstance(one, tuple | list) or getattr(one, "dtype", None) == np.dtype(object):
        return len(one) == len(other) and all(map(same, one, other))
    if one is None or other is None:
        return one is other
    return np.asarray(one).dtype == np.asarray(other).dtype and np.allclose(one, other, 1e-12, 0)
