"""What a policy of generalized k-server is, on either side."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from hydra_env import registry
from hydra_env.errors import MAX_CELLS, InputError, TooLargeError, check_cells
from hydra_env.kserver.coins import KServerCoins
from hydra_env.kserver.instance import Budget, Instance, Points
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.kserver.run import KServerRun, OneServerRun
from hydra_env.kserver.traces import Trace, read_requests

Answer = Points | Mapping[Points, float]


class KServerAlgorithm:
    """Says how one configuration answers a request. Write `answer`.

    One object serves every configuration of many games at once, so it keeps no history.
    """

    lazy = True
    """Whether it stays put on a request that it covers. It is then not asked."""

    needs_tables = False
    """Whether even its coins need tables of all configurations, so that it refuses early."""

    def answer(self, configuration: Points, request: Points, state: KServerState) -> Answer:
        """The next configuration, or {configuration: probability}."""
        raise NotImplementedError(f"{type(self).__name__} must define answer()")

    def exact_cells(self, instance: Instance) -> int:
        """How many numbers its exact state takes."""
        return instance.size

    def check_coins(self, instance: Instance, requests: int) -> None:
        """Raise TooLargeError if that many requests are too much even with coins."""

    def start(self, games: KServerGames) -> KServerRun:
        """Its exact play of new games. Override it only to supply a kernel or a richer state."""
        return KServerRun(self, games)

    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        return KServerCoins(self, instance, samples, rng)


class OneServerAlgorithm(KServerAlgorithm):
    """Moves one server, and only when it must. Write `server_chances`."""

    needs_tables = True

    def server_chances(
        self,
        games: KServerGames,
        rows: np.ndarray,
        configurations: np.ndarray,
        requests: np.ndarray,
    ) -> np.ndarray:
        """k probabilities for each (row, configuration, request), all given by index."""
        raise NotImplementedError

    def answer(self, configuration: Points, request: Points, state: KServerState) -> Answer:
        asked = state.instance.index([configuration]), state.instance.index([request])
        chances = self.server_chances(state.games, np.array([state.row]), *asked)[0]
        return dict(zip(repairs(configuration, request), chances, strict=True))

    def start(self, games: KServerGames) -> KServerRun:
        return OneServerRun(self, games)


def repairs(configuration: Points, request: Points) -> list[Points]:
    """The k configurations that one server's move to the request gives."""
    return [(*configuration[:i], point, *configuration[i + 1 :]) for i, point in enumerate(request)]


class KServerAdversary:
    """Issues requests, knowing the algorithm but not its coins. Write `choose` or `plan`."""

    has_end = False
    """Whether it stops by itself, and so needs no budget."""

    deterministic = False
    """Whether it never uses `rng`, so that an environment may plan once for all episodes."""

    def plan(
        self,
        instance: Instance,
        algorithm: KServerAlgorithm,
        budget: Budget,
        rng: np.random.Generator,
    ) -> np.ndarray | None:
        """All requests, a row each, if it can name them in advance. The budget may cut them."""
        return None

    def reset(self, instance: Instance) -> None:
        """Called before each match. It plays one at a time, so it may keep history."""

    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator
    ) -> Points | int | None:
        """The next request, as k points or by index; None to stop."""
        raise NotImplementedError(f"{type(self).__name__} must define choose() or plan()")

    def report(self) -> dict[str, Any]:
        """JSON-able facts about the match just played. A "note" is shown to the user."""
        return {}


class _Answers(Protocol):
    def answer(self, configuration: Points, request: Points, state: KServerState, /) -> Any: ...


class _Chooses(Protocol):
    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator, /
    ) -> Any: ...


KServerAlgorithmLike: TypeAlias = (
    registry.Named | KServerAlgorithm | _Answers | Callable[[Points, Points, KServerState], Any]
)
"""A k-server algorithm: a name, a run folder, a class, an object, a function or a model."""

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

    def __init__(self, requests: Any) -> None:
        self.requests = requests

    def plan(
        self,
        instance: Instance,
        algorithm: KServerAlgorithm,
        budget: Budget,
        rng: np.random.Generator,
    ) -> np.ndarray:
        return self.requests


