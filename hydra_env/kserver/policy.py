"""From any way to give a policy of generalized k-server to one that plays."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from hydra_env import registry, roles
from hydra_env.declarations import adopt
from hydra_env.errors import InputError, check_cells
from hydra_env.kserver.coins import LazyGame
from hydra_env.kserver.distribution import DistributionRun
from hydra_env.kserver.instance import Budget, Instance, Points
from hydra_env.kserver.offline.paging import PagedRequests, is_broadcast
from hydra_env.kserver.offline.traces import Trace, read_requests
from hydra_env.kserver.player import KServerPlayer, PlayerAlgorithm
from hydra_env.kserver.protocol import (
    DECLARATIONS,
    Answer,
    KServerAdversary,
    KServerAlgorithm,
    states_distribution,
)
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.kserver.run import checked_answer
from hydra_env.numerics import draw
from hydra_env.players.adapters import Adapters, Unsteady
from hydra_env.rows import FIRST


class _Answers(Protocol):
    def answer(self, configuration: Points, request: Points, state: KServerState, /) -> Any: ...


class _Distributes(Protocol):
    def distribution(self, state: KServerState, mass: np.ndarray, /) -> Any: ...


class _Chooses(Protocol):
    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator, /
    ) -> Any: ...


KServerAlgorithmLike: TypeAlias = (
    registry.Named
    | KServerAlgorithm
    | KServerPlayer
    | _Answers
    | _Distributes
    | Callable[[Points, Points, KServerState], Any]
    | Callable[[KServerState, np.ndarray], Any]
)
"""A k-server algorithm: a name, run folder, class, object, function, player or model."""

KServerAdversaryLike: TypeAlias = (
    registry.Named
    | KServerAdversary
    | _Chooses
    | Callable[[KServerState, np.ndarray, np.random.Generator], Any]
    | Sequence[Sequence[int] | int]
    | np.ndarray
    | Trace
)
"""A k-server adversary, in any of an algorithm's forms, or as requests or a file of them."""


class RequestList(KServerAdversary):
    has_end = deterministic = True

    def __init__(self, requests: Any, notes: Sequence[str] = ()) -> None:
        self.requests, self.notes = requests, notes

    def plan(
        self,
        instance: Instance,
        algorithm: KServerAlgorithm,
        budget: Budget,
        rng: np.random.Generator,
    ) -> np.ndarray:
        return self.requests


class _PlainAlgorithm(KServerAlgorithm):
    def __init__(self, policy: Any) -> None:
        name, function = roles.method("kserver-algorithm", policy)
        setattr(self, name, function)
        adopt(self, getattr(policy, "__self__", None), "ignores_opt")
        adopt(self, function, "ignores_opt")
        adopt(self, policy, "lazy", *DECLARATIONS)


class _PlainAdversary(KServerAdversary):
    def __init__(self, function: Callable[..., Points | int | None]) -> None:
        self.function = function

    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator
    ) -> Points | int | None:
        return self.function(state, distribution, rng)


class _Unsteady(Unsteady, KServerAlgorithm):
    """Its memory belongs to one configuration, so of an answer's probabilities one is drawn."""

    def __init__(self, algorithm: KServerAlgorithm, cause: str) -> None:
        super().__init__(algorithm, cause)
        self.lazy = algorithm.lazy
        if states_distribution(algorithm):
            adopt(self, algorithm, "distribution")
        else:
            vars(self)["answer"] = self._drawn

    def _drawn(self, configuration: Points, request: Points, state: KServerState) -> Answer:
        targets, chances = checked_answer(self.algorithm, configuration, request, state)
        return tuple(targets[draw(chances, 1, self.rng)[0]].tolist())


def _prepared(algorithm: KServerAlgorithm, instance: Instance) -> KServerAlgorithm:
    return algorithm.for_instance(instance)


