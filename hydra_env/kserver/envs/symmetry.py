"""A random symmetry of an instance, applied to planned requests."""

from typing import Any

import numpy as np

from hydra_env._jit import kernel
from hydra_env.generators import sort_places
from hydra_env.kserver.instance import InstanceArrays


@kernel
def relabel(
    instance: InstanceArrays,
    start: np.ndarray,
    requests: np.ndarray,
    rows: np.ndarray,
    rngs: Any,
    out: np.ndarray,
) -> None:
    """Each row of `requests`, or the only one, under a drawn symmetry, by index into `out[rows]`.

    Servers with equally many points swap, and so do the points of each but its start.
    `part[s, p]` is what the point p of the server `source[s]` adds to a request's index.
    """
    n, k, widest = instance.n, len(instance.n), instance.n.max()
    by_size, source = np.argsort(n, kind="mergesort"), np.empty(k, np.int64)
    keys, places = np.empty(max(k, widest)), np.empty(max(k, widest), np.int64)
    part = np.empty((k, widest), np.int64)
    for j, row in enumerate(rows):
        rng, own = rngs[row], j if len(requests) > 1 else 0
        for server in range(k):
            keys[server] = n[server] + rng.random()
        sort_places(keys, 0, k, places)
        for place in range(k):
            source[by_size[place]] = places[place]
        for server in range(k):
            for point in range(widest):
                keys[point] = rng.random()
            keys[0], count = -1, n[server]
            sort_places(keys, 0, count, places)
            for offset in range(count):
                point = (places[offset] + start[server]) % count
                part[server, (offset + start[source[server]]) % count] = (
                    point * instance.strides[server]
                )
        for step in range(requests.shape[1]):
            index = 0
            for server in range(k):
                index += part[server, requests[own, step, source[server]]]
            out[row, step] = index
        out[row, requests.shape[1]] = -1
