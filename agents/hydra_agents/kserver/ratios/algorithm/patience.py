"""Inputs that gain by being long: on an algorithm that counts, or that seldom changes its ways.

Before each rise of OPT the adversary repeats requests that cost nobody anything, which feeds any
counter. After it, it takes what is free for a fixed number of steps. If more patience gives a much
higher ratio, the ratio may well be unbounded.
"""

from typing import Any

import numpy as np

from hydra_agents.kserver.ratios.algorithm.tracked import Subject, TrackedRun
from hydra_env.numerics import likeliest


def patient_input(subject: Subject, patience: int, rises: int) -> list[int]:
    plays, requests = TrackedRun(subject), list[int]()
    system = subject.system

    def serve(request: int) -> None:
        requests.append(request)
        plays.serve(np.array([request]))

    def options() -> tuple[np.ndarray, Any]:
        """By request: the chance that it is missed, and whether it spares an optimum."""
        return system.misses @ plays.masses()[0], (~system.misses[:, plays.work[0] == 0]).any(1)

    for _ in range(rises):
        for _ in range(patience * len(system.requests)):
            missed, free = options()
            if not (missed * free).any():
                break
            serve(int(likeliest(missed * free)))
        for request in list(range(len(system.requests))) * patience:
            missed, free = options()
            if free[request] and missed[request] == 0:
                serve(request)
        while options()[1].all():  # until one request can miss all optima
            serve(int(system.misses[:, plays.work[0].argmin()].argmax()))
        missed, free = options()
        serve(int(likeliest(np.where(free, -1, missed))))
    return requests