class _PlainAlgorithm(KServerAlgorithm):
    def __init__(self, function: Callable[..., Answer], lazy: bool) -> None:
        self.function, self.lazy = function, lazy

    def answer(self, configuration: Points, request: Points, state: KServerState) -> Answer:
        return self.function(configuration, request, state)


class _PlainAdversary(KServerAdversary):
    def __init__(self, function: Callable[..., Points | int | None]) -> None:
        self.function = function

    def choose(
        self, state: KServerState, distribution: np.ndarray, rng: np.random.Generator
    ) -> Points | int | None:
        return self.function(state, distribution, rng)


def make_algorithm(spec: KServerAlgorithmLike, instance: Instance) -> KServerAlgorithm:
    found = registry.find("kserver-algorithm", spec, instance)
    if isinstance(found, KServerAlgorithm):
        return found
    function = registry.method(found, "answer", "k-server algorithm")
    return _PlainAlgorithm(function, getattr(found, "lazy", True))


def make_adversary(spec: KServerAdversaryLike, instance: Instance) -> KServerAdversary:
    found = registry.find("kserver-adversary", spec, instance)
    if isinstance(found, Trace):
        found = found.requests
    if isinstance(found, Sequence | np.ndarray):
        return RequestList(checked_requests(instance, found))
    if isinstance(found, KServerAdversary):
        return found
    return _PlainAdversary(registry.method(found, "choose", "k-server adversary"))


def is_request_file(spec: Any) -> bool:
    """Any file but a zip, which is someone's model and gets the message for that."""
    if not registry.is_path("kserver-adversary", spec):
        return False
    return not Path(spec).is_dir() and Path(spec).suffix != ".zip"


def make_setting(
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
    elif k is None and isinstance(adversary, list | tuple | np.ndarray) and len(adversary):
        k = len(adversary[0]) if hasattr(adversary[0], "__len__") else None
    instance = Instance(k, 2 if n is None else n, start)
    return instance, make_adversary(adversary, instance)


def start_run(
    algorithm: KServerAlgorithm, instance: Instance, budget: Budget, size: int = 1
) -> KServerRun:
    """A batch of exact games, if it fits."""
    instance.check_small("the exact distribution")
    if size * algorithm.exact_cells(instance) > MAX_CELLS:
        copies = f" in {size:,} copies" if size > 1 else ""
        raise TooLargeError(
            f"this algorithm's exact state at {instance}{copies} has more than {MAX_CELLS:,} "
            "numbers; harmonic, marking and repair need only one for each configuration"
        )
    return algorithm.start(KServerGames(instance, budget, size))


def checked_request(instance: Instance, request: Any, step: int) -> Points:
    """One request, given as k points or by index."""
    if isinstance(request, int | np.integer) and instance.is_small:
        if not 0 <= request < instance.size:
            raise InputError(f"request {step}: the index {request} is out of range at {instance}")
        return instance.configuration(int(request))
    return instance.checked(request, f"request {step}")


def checked_requests(instance: Instance, requests: Any) -> np.ndarray:
    """Many requests as an array with k columns. Those of a paging trace share one in memory."""
    if isinstance(requests, np.ndarray) and requests.dtype.kind in "iu":
        fits = requests.shape[1:] == (instance.k,)
        if (
            fits
            and requests.min(initial=0) >= 0
            and (requests.max(0, initial=0) < instance.n).all()
        ):
            return requests.astype(np.int64, copy=False)
    check_cells(len(requests) * instance.k, f"{len(requests):,} requests for {instance.k} servers")
    rows = [checked_request(instance, row, step) for step, row in enumerate(requests, 1)]
    return np.array(rows, np.int64).reshape(-1, instance.k)