def _random_play(
    instance: Instance, algorithm: KServerAlgorithm, seed: int
) -> Iterator[np.ndarray]:
    """Requests that miss its likeliest configuration; past the size of tables they name one page,
    if they can. An answer is each server's chance of moving, and a checksum of where to."""
    game, here, rng = LazyGame(instance), instance.start, np.random.default_rng(seed)
    if states_distribution(algorithm):
        run = DistributionRun(algorithm, KServerGames(instance, Budget(None, None)))
        while True:
            run.serve(FIRST, rng.integers(instance.size, size=1))
            yield run.distribution[0].copy()
    while True:
        request = np.full(instance.k, rng.integers(min(instance.n)))
        if instance.is_small or (request == here).any():
            request = (here + rng.integers(1, instance.n)) % instance.n
        game.requests.append(request)
        targets, chances = checked_answer(algorithm, here, tuple(request.tolist()), game.state())
        yield np.append(chances @ (targets != here), chances @ np.cos(targets))
        here = min(map(tuple, targets[chances >= chances.max() - 1e-4].tolist()))


make_algorithm: Callable[..., KServerAlgorithm] = Adapters(
    "kserver-algorithm",
    KServerAlgorithm,
    KServerPlayer,
    PlayerAlgorithm,
    _PlainAlgorithm,
    _Unsteady,
    _prepared,
    _random_play,
).make_algorithm


def make_adversary(spec: KServerAdversaryLike, instance: Instance) -> KServerAdversary:
    found = registry.find("kserver-adversary", spec, instance)
    if isinstance(found, Trace):
        return RequestList(checked_requests(instance, found.requests), found.notes)
    if isinstance(found, Sequence | np.ndarray):
        return RequestList(checked_requests(instance, found))
    if isinstance(found, KServerAdversary):
        return found
    return _PlainAdversary(roles.method("kserver-adversary", found)[1])


def is_request_file(spec: Any) -> bool:
    """Any file but a zip, which is someone's model and gets the message for that."""
    if not registry.is_path("kserver-adversary", spec):
        return False
    return not Path(spec).is_dir() and Path(spec).suffix != ".zip"


def instance_and_adversary(
    k: int | None, n: Any, start: Any, adversary: Any
) -> tuple[Instance, KServerAdversary]:
    """The instance and the adversary. Requests from a file or a list fill in what is left out."""
    if is_request_file(adversary):
        adversary = read_requests(adversary, k=k, n=n, start=start)
        k = n = start = None
    if isinstance(adversary, Trace):
        own = adversary.instance
        k, n = own.k if k is None else k, own.n if n is None else n
        start = own.start if start is None else start
    elif (
        k is None
        and isinstance(adversary, list | tuple | np.ndarray | PagedRequests)
        and len(adversary)
    ):
        k = len(adversary[0]) if hasattr(adversary[0], "__len__") else None
    instance = Instance(k, 2 if n is None else n, start)
    return instance, make_adversary(adversary, instance)


def checked_request(instance: Instance, request: Any, step: int) -> Points:
    """One request, given as k points or by index."""
    if isinstance(request, int | np.integer) and instance.is_small:
        if not 0 <= request < instance.size:
            raise InputError(f"request {step}: the index {request} is out of range at {instance}")
        return instance.configuration(int(request))
    return instance.checked(request, f"request {step}")


def checked_requests(instance: Instance, requests: Any) -> np.ndarray:
    """Many requests as an array with k columns. Those of a paging trace share one in memory."""
    if isinstance(requests, PagedRequests):
        requests = np.asarray(requests)
    numbers = isinstance(requests, np.ndarray) and requests.dtype.kind in "iu"
    if numbers and requests.shape[1:] == (instance.k,):
        own = requests[:, :1] if is_broadcast(requests) else requests
        if own.min(initial=0) >= 0 and (own.max(0, initial=0) < instance.n).all():
            own = own.astype(np.int64)  # a copy, since a policy may refill its own
            return own if own.shape == requests.shape else np.broadcast_to(own, requests.shape)
    check_cells(len(requests) * instance.k, f"{len(requests):,} requests for {instance.k} servers")
    rows = [checked_request(instance, row, step) for step, row in enumerate(requests, 1)]
    return np.array(rows, np.int64).reshape(-1, instance.k)
