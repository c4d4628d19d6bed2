"""What a policy of generalized k-server is, on either side."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from hydra_env.declarations import overrides
from hydra_env.generators import Generators
from hydra_env.kserver.coins import KServerCoins, SampledCosts
from hydra_env.kserver.distribution import DistributionCoins, DistributionRun
from hydra_env.kserver.instance import Budget, Instance, Points
from hydra_env.kserver.rules import KServerGames, KServerState
from hydra_env.kserver.run import KServerRun, OneServerRun
from hydra_env.roles import base_of

Reading = Literal["work function", "phase"]
Answer = Points | Mapping[Points, float]
DECLARATIONS = "depends_on", "ignores_opt", "trusted", "proved_bound", "follows"
"""What a function or a player may declare too, as an attribute."""


@base_of("kserver-algorithm")
class KServerAlgorithm:
    """Says how one configuration answers a request. Write `answer`; or write `distribution`,
    which says where all of its mass goes.

    One object serves every configuration of many games at once, so it keeps no history. For an
    algorithm with memory or coins of its own, write a `KServerPlayer`.
    """

    lazy = True
    """Whether it stays put on a request that it covers. It is then not asked."""

    needs_tables = False
    """Whether it needs a table of all configurations even for one play with coins. An instance
    that is too large for such a table is then refused before play begins."""
    depends_on: tuple[Reading, ...] | None = None
    """Which parts of the state it reads, besides the request: "work function", "phase" or both.

    With None, the solvers find out by watching what it reads. They cannot watch compiled code, so
    an algorithm with a kernel must declare this.
    """
    ignores_opt = False
    """Whether adding a constant to the work function changes nothing that it does."""
    trusted = False
    """Whether to skip the cross-checks. A false declaration then gives wrong figures."""

    def answer(self, configuration: Points, request: Points, state: KServerState) -> Answer:
        """The next configuration, or {configuration: probability}."""
        raise NotImplementedError(f"{type(self).__name__} must define answer() or distribution()")

    def distribution(self, state: KServerState, mass: np.ndarray) -> np.ndarray:
        """The probability of each configuration after `state.request`; `mass` is from before.

        Both have the shape of `state.work_function`. The cost is the earth mover's distance.
        """
        raise NotImplementedError(f"{type(self).__name__} must define answer() or distribution()")

    def proved_bound(self, instance: Instance, paging: bool) -> tuple[float, str] | None:
        """A theorem's upper bound on its competitive ratio, and whose theorem that is."""
        return None

    def follows(self) -> "KServerAlgorithm | None":
        """Another algorithm that never pays less. Its ratio is an upper bound on this one's."""
        return None

    def exact_cells(self, instance: Instance) -> int:
        """How many numbers it stores for one game in exact play. Size limits use this."""
        return instance.size

    def check_coins(self, instance: Instance, requests: int) -> None:
        """Raise TooLargeError if even plays with coins cannot afford so many requests."""

    def start(self, games: KServerGames) -> KServerRun:
        """Its exact play of new games. Override it only to supply a kernel or a richer state."""
        return (DistributionRun if states_distribution(self) else KServerRun)(self, games)

    def start_coins(
        self, instance: Instance, samples: int, rng: np.random.Generator
    ) -> KServerCoins:
        """Begin a game in `samples` independent plays, each with real coin tosses."""
        coins = DistributionCoins if states_distribution(self) else KServerCoins
        return coins(self, instance, samples, rng)

    def for_instance(self, instance: Instance) -> "KServerAlgorithm":
        """The algorithm that plays on this instance. By default that is this one."""
        return self

    def for_attack(self, instance: Instance) -> "KServerAlgorithm":
        """What one attack asks in its place. Override it only for speed, as by keeping answers."""
        return self

    def kill_kernel(self, instance: Instance) -> Any:
        """A compiled way to play attacks where each server has two points, or None. It is only for
        speed: see `KillKernel` in `hydra_agents.kserver.playing.kills`."""
        return None

    def exact_costs(
        self, instance: Instance, requests: np.ndarray, insist: bool
    ) -> np.ndarray | None:
        """The exact cost of each request, found without a table of all configurations.

        None says that it has no such way. `insist` is set if the caller asked for `exact=True`.
        """
        return None

    def sampled_costs(
        self, instance: Instance, requests: np.ndarray, samples: int, rng: np.random.Generator
    ) -> SampledCosts:
        return self.start_coins(instance, samples, rng).play(requests)

    def check_play(self, instance: Instance, requests: np.ndarray) -> None:
        """Raise InputError if a cross-check shows that its cost for these requests is wrong."""


def states_distribution(algorithm: KServerAlgorithm) -> bool:
    """Whether it plays by its `distribution`. If it has an `answer` too, it plays by that."""
    own = [overrides(algorithm, KServerAlgorithm, name) for name in ("answer", "distribution")]
    return own == [False, True]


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
        changed = overrides(self, OneServerAlgorithm, "answer", "lazy")
        return (KServerRun if changed else OneServerRun)(self, games)


def repairs(configuration: Points, request: Points) -> list[Points]:
    """The k configurations that one server's move to the request gives."""
    return [(*configuration[:i], point, *configuration[i + 1 :]) for i, point in enumerate(request)]


@base_of("kserver-adversary")
class KServerAdversary:
    """Issues requests, knowing the algorithm but not its coins. Write `choose` or `plan`."""

    has_end = False
    """Whether it stops by itself, and so needs no budget."""

    deterministic = False
    """Whether it draws no random numbers, so that an environment may plan once for all episodes."""

    free_requests = "manual"
    """With "auto", each of its requests is followed by the free ones, which cost OPT nothing."""

    def plan(
        self,
        instance: Instance,
        algorithm: KServerAlgorithm,
        budget: Budget,
        rng: np.random.Generator,
    ) -> np.ndarray | None:
        """Its requests, a row each, of which the budget may allow fewer; None to use `choose`."""
        return None

    def plans(
        self, instance: Instance, budget: Budget, rows: np.ndarray, rngs: Generators
    ) -> np.ndarray | None:
        """`plan` for many rows, by row, request and server. Override it only for speed."""
        return None

    def with_free_requests(self) -> "KServerAdversary":
        """What plays in its place where the free requests are played for every adversary."""
        return self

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
