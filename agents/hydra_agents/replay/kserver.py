"""Generalized k-server, request by request. `web/kserver.js` draws it."""

from typing import Any

import numpy as np

from hydra_agents.kserver.algorithms.reduction.algorithm import Reduction, ReductionPlayer
from hydra_agents.kserver.algorithms.reduction.spaces import FREE, translate
from hydra_agents.replay.board import Board, Hint, millionths
from hydra_agents.replay.hydra import HydraBoard
from hydra_env.hydra.rules import ASLEEP
from hydra_env.hydra.specs import make_tree
from hydra_env.kserver.evaluate import evaluate_kserver
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.policy import checked_request, make_algorithm
from hydra_env.kserver.rules import miss_probabilities
from hydra_env.kserver.run import start_run
from hydra_env.players.adapters import Unsteady
from hydra_env.rows import FIRST

MOST_SERVERS_WITH_A_TREE = 5
"""The reduction's Hydra game has 326 nodes there, and 1,957 with one server more."""
_ENDLESS = Budget(None, None)


class KServerBoard(Board):
    game, reference = "kserver", "work-function:ties=random"

    def __init__(self, instance: Instance, algorithm: Any, budget: Budget = _ENDLESS) -> None:
        self.instance, self.budget = instance, budget
        self.where, self.size = f"at {instance}", instance.size
        self.algorithm = make_algorithm(algorithm, instance, alone=True)
        self.restart()

    def restart(self) -> None:
        self.run, self.total = start_run(self.algorithm, self.instance, self.budget), 0.0
        self._pictured: tuple[int, np.ndarray] | None = None
        hydra = _hydra_algorithm(self.algorithm)
        drawn = hydra is not None and self.instance.k <= MOST_SERVERS_WITH_A_TREE
        self._phase = _Phase(self.instance, hydra) if drawn else None

    def checked(self, move: Any) -> int:
        step = int(self.run.games.steps[0]) + 1
        return int(self.instance.index(checked_request(self.instance, move, step)))

    def play(self, move: int) -> dict[str, Any]:
        opt = self.run.games.opt[0]
        cost = float(self.run.serve(FIRST, np.array([move], np.int64))[0])
        self.total += cost
        if self._phase:
            self._phase.serve(self.instance.points[move])
        rise = int(self.run.games.opt[0] - opt)
        return {"move": self.instance.configuration(move), "cost": cost, "opt_cost": rise}

    def match(self, adversary: Any, **options: Any) -> tuple[list[int], list[str]]:
        own = self.instance
        limits: dict[str, Any] = {"opt_budget": self.budget.opt, "start": own.start}
        limits |= {"max_requests": self.budget.requests, **options}
        limits["exact"] = None if isinstance(self.algorithm, Unsteady) else True
        result = evaluate_kserver(own.k, own.n, self.algorithm, adversary, **limits)
        requests = np.array(result.requests, np.int64).reshape(-1, own.k)
        return own.index(requests).tolist(), result.notes

    def mass(self) -> np.ndarray:
        return self.run.distribution[0].copy()

    def layout(self) -> dict[str, Any]:
        """`against` has, for each configuration, a request that it misses."""
        n, points = self.instance.n, self.instance.points
        against, tree = self.instance.index((points + 1) % n), self._phase and self._phase.board
        return {"n": n, "points": points, "against": against, "tree": tree and tree.layout()}

    def picture(self) -> dict[str, Any]:
        """`work` is counted from OPT. Two distributions tell where mass went only if it left a
        single configuration, so only then are there `arrows`: from, to and how much."""
        games, points, mass = self.run.games, self.instance.points, self.mass()
        first_opt, before = self._pictured or (int(games.opt[0]), mass)
        missed = (points != points[games.request[0]]).all(axis=1) & (self._pictured is not None)
        self._pictured, change = (first_opt, mass), millionths(mass - before)
        sources = np.flatnonzero(change < 0)
        targets = np.flatnonzero(change > 0) if len(sources) == 1 else ()
        return {
            "mass": millionths(mass),
            "work": games.work_above_minimum(FIRST)[0],
            "support": games.state().support.ravel().astype(np.int8),
            "missed": np.flatnonzero(missed),
            "arrows": [(sources[0], target, change[target]) for target in targets],
            "opt": games.opt[0] - first_opt,
            "hydra": self._phase and self._phase.picture(),
        }

    def hints(self, attack: list[int]) -> list[Hint]:
        optimal = self.run.games.work_above_minimum(FIRST) == 0
        raises_opt = miss_probabilities(self.instance, 1.0 * optimal)[0] == optimal.sum()
        missed = miss_probabilities(self.instance, self.run.distribution)[0]
        cheap = (missed > 1e-3) & ~raises_opt
        why = "it misses the most mass", "it misses the most mass without raising OPT"
        return [(move, why[int(cheap[move])]) for move in np.lexsort((-missed, ~cheap)).tolist()]

    def names(self) -> list[Any]:
        return self.instance.points.tolist()

    def are_free(self, moves: list[int]) -> list[bool]:
        games, sums = self.run.games[FIRST], [self.run.games.work.sum()]
        for move in np.array(moves, np.int64)[:, None]:
            games.serve(FIRST, move)
            sums.append(games.work.sum())
        return (np.diff(sums) == 0).tolist()

    def numbers(self) -> dict[str, np.ndarray]:
        tables = {"mass": self.mass(), "work_function": self.run.games.work[0].copy()}
        return {name: table.reshape(self.instance.n) for name, table in tables.items()}

    def goal(self) -> str:
        opt, requests = self.budget.limits
        return f", until OPT reaches {opt} or you have made {requests} requests"


def _hydra_algorithm(algorithm: Any) -> Any:
    """The one that it follows, if it is the reduction."""
    if isinstance(player := getattr(algorithm, "player", None), ReductionPlayer):
        return player.prototype
    return algorithm.hydra if isinstance(algorithm, Reduction) else None


class _Phase:
    """The Hydra game of the reduction's current phase. The requests alone fix its kills."""

    def __init__(self, instance: Instance, algorithm: Any) -> None:
        self.board = HydraBoard(make_tree(f"factorial:{instance.k}"), algorithm)
        self.spaces = np.full((self.board.size, instance.k), FREE)
        self.comma, self.ended = "," * (max(instance.n) > 10), False

    def serve(self, request: np.ndarray) -> None:
        kills = translate(self.board.tree, self.board.run.games.status[0], self.spaces, request)
        self.ended = kills is None
        if kills is None:
            self.board.restart()
        for node in () if kills is None else kills:
            self.board.play(node)

    def picture(self) -> dict[str, Any]:
        """A node that has woken is labelled with its space."""
        shown = self.board.picture()
        signs = np.where(self.spaces == FREE, "*", self.spaces.astype(str))
        labels = np.where(shown["status"] == ASLEEP, "", list(map(self.comma.join, signs)))
        return shown | {"labels": labels.tolist(), "ended": self.ended}
