"""Algorithms × adversaries on one instance, a user's policies beside the reference ones."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

from hydra_agents.hydra.algorithms.herc import Herc
from hydra_agents.hydra.solvers.game_value import game_value
from hydra_agents.hydra.worst_case import worst_case
from hydra_agents.trained import shipped_folder
from hydra_env import registry, roles
from hydra_env.errors import InputError, entry_point
from hydra_env.hydra import policy as hydra_policy
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.rules import HydraGames
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.players.coins import TooManyCopiesError
from hydra_env.progress import progress
from hydra_train.reports.tables import Table, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUICK_LEAVES = 6
"""Up to here the game is solved in seconds, so reports show its value unasked."""

P = TypeVar("P")
Policies: TypeAlias = P | Iterable[P] | Mapping[str, P]
"""One policy, several, or a dict from the names to show."""
_MAY_REFUSE = "confine", "search", "balanced", "cycle", "spread"
"""These have limits of their own, so their refusal is no fault of the user's algorithm."""
_OWN_COLUMNS = (
    *("algorithm", "worst", "worst is", "proved bound", "optimum", "optimum at most", "cut short"),
    *("ratio", "ratio at most", "ratio is", "format_version"),
)
_NO_SEARCH = (
    "The ranking and vs herc hold for these adversaries alone, and a true worst case may be far "
    "higher: add the adversary search."
)
_SAMPLED = "{} against {} is not exact but a sample mean, with the 95% interval {:.4f} to {:.4f}."


class MatchResult(NamedTuple):
    value: float
    is_worst: bool = False
    """Whether no adversary can get more."""
    interval: tuple[float, float] | None = None
    """For a sample mean."""


@dataclass(frozen=True)
class Comparison(Table):
    """A row for each algorithm, best first; see `text`, `markdown`, `csv`, `json` and `plot`."""

    adversaries: list[str] = field(default_factory=list)
    optimum: float | None = None

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """A line for each algorithm, with a marker for each adversary. `path` also saves it."""
        from hydra_train.reports.plots import matches

        # A k-server table is ranked by a figure that has no budget, so that is drawn too.
        shown = [*self.adversaries, *["ratio"] * ("ratio" in self.columns)]
        results = [[row[self.columns.index(column)] for column in shown] for row in self.rows]
        return matches(
            self.title, [row[0] for row in self.rows], shown, results, self.optimum, path
        )


@entry_point
def compare_hydra(
    tree: TreeLike = "factorial:4",
    algorithms: Policies[hydra_policy.HydraAlgorithmLike] = (),
    adversaries: Policies[hydra_policy.HydraAdversaryLike] = (),
    *,
    seed: int = 0,
    only: bool = False,
) -> Comparison:
    """Every algorithm against every adversary on one tree, yours beside the reference ones.

    Each side takes one policy, a list, or a dict from names. With `only`, yours replace ours.
    """
    tree = make_tree(tree)
    solvable = len(tree.leaves) <= QUICK_LEAVES
    rows = Side("hydra-algorithm", tree, algorithms, only, hydra_policy.make_algorithm, "herc")
    columns = Side("hydra-adversary", tree, adversaries, only, hydra_policy.make_adversary)
    if not solvable and "minimax" not in rows.own:
        rows.policies.pop("minimax", None)

    def play(algorithm: Any, adversary: Any) -> MatchResult:
        if isinstance(adversary, str) and adversary == "search":
            found = worst_case(tree, algorithm)
            return MatchResult(found.cost, is_worst=found.exact)
        result = evaluate_hydra(tree, algorithm, adversary, seed)
        return MatchResult(result.cost, interval=result.interval)

    optimum = game_value(tree).cost if solvable else None
    bounds = {
        "herc": Herc.potential(HydraGames(tree).state()),
        "dfs": 2.0 * (tree.size - 1),
        "minimax": optimum,
    }
    notes = [f"Each cell is an exact expected cost; random plays the order of seed {seed}."]
    notes += [_NO_SEARCH] * ("search" not in columns.policies)
    notes += tree.notes
    return match_table(f"Expected cost on {tree.name}", rows, columns, play, bounds, optimum, notes)


class Side:
    """Policies by name. Ours may sit a match out; a fault in the user's `own` is an error."""

    def __init__(
        self,
        role: str,
        instance: Any,
        given: Any,
        only: bool,
        check: Callable[[Any, Any], Any],
        baseline: str | None = None,
    ) -> None:
        self.baseline = baseline
        if isinstance(given, str | os.PathLike) or not isinstance(given, Iterable):
            given = [given]
        pairs = given.items() if isinstance(given, Mapping) else [(None, spec) for spec in given]
        ours = [
            *registry.policy_names(role),
            *["pretrained"] * bool(shipped_folder(role, instance)),
        ]
        self.policies: dict[str, Any] = {
            name: name for name in ours if name == baseline or not (only and pairs)
        }
        self.own: set[str] = set()
        for name, spec in pairs:
            check(spec, instance)
            name = roles.describe(spec) if name is None else str(name)
            if not (isinstance(spec, str) and spec == name and name in ours):
                while name in (*ours, *self.own, *_OWN_COLUMNS) or name.startswith("vs "):
                    name = f"your {name}"
            self.policies[name] = spec
            self.own.add(name)


def match_table(
    title: str,
    algorithms: Side,
    adversaries: Side,
    play: Callable[[Any, Any], MatchResult],
    bounds: Mapping[str, float | None],
    optimum: float | None,
    notes: list[str],
) -> Comparison:
    cells: dict[str, list[float | None]] = {name: [] for name in algorithms.policies}
    certain, sampled, refusals = set(), set(), dict[str, list[str]]()
    pairs = list(product(algorithms.policies.items(), adversaries.policies.items()))
    with progress("playing matches", len(pairs)) as advance:
        for done, ((name, algorithm), (rival, adversary)) in enumerate(pairs):
            advance(min(done, 1), printable(f"{name} against {rival}"))
            try:
                cell = play(algorithm, adversary)
            except InputError as error:
                match = f"{name} against {rival}"
                own_algorithm = name in algorithms.own and rival not in _MAY_REFUSE
                own_adversary = rival in adversaries.own and name == algorithms.baseline
                if (own_algorithm or own_adversary) and not isinstance(error, TooManyCopiesError):
                    raise InputError(f"{match}: {error}") from None
                refusals.setdefault(str(error), []).append(match)
                cells[name].append(None)
                continue
            cells[name].append(cell.value)
            certain |= {name} if cell.is_worst else set()
            if cell.interval:
                sampled.add((name, cell.value))
                notes.append(_SAMPLED.format(name, rival, *cell.interval))
    worst = {
        name: max((v for v in row if v is not None), default=None) for name, row in cells.items()
    }
    base, rows = worst[str(algorithms.baseline)], []
    for name in sorted(cells, key=lambda name: (worst[name] is None, round(worst[name] or 0, 9))):
        top = worst[name]
        kind = None if top is None else "exact" if name in certain else "lower bound"
        kind = "sample mean" if (name, top) in sampled else kind
        difference = None if top is None or base is None else top - base
        rows.append([name, *cells[name], top, kind, difference, bounds.get(name), optimum])
    notes += [f"{'; '.join(matches)}: {cause}" for cause, matches in refusals.items()]
    names = list(adversaries.policies)
    columns = ["algorithm", *names, "worst", "worst is", f"vs {algorithms.baseline}"]
    columns += ["proved bound", "optimum"]
    if optimum is None:
        columns, rows = columns[:-1], [row[:-1] for row in rows]
    return Comparison(title, columns, rows, notes, names, optimum)
